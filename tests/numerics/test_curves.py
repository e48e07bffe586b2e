import pytest
from flint import fmpq

from workbench.clock import Clock
from workbench.equilibria.throttling.exact import loci
from workbench.numerics.curves import Curve
from workbench.numerics.plane import PLANE, X, Y

U, V = 4 * X - 2, 4 * Y - 2


def cut_up(equation, wanted):
    """The connected sets of the wanted points of a plane curve."""
    one = PLANE.constant(1)
    marks, curve = list(wanted), Curve((0, 1), equation, [(X, one), (Y, one)])
    return loci._connected(list(curve.cut(marks, lambda p: all(p.sign(f) >= 0 for f in marks), Clock())))


@pytest.mark.parametrize(
    ("equation", "wanted", "dimensions"),
    [
        (U**2 + V**2 - 1, [], [1]),
        (U**2 + V**2 - 1, [4 * U**2 - 1], [1, 1]),
        (U**2 + V**2 - 1, [4 * V**2 - 1], [1, 1]),
        (U**2 + V**2 - 1, [V**2 - 1], [0, 0]),  # it only touches what is wanted
        (V**2 - U**2 * (U + 1), [1 - U], [1]),  # a node
        (V**2 - U**2 * (2 * U - 1), [1 - U], [0, 1]),  # an isolated point
        (V**2 - U**3 + U, [5 - 4 * U], [1, 1]),  # an oval and a branch
        (V**2 - U**2 * (U + 1) + fmpq(1, 10**40), [1 - U], [1, 1]),  # the node, opened by a hair
        (V**2 - U**2 * (U + 1) - fmpq(1, 10**40), [1 - U], [1]),
    ],
)
def test_known_plane_curves_fall_into_the_right_pieces(equation, wanted, dimensions):
    assert sorted(int(bool(locus.segments)) for locus in cut_up(equation, wanted)) == dimensions
