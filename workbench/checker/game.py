"""The market inside a certificate, with each good's bids in winning order."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from workbench.checker.syntax import array, expect, index, number, numbers, record

MAX_GOODS = 20_000_000


@dataclass
class Game:
    goods: list[list[tuple[int, Fraction]]]  # (buyer, bid times volume), best first
    budgets: list[Fraction | None]  # None is infinite
    names: list[str]

    def buyer(self, i: int) -> str:
        return f"buyer {self.names[i][:60]!a}"

    @property
    def size(self) -> int:
        return len(self.budgets) + sum(map(len, self.goods))


def read_game(value: Any) -> Game:
    market = record(value, "the market", "bids budgets", "version buyers goods volumes priority")
    index(market.get("version", 1), "the market's version", 2, 1)
    budgets = [
        None if entry == "inf" else number(entry, "a budget") for entry in array(market["budgets"], "budgets")
    ]
    expect(budgets and all(budget is None or budget > 0 for budget in budgets), "budgets must be positive")
    bids = _read_bids(market["bids"], len(budgets))
    names = _read_names(market, "buyers", len(budgets))
    if "goods" in market:
        _read_names(market, "goods", len(bids))
    if "volumes" in market:
        volumes = numbers(market["volumes"], "volumes", len(bids))
        expect(min(volumes) >= 0, "volumes must not be negative")
        bids = [
            {i: bid * volume for i, bid in good.items()} for good, volume in zip(bids, volumes, strict=True)
        ]
    goods = []
    for good, rank in zip(bids, _read_priority(market.get("priority"), names, len(bids)), strict=True):
        expect(all(bid.numerator >= 0 for bid in good.values()), "bids must not be negative")
        bidders = [i for i, bid in good.items() if bid]
        expect(all(i in rank for i in bidders), "the priority leaves out a bidder")
        bidders.sort(key=rank.__getitem__)
        bidders.sort(key=good.__getitem__, reverse=True)  # stable, so ties keep their priority
        goods.append([(i, good[i]) for i in bidders])
    return Game(goods, budgets, names)


def read_entries(table: dict[str, Any], key: str, n: int, m: int) -> list[dict[int, Fraction]]:
    """The parallel lists "buyer", "good" and `key`, as a mapping from buyers for each good."""
    values = numbers(table[key], f'"{key}"')
    by_good: list[dict[int, Fraction]] = [{} for _ in range(m)]
    buyers, goods = (array(table[name], f'"{name}"', len(values)) for name in ("buyer", "good"))
    for i, j, value in zip(buyers, goods, values, strict=True):
        entries = by_good[index(j, "a good", m)]
        expect(index(i, "a buyer", n) not in entries, "a buyer is listed twice for one good")
        entries[i] = value
    return by_good


def _read_bids(bids: Any, n: int) -> list[dict[int, Fraction]]:
    if isinstance(bids, dict):
        rows, columns = array(record(bids, "sparse bids", "shape buyer good bid")["shape"], "the shape", 2)
        index(rows, "the number of buyers", n + 1, n)
        return read_entries(bids, "bid", n, index(columns, "the number of goods", MAX_GOODS + 1, 1))
    m = len(array(array(bids, "bids", n)[0], "a row of bids"))
    expect(m, "the market has no goods")
    table = [numbers(row, "a row of bids", m) for row in bids]
    return [dict(enumerate(column)) for column in zip(*table, strict=True)]


def _read_names(market: dict[str, Any], key: str, count: int) -> list[str]:
    names = array(market[key], key, count) if key in market else [str(k + 1) for k in range(count)]
    expect(
        all(isinstance(name, str) for name in names) and len(set(names)) == count,
        f"{key} need distinct names",
    )
    return names


def _read_priority(priority: Any, names: list[str], m: int) -> list[dict[int, int]]:
    """For each good, each buyer's rank in a tie."""

    def ranks(order: Any) -> dict[int, int]:
        rank = {
            index(i, "a buyer in the priority", len(names)): k for k, i in enumerate(array(order, "priority"))
        }
        expect(len(rank) == len(order), "the priority lists a buyer twice")
        return rank

    if priority is None:
        return [ranks(list(range(len(names))))] * m
    if array(priority, "priority") and isinstance(priority[0], list):
        return [ranks(order) for order in array(priority, "priority", m)]
    return [ranks(array(priority, "priority", len(names)))] * m
