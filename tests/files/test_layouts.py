"""Random markets in every layout: none comes back as another in silence, and no hint leads to another."""

import csv
import io
import os
import random
import re
from collections import Counter
from fractions import Fraction

import pytest
from hints import attempt, hints

import workbench as wb

HEADINGS = {
    "buyer": ["buyer", "Advertiser", "user_id", "adv_id", "Kunde", "Кто", "", "id"],
    "good": ["good", "Keyword", "kw_id", "Artikel", "Что", "thing"],
    "bid": ["bid", "Max. CPC", "bidprice", "Gebot", "Ставка", "x"],
    "budget": ["budget", "Campaign budget", "Tagesbudget", "Cap", "Лимит"],
}
TOTALS = ["Total", "All", "Grand Total", "Gesamt", "Yhteensä", "Σύνολο", "Összesen"]
AVERAGES = ["Average", "mean", "Keskiarvo"]
WORDS = ["socks", "tents", "hats", "maps", "rope", "boots", "lamps"]
FIRMS = ["Acme", "Bolt", "Crux", "Dune", "Echo", "Flux", "Gale"]
EXTRAS = ["clicks", "payprice", "slotprice", "rank", "timestamp", "Menge"]
HARD_SEEDS = [203, 459, 493, 813, 939, 1038, 1402, 1683, 1916, 2464, 2735, 2852]  # each once ended wrongly


class Sample:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        n, m = rng.randint(2, 7), rng.randint(2, 7)
        step = rng.choice([1, Fraction(1, 20), Fraction(1, 100)])
        self.bids = [
            [rng.randint(1, int(9 / step)) * step * (0 in (i, j) or rng.random() < 0.75) for j in range(m)]
            for i in range(n)
        ]
        self.budgets = [Fraction(rng.randint(25, 90)) for _ in range(n)]
        self.buyers, self.goods = self.names(FIRMS, n), self.names(WORDS, m)
        known = rng.choice([2, None])
        self.headings = {role: rng.choice(words[:known]) for role, words in HEADINGS.items()}
        self.has_budgets, self.has_header = rng.random() < 0.6, rng.random() < 0.8
        self.total = rng.choice(TOTALS) if rng.random() < 0.4 else None
        self.has_row_ids, self.has_sizes = rng.random() < 0.3, rng.random() < 0.2
        self.extras = rng.sample(EXTRAS, rng.choice([0, 0, 1, 2]))
        if self.has_sizes:  # as in a benchmark file
            self.has_header, self.total = False, None
        self.has_summary = bool(self.total)
        self.answers = {}  # what the user, who knows her table, would fill in for each blank

    def names(self, words, count):
        start = self.rng.choice([0, 1, 101, 48_201])
        kinds = (
            words[:count],
            words[:count],
            range(start, start + count),
            self.rng.sample(range(10**5, 10**7), count),
        )
        return list(map(str, self.rng.choice(kinds)))

    def as_list(self):
        rows = [
            [buyer, good, bid, budget]
            for buyer, row, budget in zip(self.buyers, self.bids, self.budgets, strict=True)
            for good, bid in zip(self.goods, row, strict=True)
            if bid
        ]
        if self.total and self.rng.random() < 0.7:
            rows.append(
                [self.total, self.rng.choice(["", self.total]), sum(map(sum, self.bids)), sum(self.budgets)]
            )
        elif self.total:
            rows += [
                [self.total, good, sum(row[j] for row in self.bids), ""] for j, good in enumerate(self.goods)
            ]
        rows = [list(self.headings.values())] * self.has_header + rows
        roles = list(self.headings)[: 4 if self.has_budgets else 3]
        rows = [row[: len(roles)] for row in rows]
        for extra in self.extras:
            position, top = self.rng.randint(2, len(roles)), self.rng.choice([3, 50, 5000])
            roles.insert(position, None)
            for row in rows:
                row.insert(
                    position, extra if self.has_header and row is rows[0] else self.rng.randint(0, top)
                )
        if self.has_row_ids:
            roles.insert(0, None)
            rows = self.with_row_ids(rows)
        self.answers = {role: position for position, role in enumerate(roles, 1) if role}
        return rows

    def with_row_ids(self, rows):
        start = self.rng.choice([0, 1, 701, 93_004])
        ids = [str(start + k) for k in range(len(rows))]
        if self.has_header:
            ids = [self.rng.choice(["id", "", "row", "Zeile"]), *ids[:-1]]
        return [[row_id, *row] for row_id, row in zip(ids, rows, strict=True)]

    def as_matrix(self):
        rng, rows = self.rng, [[name, *row] for name, row in zip(self.buyers, self.bids, strict=True)]
        header, budgets = [self.headings["buyer"], *self.goods], list(self.budgets)
        if self.total and rng.random() < 0.6:
            header.append(self.total)
            rows = [[*row, sum(row[1:])] for row in rows]
        columns = list(zip(*rows, strict=True))[1:]
        if self.total and rng.random() < 0.8:
            rows.append([self.total, *map(sum, columns)])
            budgets.append(sum(budgets))
        elif rng.random() < 0.15 and not self.has_sizes:
            rows.append([rng.choice(AVERAGES), *(round(Fraction(sum(c), len(c)), 2) for c in columns)])
            budgets.append("")
            self.has_summary = True
        if self.has_budgets:
            header.append(self.headings["budget"])
            rows = [[*row, budget] for row, budget in zip(rows, budgets, strict=True)]
        if self.has_header and rng.random() < 0.15:
            rows.append(
                ["reserve", *[Fraction(1, 2)] * len(self.goods), *[""] * (len(header) - len(self.goods) - 1)]
            )
        rows, first = [header] * self.has_header + rows, 1
        if self.has_row_ids:
            rows, first = self.with_row_ids(rows), 2
        self.answers = {"buyer": first, "goods": f"{first + 1}-{first + len(self.goods)}"}
        if self.has_budgets:
            self.answers["budget"] = len(rows[0])
        return rows

    def as_transposed(self):
        """With nothing but numbers for labels, a table is the same turned. So this one has names."""
        self.has_header, self.goods = True, WORDS[: len(self.goods)]
        self.has_row_ids = self.has_sizes = False
        self.headings["buyer"] = self.rng.choice(HEADINGS["good"] + [""])
        rows = list(zip(*self.as_matrix(), strict=True))
        self.answers["good"] = 1
        return rows

    def text(self, layout):
        buffer = io.StringIO()
        rows = getattr(self, f"as_{layout}")()
        if self.has_sizes:
            sizes = [len(self.buyers), len(self.goods)]
            if layout == "list":
                sizes = self.rng.choice([[*sizes, len(rows)], [len(rows), *sizes], sizes])
            padding = [""] * (len(rows[0]) - len(sizes))  # a spreadsheet saves rows of one length
            rows.insert(0, self.rng.choice([sizes, sizes + padding]))
        for row in rows:
            cells = (x if isinstance(x, str) else f"{float(x):g}" for x in row)
            csv.writer(buffer).writerow(cells)
        return buffer.getvalue()

    def filled_in(self, layout, said):
        """The options with which the user answers the questions in a message."""
        options = {}
        if "--layout _" in said or (layout == "transposed" and "--columns" in said):
            options["layout"] = layout
        if re.search(r"--columns \S*=_", said):
            options["columns"] = self.answers
        if "--totals _" in said:
            options["totals"] = "drop" if self.has_summary else "keep"
        if "--no-header" in said:
            options["header"] = self.has_header or ("sizes" in said and self.has_sizes)
        return options

    def is_right(self, market):
        budgets = self.budgets if self.has_budgets else [40] * len(self.budgets)
        return market.bids == self.bids and list(market.budgets) == budgets


