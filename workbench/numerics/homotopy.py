"""All regular complex solutions of k multilinear equations in k unknowns, in floats."""

from __future__ import annotations

from itertools import permutations

import numpy as np

from workbench.clock import Clock
from workbench.numerics.arrays import Complexes, Floats
from workbench.numerics.threads import one_thread

_END = 50.0


def derivative_table(equations: Complexes) -> Complexes:
    """The equations, then the entries of their Jacobian row by row, all as coefficients of monomials."""
    k, count = equations.shape
    slopes = np.zeros((k, k, count), dtype=equations.dtype)
    for bit in range(k):
        has = np.flatnonzero(np.arange(count) >> bit & 1)
        slopes[:, bit, has - (1 << bit)] = equations[:, has]
    return np.vstack([equations, slopes.reshape(k * k, count)])


def _monomials(x: Complexes) -> Complexes:
    products = np.ones((len(x), 1), complex)
    for column in x.T:
        products = np.hstack([products, products * column[:, None]])
    return products


def _solve(values: Complexes, right: Complexes) -> Complexes:
    k = right.shape[1]
    matrices = values[:, k:].reshape(-1, k, k)
    broken = ~(np.abs(np.linalg.det(matrices)) > 0) | ~np.isfinite(matrices).all(axis=(1, 2))
    matrices = np.where(broken[:, None, None], np.eye(k), matrices)
    return np.where(broken[:, None], np.nan, np.linalg.solve(matrices, right[..., None])[..., 0])


def _size(step: Complexes, x: Complexes) -> Floats:
    return np.abs(step / x).max(axis=1)


@one_thread()
def complex_solutions(equations: Complexes, known: Complexes, seed: int, clock: Clock) -> Complexes:
    """The known solutions, then any others at the ends of k! paths from products of linear factors."""
    k, random = len(equations), np.random.default_rng(seed)
    roots = (np.exp(2j * np.pi * random.random((k, k))) * random.uniform(0.5, 1.5, (k, k))).astype(complex)
    start = _monomials(-roots)[:, ::-1] * np.exp(2j * np.pi * random.random((k, 1)))
    target, origin = (
        derivative_table(equations / np.abs(equations).max(axis=1)[:, None]).T,
        derivative_table(start).T,
    )

    def homotopy(x: Complexes, s: Floats) -> tuple[Complexes, Complexes]:
        """Values and Jacobians of (1 − e⁻ˢ)·target + e⁻ˢ·origin, and its derivative by s."""
        monomials, weight = _monomials(x), np.exp(-s)[:, None]
        here, there = monomials @ target, monomials @ origin
        return here + weight * (there - here), weight * (here - there)[:, :k]

    x: Complexes = np.array([roots[list(order), range(k)] for order in permutations(range(k))])
    s, length = np.zeros(len(x)), np.full(len(x), 0.01)
    with np.errstate(all="ignore"):
        for _ in range(3000):
            live = np.flatnonzero((s < _END) & (length > 1e-7) & (np.abs(np.log(np.abs(x))).max(axis=1) < 25))
            if not len(live):
                break
            clock.check("tracking the complex solutions")
            later, sizes = s[live] + length[live], []
            guess = x[live] * np.exp(-length[live, None] * _solve(*homotopy(x[live], s[live])) / x[live])
            for _ in range(3):
                values = homotopy(guess, later)[0]
                step = _solve(values, values[:, :k])
                guess = guess - step
                sizes.append(_size(step, guess))
            good = (sizes[0] < 0.03) & (sizes[2] < 1e-6)
            x[live[good]], s[live[good]] = guess[good], later[good]
            length[live] = np.minimum(
                3.0, length[live] * np.where(good, np.where(sizes[0] < 0.008, 1.6, 1.0), 0.4)
            )
        for _ in range(6):
            values = _monomials(x) @ target
            x = x - (step := _solve(values, values[:, :k]))
        scaled = values[:, k:].reshape(-1, k, k) * x[:, None, :]
        scaled = np.nan_to_num(scaled / np.abs(scaled).max(axis=2, keepdims=True), posinf=0, neginf=0)
        found = x[(_size(step, x) < 1e-7) & (np.linalg.cond(scaled) < 1e10)]
    for solution in np.vstack([found, found.conj()]):
        if _size(known - solution, known).min() > 1e-6:
            known = np.vstack([known, solution])
    return known
