r"""The heat kernel by Chapman-Kolmogorov, :math:`K_{s+t}(x,y)=\int K_s(x,z)K_t(z,y)\,dz`.

Every term is positive, so no digits cancel however small the result. A short step on a grid is
squared again and again, and any time is assembled from those rungs by its binary digits.
"""

from functools import lru_cache

import numpy as np

from ..._base.angles import TWO_PI, angle_grid, wrap, wrapped_normal_logpdf
from ..._base.checks import Array
from ..._base.parallel import slices
from ..generator import Landscape
from . import short_time

_BLOCK = 2**17  # values held at once
_LEAP, _LEAP_ORDER = 7, 4  # deviations beyond the drift's reach, and the order that does there
_UNDERFLOW, _SHALLOW = 1e-280, -580  # and a log K well clear of it


class Ladder:
    """``log K`` on a grid, at times that double from rung to rung.

    A ``fine`` ladder gives about nine digits; the other, several times cheaper, about six. Unless
    it is ``deep`` it gives up on what underflows, and is again several times cheaper.
    """

    def __init__(self, landscape: Landscape, fine: bool, deep: bool) -> None:
        self.landscape, self.deep = landscape, deep
        self.order = short_time.HIGHEST_ORDER if fine else 6
        tolerance = (1e-11 if fine else 1e-4) * (1 + landscape.stiffness)
        self.step = short_time.longest_step(landscape, tolerance, self.order) / 2
        # The trapezoid rule's error for a product of two steps is exp(-pi^2 step / spacing^2).
        spacing = (0.58 if fine else 0.8) * np.sqrt(self.step)
        nodes, most = max(int(TWO_PI / spacing), 24), 256 if deep and not fine else 512
        self.resolved = nodes <= most
        self.error = 3e-3 if not self.resolved else 1e-9 if fine else 2e-6  # rough sizes
        self.grid = angle_grid(min(nodes, most))
        self._rungs: dict[int, Array] = {}

    def log_kernel(self, x: Array, y: Array, tau: Array) -> tuple[Array, Array]:
        """``log K`` and its rough error, from off-grid steps at both ends and rungs between."""
        result = np.empty(len(x))
        for part in slices(len(x), _BLOCK // len(self.grid)):
            whole = np.maximum(np.floor(tau[part] / self.step - 2), 0)
            ends = (tau[part] - whole * self.step) / 2
            departure = self._spread(x[part], ends, whole)
            arrival = self._spread(y[part], ends, 0 * whole, backwards=True)
            result[part] = self._integrate(departure + arrival)
        # With a tilt, K may magnify what has underflowed.
        lost = _SHALLOW + np.ptp(self.landscape(self.grid)) / 2 * bool(self.landscape.tilt)
        return result, np.where(self.deep | (result > lost), self.error, np.inf)

    def _short(self, x: Array, y: Array, tau: Array) -> Array:
        """One short step. A leap matters only deep in the tails, where a low order will do."""
        speed = self.landscape.tilt / 2
        reach = (self.landscape.top_speed - abs(speed)) * tau + _LEAP * np.sqrt(tau)
        excess = np.abs(wrap(y - x - speed * tau)) - reach
        result = np.full(len(x), np.log(_UNDERFLOW))
        leap = (excess > 0) & (self.deep or excess < (36 - _LEAP) * np.sqrt(tau))
        for rows, order in ((excess <= 0, self.order), (leap, _LEAP_ORDER)):
            if rows.any():
                pairs = x[rows], y[rows], tau[rows]
                result[rows] = short_time.log_kernel(self.landscape, *pairs, order)[0]
        return result

    def _spread(self, theta: Array, end: Array, whole: Array, backwards: bool = False) -> Array:
        """``log K`` from each theta to the grid, or back, over the time ``end + whole * step``."""
        distinct, inverse = np.unique(np.array([theta, end, whole]), axis=1, return_inverse=True)
        starts, targets = np.meshgrid(distinct[0], self.grid, indexing="ij")
        times = np.repeat(distinct[1], len(self.grid))
        x, y = (targets, starts) if backwards else (starts, targets)
        rows = self._short(x.ravel(), y.ravel(), times).reshape(starts.shape)
        for level in range(int(distinct[2].max()).bit_length()):
            if (climbing := distinct[2] // 2**level % 2 == 1).any():
                rows[climbing] = self._compose(rows[climbing], self._rung(level))
        return rows[inverse.ravel()]

    def _rung(self, level: int) -> Array:
        if level not in self._rungs:
            if level:
                rung = self._compose(self._rung(level - 1), self._rung(level - 1))
            else:
                i, j = np.triu_indices(len(self.grid))
                rung = np.empty((len(self.grid), len(self.grid)))
                x, y, tau = self.grid[i], self.grid[j], np.full(len(i), self.step)
                rung[i, j] = self._short(x, y, tau)
                rung[j, i] = self._short(y, x, tau) if self.landscape.tilt else rung[i, j]
            # Squaring would double any leak of probability, so restore K exp(U/2) = exp(U/2).
            ground = self.landscape(self.grid) / 2
            leak = self._integrate(rung + ground) - ground
            mend = leak[:, None] if self.landscape.tilt else (leak[:, None] + leak) / 2
            self._rungs[level] = rung - mend
        return self._rungs[level]

    def _compose(self, rows: Array, rung: Array) -> Array:
        result = np.zeros(rows.shape)
        pending = np.ones(rows.shape, dtype=bool)
        if self.resolved:  # a plain matrix product does wherever it does not underflow
            row_top, rung_top = rows.max(axis=1, keepdims=True), rung.max(axis=0)
            product = np.exp(rows - row_top) @ np.exp(rung - rung_top) * (TWO_PI / len(self.grid))
            pending = (product < _UNDERFLOW) & self.deep
            result = np.log(np.maximum(product, _UNDERFLOW)) + row_top + rung_top
        for i in np.flatnonzero(pending.any(axis=1)):
            result[i, pending[i]] = self._integrate(rows[i] + rung.T[pending[i]])
        return result

    def _integrate(self, exponent: Array) -> Array:
        """The log of the integral of ``exp(exponent)`` along each row."""
        nodes = len(self.grid)
        rows, peak = np.arange(len(exponent)), exponent.argmax(axis=1)
        top = exponent[rows, peak]
        terms = exponent - top[:, None]
        heights = np.exp(terms, where=terms > -40, out=np.zeros_like(terms))  # others add nothing
        total = top + np.log(heights.sum(axis=1) * TWO_PI / nodes)
        if self.resolved:
            return total
        # A peak narrower than the grid is nearly Gaussian, and for a Gaussian the trapezoid
        # rule's error is known (Poisson summation): divide it out. In the limit this is Laplace.
        before, after = terms[rows, peak - 1], terms[rows, (peak + 1) % nodes]
        curvature = np.maximum(-before - after, 1e-3)
        offset = TWO_PI * (after - before) / (2 * curvature)
        return total - np.log(TWO_PI) - wrapped_normal_logpdf(offset, 0, TWO_PI / curvature**0.5)


ladder = lru_cache(maxsize=4)(Ladder)