def outcome(sample, layout, path):
    """Pastes every hint, and otherwise fills in the blanks, until the right market is read."""
    options = {} if sample.has_budgets else {"budget": 40}
    for step in range(4):
        market, said = attempt(path, options)
        for hint in hints(said):
            hinted, after = attempt(path, options | hint)
            assert sample.is_right(hinted) if hinted else "budgets are missing" in after, f"{said}\n{after}"
        if market and sample.is_right(market):
            return "asked" if step else "right"
        more = next(iter(hints(said)), None) or sample.filled_in(layout, said)
        assert options | more != options, f"{'silence' if market else 'dead end'}: {options} {said}"
        options |= more
    raise AssertionError(f"no end: {said}")


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["list", "matrix", "transposed"])
def test_no_hint_and_no_silence_ends_at_another_market(file, layout):
    outcomes, count = Counter(), int(os.environ.get("LAYOUT_SEEDS", 200))
    for seed in [*range(count), *HARD_SEEDS]:
        sample = Sample(seed)
        text = sample.text(layout)
        try:
            outcomes[outcome(sample, layout, file(text))] += 1
        except AssertionError as error:
            pytest.fail(f"seed {seed}\n{text}\n{error}")
    assert outcomes["right"] > 0.2 * count, outcomes


@pytest.mark.parametrize("seed", range(4))
def test_a_small_plain_matrix_is_a_matrix(file, seed):
    rng, refused = random.Random(seed), 0
    for _ in range(150):
        n, m = rng.randint(1, 5), rng.randint(1, 5)
        pool = rng.choice([[0, 1, 2, 3], range(10), range(100), [0, 0.5, 1, 1.5, 2, 7.25]])
        bids = [[rng.choice(pool) for _ in range(m)] for _ in range(n)]
        path = file("\n".join(",".join(map(str, row)) for row in bids))
        market, said = attempt(path, {"budget": 1})
        if market is None:  # only a first row that counts from 0 or gives the sizes, or two columns of ids
            assert "--no-header" in said or ("list of bids" in said and m == 3 and n >= 4), said
            market, refused = wb.read_market(path, budget=1, header=False), refused + 1
        assert market == wb.Market(bids, 1)
    assert refused < 10


@pytest.mark.slow
def test_chance_alone_seldom_gets_a_note(file):
    rng, noted = random.Random(0), 0
    for _ in range(300):
        n, m, top = rng.randint(2, 6), rng.randint(2, 6), rng.choice([9, 99])
        text = "\n".join(",".join(str(rng.randint(0, top)) for _ in range(m)) for _ in range(n))
        noted += "could" in attempt(file(text), {"budget": 1})[1]
    assert noted < 30


def test_a_plain_table_with_names_hardly_ever_gets_a_note(file):
    rng, noted = random.Random(0), 0
    for _ in range(200):
        goods, top = WORDS[: rng.randint(1, 4)], rng.choice([3, 9, 50])
        rows = [[name, *(rng.randint(1, top) for _ in goods), 10] for name in FIRMS[: rng.randint(2, 5)]]
        text = "\n".join(",".join(map(str, row)) for row in [["buyer", *goods, "budget"], *rows])
        noted += "could" in attempt(file(text), {})[1]
    assert noted <= 3
