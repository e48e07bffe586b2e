"""Finds the buyers and goods that are really totals or averages. Their numbers tell, in any language.

1. The suspects are those at an edge, and those with a name such as `Total`.
2. A suspect *matches* if her bids are the sums or the means of the others' bids. The match has a weight:
   1 for each sum of two numbers that comes out, up to 2 for a longer sum, and half of that for a mean.
3. A match on the other side, and a name unlike the others, add weight.
4. By its weight the suspect is left out, makes the file doubtful, gets a note, or is put down to chance.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, product

import numpy as np

from workbench.market.numbers import LARGEST, shown
from workbench.numerics.arrays import Floats, Indices, Mask
from workbench.tables.headings import is_summary, may_be_summary
from workbench.tables.options import BLANK
from workbench.tables.reading import Doubt, Reading

SAY_IF_TOTAL = f"say what to do with --totals {BLANK} (drop or keep)"
_REMOVE = "if so, remove it from the file"
_BEYOND_CHANCE = 2.0  # one sum of small numbers often comes out, and two seldom do
_SURE = 4.0
_BEYOND_A_PLAIN_NAME = 7.0  # what it takes to doubt a name that is like the others
_MOST_NAMES = 100_000  # of more, only the first and the last are read for their meaning
_FLOAT_ERROR, _SHOWN_ERROR = 1e-9, 0.002  # shares of a sum: of floats, and of cells that are shown rounded
_HALF_A_TENTH, _HALF_A_CENT = 0.0501, 0.00501  # by which rounding moves a cell, and a little for floats
_TOTAL, _AVERAGE = "a total", "an average"


@dataclass(frozen=True, eq=False)
class Side:
    """The buyers or the goods. Bid k belongs to number `owners[k]`."""

    what: str
    owners: Indices
    count: int
    names: Sequence[str] | None
    place: Callable[[int], str]

    @cached_property
    def labelled(self) -> list[int]:
        """These have a name that may mean a total."""
        if not self.names:
            return []
        few = range(self.count) if self.count <= _MOST_NAMES else (0, *range(self.count - 50, self.count))
        return [k for k in few if may_be_summary(self.names[k]) or is_summary(self.names[k])]

    def says_so(self, k: int) -> bool:
        return bool(self.names and (is_summary(self.names[k]) or self.names[k].lower() in ("", "all")))

    def oddness(self, k: int) -> int:
        """Returns -1 if the name is like the others, as 3 is beside 1 and 2; 1 if it alone is not; else 0."""
        if not self.names:
            return -1
        others = {_form(name) for j, name in enumerate(self.names[:20]) if j != k and j not in self.labelled}
        if _form(self.names[k]) in others:
            return -1
        return 1 if len(others) == 1 and self.count > 2 else 0


def _form(name: str) -> str:
    """Returns one text for names that differ only in a number or a letter, such as `Shop A` and `Shop B`."""
    return "x" if re.fullmatch("[A-Za-z]", name) else re.sub(r"\d+|\b[A-Z]$", "0", name)


@dataclass(frozen=True)
class _Suspect:
    side: Side
    index: int
    kind: str
    weight: float
    is_rare: bool = False  # by chance; a market made by hand may well have it, so it earns only a note

    @property
    def name(self) -> str:
        return self.side.names[self.index] if self.side.names else ""

    @property
    def title(self) -> str:
        return shown(self.name) if self.name else self.side.place(self.index).rpartition(", ")[2]

    def has_name_of(self, other: _Suspect) -> bool:
        return bool(self.side.names) and self.name.lower() == other.name.lower() and not self.name.isdecimal()


def find_totals(reading: Reading, sides: tuple[Side, Side], bids: Floats, is_list: bool) -> list[Mask]:
    """Says which buyers and which goods to leave out."""
    options, dropped = reading.options, {side: np.zeros(side.count, bool) for side in sides}
    if options.totals == "keep":
        return list(dropped.values())
    bids = np.where((bids > 0) & (bids <= LARGEST), bids, 0.0)
    matches = [list(_matches(side, other, bids, is_list)) for side, other in (sides, sides[::-1])]
    is_one_named = any(x.side.oddness(x.index) >= 0 and x.weight >= _BEYOND_CHANCE for x in chain(*matches))
    gone, strong, weak, slight = [], [], [], []
    for side, own, across in zip(sides, matches, matches[::-1], strict=True):
        for match in own:
            suspect = _with_support(match, across)
            is_plain, is_at_end = side.oddness(match.index) < 0, match.index >= side.count - 2
            # A keyword such as `total gym` needs numbers that are more than a coincidence.
            is_named = suspect.index in side.labelled and (suspect.weight >= 1 or side.says_so(suspect.index))
            # Who names one total names them all, unless they are just the last of the numbered rows.
            lacks_its_name = is_one_named and is_plain and side.names and not is_at_end
            if is_named or (suspect.weight >= _SURE and not is_plain):
                gone.append(suspect)
            elif lacks_its_name and suspect.weight >= _BEYOND_CHANCE and match.weight < _BEYOND_A_PLAIN_NAME:
                reading.doubts.append(f"{suspect.title} could be {suspect.kind}; {_REMOVE}")
            elif suspect.weight >= (_BEYOND_A_PLAIN_NAME if is_plain else _BEYOND_CHANCE):
                strong.append(suspect)
            elif suspect.weight >= _BEYOND_CHANCE or (suspect.is_rare and is_at_end and not is_plain):
                weak.append(suspect)
            elif not (side.what == "good" and "goods" in options.columns):
                slight.append(suspect)
        for index in sorted(set(side.labelled) - {match.index for match in own}):
            suspect = _Suspect(side, index, "a total or an average", 0)
            if _is_out_of_place(suspect, is_list, has_totals=bool(own or across)):
                strong.append(suspect)
            elif is_summary(suspect.name):
                weak.append(suspect)
    way = SAY_IF_TOTAL
    if options.totals == "drop":  # the user means those she was asked about, or else the best there are
        gone = (gone + (strong or weak)) or slight
        strong, weak, way = [], [x for x in weak if x not in gone], _REMOVE
    for suspect in gone:
        dropped[suspect.side][suspect.index] = True
        cause = f"{suspect.title} is {suspect.kind}, not a {suspect.side.what}"
        reading.notes.append(f"{cause}, and was left out; --totals keep keeps it")
    for suspect in strong[:1]:
        cause = f"{suspect.title} does not look like a {suspect.side.what}: it could be {suspect.kind}"
        raise Doubt(f"{suspect.side.place(suspect.index)}: {cause}", SAY_IF_TOTAL)
    for suspect in weak:
        reading.doubts.append(f"{suspect.title} could be {suspect.kind}; {way}")
    return list(dropped.values())


def _with_support(match: _Suspect, across: list[_Suspect]) -> _Suspect:
    """Adds the weight of the name and of a twin. Totals come in pairs, often under one name."""
    weight, oddness = match.weight, match.side.oddness(match.index)
    twins = [x for x in across if x.kind == match.kind and (match.weight >= 1 or match.has_name_of(x))]
    if twins:
        weight += twins[0].weight
        if match.has_name_of(twins[0]) and oddness >= 0:
            weight += _BEYOND_CHANCE
    elif match.index == 0:  # few tables lead with a total
        weight -= 1
    if oddness > 0 and match.weight >= 1:
        weight += 1
    return replace(match, weight=weight)


def _is_out_of_place(suspect: _Suspect, is_list: bool, has_totals: bool) -> bool:
    """Says whether a name such as `Total` is doubtful where it stands, though its numbers do not match."""
    side, name = suspect.side, suspect.name
    at_end = suspect.index >= side.count - len(side.labelled)
    if is_list:  # any name may come last there, but a total has a single row
        at_end = at_end and side.what == "buyer" and (side.owners == suspect.index).sum() == 1
    if not is_summary(name):
        return bool(name) and at_end and has_totals and not is_list
    return at_end or "sub" in name.lower() or (side.what == "good" and not is_list)


def _matches(side: Side, other: Side, bids: Floats, is_list: bool) -> Iterator[_Suspect]:
    """A total stands at an edge. In a list it may first appear anywhere, but has the largest bids."""
    last, filled = side.count - 1, np.bincount(side.owners, bids > 0, side.count)
    if last < 1 or not filled.any():
        return
    suspects = [*side.labelled[-10:], last, last - 1, 0]
    if is_list:
        suspects.append(int(np.bincount(side.owners, bids, side.count).argmax()))
    nearly_all = max(1, np.count_nonzero(np.bincount(other.owners, bids)) - 3)
    labels = dict.fromkeys([tuple(side.labelled), tuple(filter(side.says_so, side.labelled))])
    found: list[int] = []
    for k in dict.fromkeys(suspects):
        if filled[k] < nearly_all and not (is_list and filled[k] == 1):
            continue
        # A total and an average may stand together at the end, and neither counts in the other.
        neighbours = dict.fromkeys([k, last, last - 1]) if k >= last - 1 > 1 else [k]
        for neighbour, labelled in product(neighbours, labels):
            match = _compare(side, other, bids, [k, neighbour, *labelled, *found], is_list)
            is_at_end = k == last or k in side.labelled or (k == last - 1 and last in (*found, neighbour))
            if match is None or not (is_at_end or (match.kind == _TOTAL and (is_list or k == 0))):
                continue
            is_telling = match.weight > 0 or k == last or k in side.labelled
            if match.weight >= _BEYOND_CHANCE or (neighbour == k and is_telling):
                found.append(k)
                yield match
                break


def _compare(side: Side, other: Side, bids: Floats, aside: list[int], is_list: bool) -> _Suspect | None:
    """Compares the bids of `aside[0]` with the sums and the means of those who are not set aside."""
    suspect, is_labelled = aside[0], aside[0] in side.labelled
    is_added = ~np.isin(side.owners, aside) & (bids > 0)
    added = np.where(is_added, bids, 0)
    stated = np.bincount(other.owners, np.where(side.owners == suspect, bids, 0), other.count)
    sums, counts = (np.bincount(other.owners, x, other.count) for x in (added, is_added))
    live, is_corner = counts > 0, np.isin(np.arange(other.count), other.labelled)
    if not live.any():
        return None
    if is_list and not stated[live].any() and np.count_nonzero(stated) == 1:  # a grand total, in one row
        grand, whole, terms = np.array([stated.sum()]), sums[~is_corner].sum(), counts[~is_corner].sum()
        weight = min(terms - 1, _SURE - 0.1) / 2  # its buyer and its good both count this, and are never sure
        if _agree(grand, np.array([whole]), is_labelled, is_mean=False):
            return _Suspect(side, suspect, _TOTAL, weight)
        is_mean = is_labelled and _agree(grand, np.array([whole / max(terms, 1)]), is_labelled, is_mean=True)
        return _Suspect(side, suspect, _AVERAGE, weight / 4) if is_mean else None
    is_corner[-1] = True
    live &= (stated > 0) | ~is_corner  # the corner may be blank
    if np.count_nonzero(stated[counts == 0]) > 1 or not live.any():
        return None
    stated, sums, counts = stated[live], sums[live], counts[live]
    weights, addends = np.minimum(counts, 4) / 2, side.count - len(set(aside))
    has_three_digits = float(f"{stated[0]:.2g}") != stated[0]
    is_rare = counts.max() > 1 and (len(stated) > 1 or has_three_digits)
    if _agree(stated, sums, is_labelled, is_mean=False):
        copies = min(1.0, (counts == 1).sum() / 4) if addends > 1 else 0  # a sum of one number says little
        return _Suspect(side, suspect, _TOTAL, weights[counts > 1].sum() + copies, is_rare)
    for divisor in (addends, counts):  # a blank may count as 0, or not at all
        if _agree(stated, sums / divisor, is_labelled, is_mean=True):
            squares = np.bincount(other.owners, added**2, other.count)[live]
            varied = squares * divisor > sums**2 * (1 + _FLOAT_ERROR)
            if varied.any() or (side.says_so(suspect) and not is_list):
                fractional = np.count_nonzero(stated[varied] % 1)
                return _Suspect(side, suspect, _AVERAGE, (weights[varied].sum() + fractional) / 2, is_rare)
    return None


def _agree(stated: np.ndarray, computed: np.ndarray, is_labelled: bool, is_mean: bool) -> bool:
    """A mean is shown rounded to tenths or cents, and so may be the cells under a total that says so."""
    room = (_SHOWN_ERROR if is_labelled else _FLOAT_ERROR) * computed
    if is_mean or is_labelled:
        in_tenths = np.allclose(stated, stated.round(1)) and not np.allclose(stated, stated.round())
        room += np.minimum(_HALF_A_TENTH if in_tenths else _HALF_A_CENT, 0.1 * computed)
    if len(room) > 2:  # the corner may be a sum of rounded means
        room[-1] += min(0.05, _SHOWN_ERROR * computed[-1])
    return bool(np.all(np.abs(stated - computed) <= room))
