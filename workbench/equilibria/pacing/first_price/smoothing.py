"""Solves the program of `demand` roughly, with each lot's maximum made smooth.

At the *temperature* τ, the highest paced bid of a lot is replaced by the (1/τ)-norm of its paced bids. The
lot is then shared in proportion to each paced bid to the power 1/τ, so a bid that is τ behind on a log scale
gets 1/e as much. As τ falls to zero, that becomes the true auction. The objective is smooth, and convex in α.
Damped Newton steps in log α minimize it.

In a lot of several units, a bid that would get more than one is *full*. It has one unit to itself at its own
paced bid, and the other bids share the rest.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from workbench.auctions.pacing import Pacing, shortfall
from workbench.clock import Clock
from workbench.equilibria.pacing.first_price.demand import Demand
from workbench.market.book import Book
from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.kernels import deferred_kernel, generic, inlined, uint32, uint64
from workbench.numerics.laplacians import Groups, solve_laplacian

_DEPTH = 11.0  # temperatures behind the leader, beyond which a bid's share would be below 2e-5 and is dropped
_STEPS, _HALVINGS = 30, 8  # at most, for one temperature and for one step
_AT_ONE = 0.05  # in temperatures: a buyer this near to 1 who has money left is put at 1
_FIRST_RADIUS, _LARGEST_RADIUS = 4, 4.0  # of a step in log α: in temperatures at first, and absolutely
# The share of buyers who may be left far off. After the usual steps it grows with each one, as the last of
# those buyers can crawl for dozens of steps, and the next temperature or pivoting mends them for less.
_STRAGGLERS, _USUAL_STEPS, _STRAGGLERS_GROWTH = 1e-3, 6, 1.5


def smoothed_multipliers(
    book: Book, start: Floats, temperature: float, demand: Demand, clock: Clock
) -> Floats:
    """Solves the smooth program, from multipliers near its solution."""
    return np.exp(_minimize(_SoftAuction(book, temperature), np.log(start), demand, clock))


def smoothed_pacing(book: Book, start: Floats, temperature: float, demand: Demand, clock: Clock) -> Pacing:
    """Does the same as `smoothed_multipliers`, and also gives each bid's share."""
    auction = _SoftAuction(book, temperature)
    log_multipliers = _minimize(auction, np.log(start), demand, clock)
    return Pacing(np.exp(log_multipliers), auction.shares(log_multipliers))


def _minimize(auction: _SoftAuction, point: Floats, demand: Demand, clock: Clock) -> Floats:
    """Takes Newton steps in the log multipliers. The auction's last run is at the point that it returns."""
    temperature = auction.temperature

    def objective(at: Floats) -> float:
        return auction.run(at) - float((demand.owed * np.exp(at) + demand.money * at).sum())

    value = objective(point)
    radius = _FIRST_RADIUS * temperature
    for n_steps in range(_STEPS):
        clock.check("screening the bids")
        wanted = demand.at(np.exp(point))
        at_one = (point > -_AT_ONE * temperature) & (auction.spend < wanted)
        unspent = np.where(at_one, 0.0, wanted - auction.spend)
        if _is_close_enough(np.abs(unspent) / wanted, temperature, n_steps):
            break
        # The Hessian's diagonal is spend − owed·α, which is her money once she spends what she wants. Adding
        # her own error to it keeps her step within the radius.
        diagonal = demand.money + np.abs(unspent) / radius
        step = np.where(at_one, -point, auction.newton_step(diagonal, unspent))
        for halvings in range(_HALVINGS):
            trial = np.minimum(0.0, point + step / 2**halvings)
            trial_value = objective(trial)
            if trial_value <= value:
                break
        else:
            auction.run(point)
            break
        point, value = trial, trial_value
        if halvings:
            radius = max(temperature, radius / 2 ** (1 + halvings))
        else:
            radius = min(_LARGEST_RADIUS, 2 * radius)
    return point


