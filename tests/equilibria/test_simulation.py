import numpy as np
import pytest
from markets import IRRATIONAL_FIRST, lognormal

import workbench as wb


@pytest.mark.parametrize("method", ["throttling", "pacing"])
@pytest.mark.parametrize("auction", ["first", "second"])
def test_coin_flips_agree_with_the_expected_spend(auction, method):
    result = wb.solve(lognormal(8, 10, 4, 0.2, ties=True), auction, method)
    played = wb.simulate(result, confidence=0.9999)
    assert played.covered.all() and (played.high - played.low).max() < 0.1 * result.spend.max()
    assert np.array_equal(played.spend, wb.simulate(result).spend)


def test_the_intervals_have_their_level_and_can_miss():
    result = wb.solve(IRRATIONAL_FIRST)
    assert (
        0.74
        < np.mean([wb.simulate(result, rounds=5000, confidence=0.8, seed=s).covered for s in range(200)])
        < 0.88
    )
    assert wb.simulate(IRRATIONAL_FIRST, [0.6, 0.3]).low[0] > 2
