"""Densities and paths of a process whose sigma and first harmonic change from step to step.

A change of sigma alone only rescales time. Any other gives each step a landscape of its own, and
the log density is smooth in that, so it is found at a few rows of the covariates and interpolated.
"""

import cmath
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import repeat

import numpy as np
from scipy.linalg import orth, qr

from ..._base.angles import wrap, wrapped_normal_logpdf
from ..._base.checks import Array
from ..._base.steps import Steps
from ..._diffusions.diffusion import Diffusion, landscape_of
from ..._diffusions.exact import MOST_STIFFNESS, log_transition
from ..._diffusions.generator import Landscape
from .tables import Covariates

DEGREES = (2, 3, 5, 8, 12)  # of the polynomials that are tried in turn
_MOST_NODES = 100
_PAIRS_TO_A_CALL = 1500  # exact densities that cost as much as preparing a landscape
_SUBSTEP = 0.04  # in the drift's own time; the error of a simulated step is about its square


@dataclass(frozen=True, eq=False)
class Effects:
    """The slopes of log sigma on the first columns, and of ``kappa exp(i mu)`` on the rest."""

    sigma: Array = field(default_factory=lambda: np.zeros(0))
    pull: Array = field(default_factory=lambda: np.zeros(0, complex))
    degree: int = DEGREES[0]

    @classmethod
    def of(cls, covariates: Covariates, slopes: Array, degree: int = DEGREES[0]) -> "Effects":
        count = sum(role == "sigma" for role, _ in covariates.names)
        return cls(slopes[:count], slopes[count::2] + 1j * slopes[count + 1 :: 2], degree)

    def speeds(self, covariates: Array) -> Array:
        """The factor on sigma squared."""
        return np.exp(2 * covariates[..., : len(self.sigma)] @ self.sigma)

    def first_harmonic(self, base: Landscape, covariates: Array) -> Array:
        return base.coefficients[0] + np.conj(covariates[..., len(self.sigma) :] @ self.pull) / 2

    def landscape(self, base: Landscape, row: Array) -> Landscape:
        coefficients = complex(self.first_harmonic(base, row)), *base.coefficients[1:]
        return Landscape(coefficients, float(base.tilt / self.speeds(row)))

    def steepest(self, base: Landscape, covariates: Array) -> Landscape:
        """With the strongest mean reversion of any row."""
        first = np.abs(self.first_harmonic(base, covariates)).max()
        return replace(base, coefficients=(first, *base.coefficients[1:]))

    def rounded(self, covariates: Array, columns: Array) -> Array:
        """These columns, to a fiftieth in their effects, so that many rows share a matrix."""
        units = 0.02 / (np.abs(np.append(self.sigma, self.pull)) + 1e-12)
        return np.where(columns, units * np.rint(covariates / units), covariates)

    def blend(
        self,
        process: Diffusion,
        dt: Array,
        covariates: Array,
        density: Callable[[Landscape, Array, Array], Array],
        free: Callable[[Array, Array], Array],
        calls: float,
    ) -> Array:
        """Each row's ``density(landscape, rows, tau)``, which for all rows costs so many ``calls``.

        With a rotation sigma changes the landscape too. Then the ``free`` density, with no mean
        reversion, is taken out before interpolating, since it is far from a polynomial.
        """
        base, everywhere = landscape_of(process), np.arange(len(dt))
        tau = process.sigma**2 * dt * self.speeds(covariates)
        if base.tilt and not base.stiffness and not len(self.pull):
            return free(everywhere, tau)
        tilting = bool(base.tilt) and len(self.sigma) > 0
        if not (columns := covariates[:, 0 if tilting else len(self.sigma) :]).size:
            return density(base, everywhere, tau)
        total = np.zeros(0)
        for node, rows, weights in _nodes(columns.tobytes(), len(dt), self.degree, int(calls)):
            at = tau[node] / dt[node] * dt[rows] if tilting else tau[rows]
            values = density(self.landscape(base, covariates[node]), rows, at)
            if tilting and weights is not None:
                values -= free(rows, at)
            if not total.size:
                total = np.zeros((len(dt), *values.shape[1:]))
            total[rows] += values if weights is None else (weights * values.T).T
        return total + free(everywhere, tau) if tilting and weights is not None else total

    def log_densities(self, process: Diffusion, steps: Steps, method: str) -> Array:
        if self.steepest(landscape_of(process), steps.covariates).stiffness > MOST_STIFFNESS:
            return np.full(len(steps), -np.inf)

        def free(rows: Array, tau: Array) -> Array:
            turns = steps.turns[rows] - process.omega * steps.dt[rows]
            return wrapped_normal_logpdf(turns, 0, tau**0.5)

        def density(landscape: Landscape, rows: Array, tau: Array) -> Array:
            x, y = steps.start[rows], steps.end[rows]
            if method == "euler" or not landscape.stiffness:
                return wrapped_normal_logpdf(y, x + landscape.drift(x) * tau, tau**0.5)
            return log_transition(landscape, x, y, tau)

        calls = len(steps) / _PAIRS_TO_A_CALL
        return self.blend(process, steps.dt, steps.covariates, density, free, calls)

    def path(
        self,
        process: Diffusion,
        theta: float,
        dt: Array,
        speeds: Array,
        covariates: Array,
        rng: np.random.Generator,
    ) -> Array:
        """The angle after each step, with sigma squared times ``speeds`` as well."""
        base, speeds = landscape_of(process), speeds * self.speeds(covariates)
        if not len(self.pull) and (not base.tilt or (speeds == 1).all()):
            return process.simulate(len(dt) + 1, dt * speeds, theta, rng=rng)[1:]
        # No table serves two steps, so take many short ones by the stochastic Heun scheme.
        steepest, top = self.steepest(base, covariates), len(base.coefficients)
        tau = process.sigma**2 * dt * speeds
        bending = tau * (steepest.stiffness + top**2 / 2) + top * abs(process.omega) * dt
        counts = np.ceil(bending * bool(steepest.stiffness) / _SUBSTEP + 1e-9).astype(int)
        higher, path = base.derivative_coefficients(1)[:0:-1].tolist(), []
        firsts = (1j * self.first_harmonic(base, covariates)).tolist()

        def slope(theta: float, first: complex) -> float:
            unit, total = cmath.exp(1j * theta), 0j
            for coefficient in (*higher, first):
                total = (total + coefficient) * unit
            return total.real

        turns = process.omega * dt
        for count, h, turn, first in zip(counts, tau / counts, turns, firsts, strict=True):
            for push in rng.normal(turn / count, h**0.5, count).tolist():
                before = slope(theta, first)
                theta += push + h * (before + slope(theta + push + h * before, first)) / 2
            path.append(theta)
        return wrap(path)


