"""How long proofs take to make and to check."""

import numpy as np

import workbench as wb
from benchmarks.harness import LOOSE, adwords, if_data, random_market, run, seconds, timed


def row(name, make, target=""):
    try:
        certificate, made = timed(make)
    except wb.UndecidedError as error:
        return name, "–", "–", f"undecided: {error}", target
    verdict, checked = timed(wb.verify, certificate)
    assert verdict.valid
    degree = max(map(len, certificate.minimal_polynomials or [[0, 0]])) - 1
    size = f"{len(certificate.to_json()) / 1e6:.2g} MB" + f", degree {degree}" * (degree > 1)
    return name, seconds(made), seconds(checked), size, target


def dense(size, seeds):
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        result = wb.solve(wb.Market(random.integers(1, 21, (size, size)), random.integers(2, 9, size)))
        assert result.parameters.max() < 1
        yield row(
            f"exact, dense {size}×{size}, seed {seed}",
            lambda r=result: wb.certify(r, exact=True),
            "30 s" * (size == 5),
        )


def real_market():
    market = adwords()
    for auction in ("first", "second"):
        yield row(
            f"AdWords, {auction} price, 100 digits",
            lambda a=auction: wb.certify(wb.solve(market, a), digits=100),
            "60 s for all four",
        )
    yield row("AdWords, exact pacing", lambda: wb.certify(wb.solve(market, method="pacing")))
    yield row("AdWords, exact welfare", lambda: wb.certify(wb.optimal_welfare(market), exact=True))


def large(digits, family="lognormal"):
    market = random_market(10**6, LOOSE, family=family)
    return row(
        f"10⁶ bids, {family}, first price, {digits} digits",
        lambda: wb.certify(wb.solve(market), digits=digits),
        "60 s for both",
    )


def main():
    run(
        ["certificate", "made", "checked", "result", "target"],
        [
            (dense, 5, 3),
            (dense, 6, 1),
            *if_data((real_market,)),
            (large, 8),
            (large, 30),
            (large, 8, "platform"),
        ],
    )