def _is_close_enough(errors: Floats, temperature: float, n_steps: int) -> bool:
    """A solution only starts the next, colder one. These limits were tuned for the time of the whole run."""
    typical_limit = min(0.1 * temperature**0.5, 3 * temperature)
    far_off = min(1.5 * temperature**0.5, 30 * temperature)
    stragglers = _STRAGGLERS * _STRAGGLERS_GROWTH ** max(0, n_steps - _USUAL_STEPS)
    return bool(errors.mean() < typical_limit and np.mean(errors > far_off) < stragglers)


class SoftBids(NamedTuple):
    """The input of `soft_auction`. Lot j has the bids from `starts[j]` up to `starts[j + 1]`."""

    starts: Indices
    bidders: Indices  # by bid
    logs: Floats  # of each bid's amount
    units: Indices  # by lot, and no more than its bids


class SoftSales(NamedTuple):
    """The output of `soft_auction`. Lot j is shared by the entries from `starts[j]` up to `starts[j + 1]`."""

    starts: Indices
    buyers: Indices  # by entry, with room for one more than there are bids
    shares: Floats  # by entry; they add up to 1 on each lot
    prices: Floats  # by lot, for all its shared units together
    spend: Floats  # by buyer, on shared and full units


class _SoftAuction:
    """A book at one temperature. It keeps its arrays, as fresh memory costs as much as a pass over it."""

    def __init__(self, book: Book, temperature: float) -> None:
        self._book = book
        self.temperature = temperature
        self._bids = SoftBids(book.starts, book.bidders, np.log(book.amounts), book.units)
        self.spend = np.zeros(book.n_buyers)
        self._sales = SoftSales(
            starts=np.zeros_like(book.starts),
            buyers=np.empty(book.n_bids + 1, np.int32),
            shares=np.empty(book.n_bids + 1),
            prices=np.zeros(book.n_goods),
            spend=self.spend,
        )

    def run(self, log_multipliers: Floats) -> float:
        """Sells every lot, and gives the sum of all payments."""
        _run_auction(self._bids, log_multipliers, self.temperature, self._sales)
        return float(self.spend.sum())

    def newton_step(self, diagonal: Floats, unspent: Floats) -> Floats:
        """The Hessian is that diagonal, plus a weighted sum of one small Laplacian for each lot.

        This uses up the last run, so `run` must be called again before anything else.
        """
        sales = self._sales
        weights = sales.prices * (1 / self.temperature - 1)
        return solve_laplacian(Groups(sales.starts, sales.buyers, sales.shares), weights, diagonal, unspent)

    def shares(self, log_multipliers: Floats) -> Floats:
        """Gives each bid's share of a unit in the last run, which was at these multipliers."""
        book = self._book
        shares = np.zeros(book.n_bids)
        _place_shares(self._bids, self._sales, shares)
        if book.supply is None:
            return shares
        is_full = (shares == 0) & (shortfall(book, np.exp(log_multipliers)) <= 0)
        shared_units = book.supply - book.by_good(is_full.astype(float))
        shares = np.where(is_full, 1.0, shares * shared_units[book.goods]).clip(0, 1)
        return shares / np.maximum(book.by_good(shares) / book.supply, 1.0)[book.goods]


@deferred_kernel
def _place_shares(bids: SoftBids, sales: SoftSales, shares: Floats) -> None:
    """Copies each entry's share to its bid, in `shares`. Entries are in the order of their bids."""
    for lot in range(len(bids.starts) - 1):
        bid = bids.starts[lot]
        for entry in range(sales.starts[lot], sales.starts[lot + 1]):
            while bids.bidders[bid] != sales.buyers[entry]:
                bid += 1
            shares[bid] = sales.shares[entry]
            bid += 1