@lru_cache(maxsize=4)
def _nodes(
    table: bytes, size: int, degree: int, calls: int
) -> list[tuple[int, Array, Array | None]]:
    """Rows at which to evaluate, each with the rows that it serves and its weight in them.

    Few distinct rows are evaluated one by one. Otherwise pivoting picks well-spread ones (Fekete
    points), as many as there are independent polynomials: on a cycle, only ``2 * degree + 1``.
    """
    rows = np.frombuffer(table).reshape(size, -1)
    scaled = (rows - rows.mean(axis=0)) / (np.abs(rows).max(axis=0) + 1e-300)
    distinct, first, which = np.unique(scaled.round(8), True, True, axis=0)
    basis = np.ones((len(distinct), 1))
    for _ in range(degree):
        if basis.shape[1] < _MOST_NODES:
            basis = orth(np.hstack([basis, *(basis * x[:, None] for x in distinct.T)]), 1e-6)
    if len(distinct) <= basis.shape[1] * (1 + calls):
        return [(node, np.flatnonzero(which == k), None) for k, node in enumerate(first)]
    chosen = qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    weights = np.linalg.solve(basis[chosen].T, basis.T)[:, which.ravel()]
    return list(zip(first[chosen], repeat(np.arange(size)), weights, strict=False))
