"""Carrying the filter's law forward in time, through moments at which nothing is read."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._base.angles import angle_grid
from ..._base.checks import Array
from ..._base.parallel import slices
from ..._hmm.sweep import rows_by_kind
from .model import Model, distinct_rows

_LEAST_NODES, _MOST_STATES = 64, 1024
_BLOCK = 2**17  # entries of matrices that are built at once


class Stage(NamedTuple):
    """Forecasts that have one step to go: their laws, on these nodes, and that step."""

    rows: Array
    laws: Array
    nodes: Array
    dt: Array
    covariates: Array


class Mover:
    def __init__(self, model: Model) -> None:
        self.model, self._cached = model, lru_cache(32)(self._build)

    def _build(self, size: int, *buffers: bytes) -> tuple[Array, Array]:
        x, y, dt, covariates = (np.frombuffer(each).reshape(size, -1) for each in buffers)
        return self.model.matrices(self.model.log_blocks(x, y, dt[:, 0], covariates), dt[:, 0])

    def matrices(self, *arrays: Array) -> tuple[Array, Array]:
        """From ``Model.log_blocks``. The last few are kept, since a cycle brings them back."""
        return self._cached(len(arrays[0]), *(each.tobytes() for each in arrays))

    def even_nodes(self, sd: float, centre: float = 0.0, half: float = np.pi) -> Array:
        """On an arc or the whole circle, close enough for steps as small as ``sd``."""
        most = _MOST_STATES // len(self.model.levels.law)
        count = int(np.clip(16 * np.ceil(min(half, np.pi) / sd / 10), _LEAST_NODES, most))
        return angle_grid(count) if half >= np.pi else centre + half / np.pi * angle_grid(count)

    def advance(self, stage: Stage, targets: Array) -> tuple[Array, Array]:
        """Each law's densities at its row of ``targets``, and the log of a factor on them."""
        _, laws, nodes, dt, covariates = stage
        first, kinds = distinct_rows(*covariates.T, dt, nodes[:, 0], targets[:, 0])
        result = np.empty((len(dt), len(self.model.levels.law) * targets.shape[1]))
        members, factors = rows_by_kind(kinds), np.empty(len(first))
        for part in slices(len(first), _BLOCK // (laws.shape[1] * result.shape[1])):
            links = (each[first[part]] for each in (nodes, targets, dt, covariates))
            stack, factors[part] = self.matrices(*links)
            for matrix, rows in zip(stack, members[part], strict=True):
                result[rows] = laws[rows] @ matrix
        return result, factors[kinds]

    def last_stages(
        self, whole: Stage, pieces: Array, ahead: Callable[[Array, Array], Array]
    ) -> Iterator[Stage]:
        """Cut each forecast into ``pieces`` steps, and take all but the last.

        ``ahead(rows, elapsed)`` gives the covariates so long after those forecasts' origins.
        """
        # Steps that are equal but for rounding error share a matrix.
        usual = np.median(whole.dt / pieces)
        stage = whole._replace(dt=usual * np.exp(np.log(whole.dt / pieces / usual).round(7)))
        ring = self.even_nodes(self.model.extent(stage.dt, stage.covariates)[0])
        for done in range(1, pieces.max() + 1):
            if (last := pieces[stage.rows] == done).any():
                yield Stage(*(each[last] for each in stage))
            if last.all():
                return
            stage = Stage(*(each[~last] for each in stage))
            nodes = np.broadcast_to(ring, (len(stage.dt), len(ring)))
            laws = self.advance(stage, nodes)[0]
            laws /= laws.sum(axis=1, keepdims=True)
            stage = Stage(stage.rows, laws, nodes, stage.dt, ahead(stage.rows, done * stage.dt))