@inlined  # a search calls it on tiny markets, where passing the arrays costs much of the time
def soft_auction(
    bids: SoftBids, log_multipliers: Floats, temperature: float, depth: float, sales: SoftSales
) -> None:
    """Fills in `sales`. A bid more than `depth` temperatures behind its lot's leader gets nothing."""
    # Indices are unsigned, which spares numba's test for negative ones in the inner loops.
    starts, bidders, logs, supply = bids
    entry_starts, buyers, shares, prices, spend = sales
    for buyer in range(len(spend)):
        spend[buyer] = 0.0
    # Each weight is lowered by its value at the cut-off, so that nothing jumps as bids come and go.
    least_weight = math.exp(-depth)
    end = uint64(0)
    for lot in range(len(starts) - 1):
        own_bids = range(uint64(starts[lot]), uint64(starts[lot + 1]))
        top = -np.inf
        for bid in own_bids:
            top = max(top, logs[bid] + log_multipliers[uint32(bidders[bid])])
        units = supply[lot]
        full_from = np.inf  # a bid that leads the top by this much is full
        if units > 1:
            top, full_from, units = _set_full_aside(bids, lot, log_multipliers, temperature, depth, spend)

        # Every bid is written as the next entry, which is then kept only if it is near. That needs no branch.
        first = end
        for bid in own_bids:
            lead = logs[bid] + log_multipliers[uint32(bidders[bid])] - top
            buyers[end] = bidders[bid]
            shares[end] = lead
            is_near = (lead > -depth * temperature) & (lead < full_from)
            end += uint64(1) if is_near else uint64(0)
        entry_starts[lot + 1] = end
        if end == first:
            prices[lot] = 0.0
            continue
        if end - first == 1 and units == 1:  # the usual case, once it is cold
            prices[lot] = math.exp(top - temperature * least_weight)
            shares[first] = 1.0
            spend[uint32(buyers[first])] += prices[lot]
            continue

        total = 0.0
        for entry in range(first, end):
            weight = math.exp(shares[entry] / temperature) if shares[entry] else 1.0
            shares[entry] = weight - least_weight
            total += shares[entry]
        log_total = math.log(total) if end - first > 1 else -least_weight
        prices[lot] = math.exp(top + temperature * log_total)
        if units > 1:  # each of k units costs the norm with the weights divided by k
            prices[lot] *= math.pow(units, 1 - temperature)
        for entry in range(first, end):
            shares[entry] /= total
            spend[uint32(buyers[entry])] += prices[lot] * shares[entry]


@deferred_kernel
def _run_auction(bids: SoftBids, log_multipliers: Floats, temperature: float, sales: SoftSales) -> None:
    soft_auction(bids, log_multipliers, temperature, _DEPTH, sales)


@generic
def _set_full_aside(
    bids: SoftBids, lot: int, log_multipliers: Floats, temperature: float, depth: float, spend: Floats
) -> tuple[float, float, int]:
    """Charges a lot's full bids to `spend`.

    It returns the highest log paced bid of the others, half its distance to the lowest full one, and the
    units that are left.
    """
    starts, bidders, logs, supply = bids
    own_bids = range(uint64(starts[lot]), uint64(starts[lot + 1]))
    units = supply[lot]
    lowest_full = np.inf
    while True:
        top = -np.inf
        for bid in own_bids:
            offer = logs[bid] + log_multipliers[uint32(bidders[bid])]
            if top < offer < lowest_full:
                top = offer
        total_weight = 0.0  # with 1 for the top bid, whose share is therefore units / total_weight
        for bid in own_bids:
            offer = logs[bid] + log_multipliers[uint32(bidders[bid])]
            if top - depth * temperature < offer <= top:
                total_weight += math.exp((offer - top) / temperature) if offer < top else 1.0
        if total_weight >= units:
            return top, (lowest_full - top) / 2, units
        for bid in own_bids:
            if logs[bid] + log_multipliers[uint32(bidders[bid])] == top:
                spend[bidders[bid]] += math.exp(top)
                units -= 1
        lowest_full = top
