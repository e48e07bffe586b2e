"""Which column is which."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from workbench.errors import InputError
from workbench.market.files.amounts import DECIMALS
from workbench.market.inputs import Entries
from workbench.market.numbers import Numbers, shown

HEADER_DEPTH = 40  # rows searched for the header
COLUMNS_HINT = "name the columns with --columns, as in buyer=Firm,good=2,bid=Price"
# Within a role, earlier groups win over later ones.
_WORDS = {
    "buyer": ("buyer", "bidder|advertiser", "agent|account|campaign|customer|company|player"),
    "good": ("good", "item|keyword|auction", "query|product|slot|search term|search query"),
    "bid": (
        "bid",
        "bid value|bid amount|bid price|max bid|max cpc|cpc bid",
        "value|valuation",
        "amount|price|cpc",
    ),
    "budget": ("budget", "daily budget|total budget|budget limit|budget amount|spend limit"),
    "volume": ("volume", "count|frequency|queries|impression|searches|supply|quantity|n"),
    "parameter": ("parameter", "theta|θ|alpha|α|multiplier|probability|throttling parameter"),
}
_ROLES = ("buyer", "good", "bid", "budget", "volume", "parameter")


@dataclass(frozen=True)
class Options:
    """What the user said about a file."""

    columns: Mapping[str, str | int] = field(default_factory=dict)
    repeated: str | None = None
    decimal: str | None = None
    header: bool | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.repeated not in (None, "max", "last", "sum"):
            raise InputError(f"repeated must be max, last or sum, not {shown(self.repeated)}")
        if self.decimal not in (None, *DECIMALS):
            raise InputError(f"decimal must be point or comma, not {shown(self.decimal)}")


@dataclass
class Parsed:
    """A table's content. A budget that it does not give is NaN."""

    entries: Entries | None
    budgets: Numbers | None
    notes: list[str]
    volumes: Numbers | None = None
    priority: Any = None
    gap: str | None = None  # the first missing budget, which is an error unless others are given


def read_columns(columns: Any) -> dict[str, str | int]:
    """`buyer=Firm,good=2,bid=Price`, or the same as a mapping, or a list in the order of the roles."""
    if columns is None:
        return {}
    if isinstance(columns, str):
        parts = [part.strip() for part in columns.split(",")]
        pairs = [part.partition("=") for part in parts]
        columns = {role.strip().lower(): name.strip() for role, _, name in pairs} if "=" in columns else parts
        if len(columns) < len(parts):
            raise InputError("--columns names a role twice")
    if not isinstance(columns, Mapping):
        if len(columns) > len(_ROLES):
            raise InputError(f"--columns takes at most {len(_ROLES)} columns: {', '.join(_ROLES)}")
        columns = dict(zip(_ROLES, columns, strict=False))
    for role in columns:
        if role not in _ROLES:
            raise InputError(f"--columns: {shown(role)} is not one of {', '.join(_ROLES)}")
    return dict(columns)


def _plain(heading: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\(.*?\)|\[.*?\]", "", heading[:100])).lower()
    return re.sub(r"( in)? (usd|eur|gbp)$", "", " ".join(re.sub(r"[\W_]+", " ", words).split()))


def rank(heading: str, role: str) -> int | None:
    """How well a heading fits a role: lower is better."""
    plain = _plain(heading)
    for group, words in enumerate(_WORDS[role]):
        match = re.fullmatch(rf"(?:{words})s?( ?name)?( ?id| no| number)?", plain)
        if match and (role in ("buyer", "good") or not (match[1] or match[2])):
            return 3 * group + (1 if match[1] else 2 if match[2] else 0)
    return None


def is_unnamed(heading: str) -> bool:
    return bool(re.fullmatch(r"|index|unnamed \d+( \d+)?|level 0", _plain(heading))) and not re.search(
        r"[^\w\s:.#]", heading
    )


def is_label(heading: str) -> bool:
    """Whether a first column with this heading names its rows."""
    return is_unnamed(heading) or rank(heading, "buyer") is not None or _plain(heading) in ("id", "name")


def find_role(headings: Sequence[str], role: str, place: str, taken: Sequence[int] = ()) -> int | None:
    ranks = {
        k: fit for k, text in enumerate(headings) if k not in taken and (fit := rank(text, role)) is not None
    }
    best = [k for k, fit in ranks.items() if fit == min(ranks.values())]
    if len(best) > 1:
        names = " and ".join(shown(headings[k]) for k in best[:2])
        raise InputError(f"{place}: both {names} could be the {role} column; {COLUMNS_HINT}")
    return best[0] if best else None
