"""The slope and curvature of a sum of log densities, by finite differences."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtri

from .._base.checks import Array
from .newton import Surface

Terms = Callable[[Array], Array]  # each observation's log density; -inf outside the domain

_NUDGE, _STENCIL = 1e-3, 0.1  # standard errors, for first and for second differences


@dataclass
class Differenced(Surface):
    """A term may be the sum of several equal observations; ``weights`` then says of how many.

    Coordinate j acts on term i by adding ``design[i, j]`` times itself to coordinate ``owners[j]``.
    So only the owners are differenced, and a covariate costs no evaluations (the chain rule).
    """

    terms: Terms
    owners: Array
    design: Array = field(default_factory=lambda: np.ones((1, 1)))
    weights: Array | float = 1.0
    _last: tuple[bytes, Array] | None = None

    def _at(self, point: Array) -> Array:
        if self._last is None or self._last[0] != point.tobytes():
            self._last = point.tobytes(), self.terms(point)
        return self._last[1]

    def height(self, point: Array) -> float:
        return float(self._at(point).sum())

    def strides(self, point: Array) -> float:
        return 2 + float(np.linalg.norm(point))

    def _shifts(self, axes: Array) -> tuple[Array, Array]:
        """Rows that move the owners by a standard error, and the way back to coordinates."""
        size = self.owners.max() + 1
        root = dgeqrf(axes[:size].T)[0][:size] * np.tri(size).T  # QR, without NumPy's overhead
        return root @ np.eye(size, len(axes)), dtrtri(root)[0][self.owners]

    def scores(self, point: Array, axes: Array) -> Array:
        """A row for each coordinate, and a column for each term."""
        centre, (shifts, back) = self._at(point), self._shifts(axes)
        with np.errstate(invalid="ignore"):
            rises = np.array([self._at(point + _NUDGE * shift) - centre for shift in shifts])
            return back @ rises * self.design.T / _NUDGE

    def slope(self, point: Array, axes: Array) -> Array:
        return self.scores(point, axes).sum(axis=1)

    def outer_product(self, point: Array, axes: Array) -> tuple[Array, Array]:
        scores = self.scores(point, axes)
        return scores.sum(axis=1), scores / self.weights @ scores.T

    def information(self, point: Array, axes: Array) -> tuple[Array, Array]:
        shifts, back = self._shifts(axes)

        def at(shift: Array) -> Array:
            values = self._at(point + _STENCIL * shift)
            return values if len(self.design) > 1 else values.sum(keepdims=True)

        centre = at(0 * point)
        up, down = (np.array([at(side * shift) for shift in shifts]) for side in (1, -1))
        with np.errstate(invalid="ignore"):
            bends = np.eye(len(up))[..., None] * (2 * centre - up - down)
            for i, j in combinations(range(len(shifts)), 2):
                bends[i, j] = bends[j, i] = up[i] + up[j] - at(shifts[i] + shifts[j]) - centre
            carried = back[..., None] * self.design.T[:, None]
            slope = np.einsum("jan,an->j", carried, up - down) / (2 * _STENCIL)
            half = np.einsum("jan,abn->jbn", carried, bends)
            return slope, np.einsum("jbn,kbn->jk", half, carried) / _STENCIL**2
