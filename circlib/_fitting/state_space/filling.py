"""The true angle between, before and after the readings: imputation by smoothing."""

from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..._base.angles import wrap
from ..._base.checks import Array
from ..._base.clocks import clock_values, comparable_times, subdivided
from ..._base.steps import Steps
from ..covariates.tables import Covariates
from .grid import Grid
from .model import Layout
from .moves import Mover
from .prediction import bands


class Filler:
    """One track as a chain: a window of nodes at each reading, and an arc of them in each gap."""

    def __init__(
        self, mover: Mover, grid: Grid, theta: Array, dt: Array, covariates: Array
    ) -> None:
        self.mover, self.dt, self.covariates, self.seen = mover, dt, covariates, ~np.isnan(theta)
        model, rows = mover.model, np.flatnonzero(self.seen)
        offsets, weights = grid.rule(model.instrument, theta[rows])
        windows = grid.centres(theta[rows])[:, None] + offsets
        self.nodes = dict(zip(rows.tolist(), windows, strict=True))
        weights = np.tile(weights + 1e-130, len(model.levels.law))
        self.weights = dict(zip(rows.tolist(), weights, strict=True))
        for seen, run in groupby(range(len(theta)), self.seen.__getitem__):
            if not seen:
                self.nodes |= dict.fromkeys(gap := list(run), self._arc(theta, gap, offsets[-1]))
        start = np.ones(grid.size) if self.seen[0] else model.process.stationary_pdf(self.nodes[0])
        prior, self.known = np.outer(model.levels.law, start).ravel(), {}
        if len(pairs := np.flatnonzero(self.seen[:-1] & self.seen[1:])):  # all at once, for speed
            ends = theta[pairs], theta[pairs + 1]
            steps = Steps(*ends, dt[pairs], track=pairs, covariates=covariates[pairs])
            layout = Layout(grid, steps, np.inf)
            stack = model.matrices(layout.log_blocks(model), layout.links.dt)[0]
            matrices = map(stack.__getitem__, layout.links.kinds)  # views, so that they are shared
            self.known = dict(zip(pairs.tolist(), matrices, strict=True))
            if pairs[0] == 0:
                prior = softmax(layout.log_priors(model)[0])
        self.filtered: list[Array] = []
        for row in range(len(theta)):
            before = self.filtered[-1] @ self._matrix(row - 1) if row else prior
            law = before * self.weights.get(row, 1)
            self.filtered.append(law / law.sum())

    def _arc(self, theta: Array, run: list[int], window: float) -> Array:
        """Nodes that hold the angle throughout a gap."""
        rows, model = slice(max(run[0] - 1, 0), run[-1] + 1), self.mover.model
        dt, covariates = np.r_[self.dt[rows], self.dt.max(initial=1e-9)], self.covariates[rows]
        brief = np.quantile(dt, 0.1, method="lower")
        sd, _ = model.extent(np.full(len(covariates), brief), covariates)
        if not run[0]:
            return self.mover.even_nodes(sd / 3)
        _, farthest = model.extent(np.full(len(covariates), self.dt[rows].sum()), covariates)
        turn = np.nan_to_num(wrap(theta[min(run[-1] + 1, len(theta) - 1)] - theta[run[0] - 1]))
        half = abs(float(turn)) / 2 + window + farthest
        middle = theta[run[0] - 1] + turn / 2
        return self.mover.even_nodes(sd / (1 if model.levels.spread else 3), middle, half)

    def _matrix(self, row: int) -> Array:
        if row in self.known:
            return self.known[row]
        ends = self.nodes[row][None], self.nodes[row + 1][None]
        return self.mover.matrices(*ends, self.dt[[row]], self.covariates[[row]])[0][0]

    def bands(self, level: float) -> pd.DataFrame:
        laws, future = list(self.filtered), np.ones(len(self.filtered[-1]))
        for row in range(len(laws) - 2, -1, -1):
            future = self._matrix(row) @ (self.weights.get(row + 1, 1) * future)
            future /= future.max()
            laws[row] = laws[row] * future / (laws[row] @ future)
        sizes, tables = pd.Series([len(self.nodes[row]) for row in range(len(laws))]), []
        for size, rows in sizes.groupby(sizes).groups.items():
            masses = np.array([laws[row].reshape(-1, size).sum(axis=0) for row in rows])
            nodes = np.array([self.nodes[row] for row in rows])
            tables.append(bands(nodes, masses, level).set_axis(rows))
        return pd.concat(tables).sort_index()

    def draws(self, size: int, rng: np.random.Generator) -> pd.DataFrame:
        """Whole paths, by sampling backwards."""
        paths, states = np.empty((len(self.filtered), size)), None
        for row in range(len(paths) - 1, -1, -1):
            onward = np.ones((1, size)) if states is None else self._matrix(row)[:, states]
            totals, nodes = (self.filtered[row][:, None] * onward).cumsum(axis=0), self.nodes[row]
            states = (totals < rng.uniform(size=size) * totals[-1]).sum(axis=0)
            cell = 0.0 if self.seen[row] else nodes[1] - nodes[0]
            paths[row] = nodes[states % len(nodes)] + cell * rng.uniform(-0.5, 0.5, size)
        return pd.DataFrame(wrap(paths))


def timeline(
    data: pd.Series, times: Any, covariates: Covariates, unit: float, usual: float
) -> tuple[pd.Index, Array, tuple[Array, Array, Array]]:
    """For one track: the labels asked for, their rows in the chain, and what a ``Filler`` needs."""
    own = data.index.get_level_values(-1)
    labels = own.append(own if times is None else comparable_times(times, own, "times"))
    if data.index.nlevels > 1:
        labels = pd.MultiIndex.from_product([data.index.unique(0), labels], names=data.index.names)
    # Times that differ only by rounding error are one time.
    _, first, rows = np.unique(np.rint(clock_values(labels) * unit / usual * 1e5), True, True)
    chain = labels[first]
    if covariates.foreseen.any():  # follow them, in the usual steps
        chain, places = subdivided(chain, usual / unit)
        rows = places[rows]
    theta = data.groupby(rows[: len(own)]).first().reindex(range(len(chain))).to_numpy()
    values = pd.DataFrame(covariates.at(chain, slice(0))).ffill().bfill().fillna(0).to_numpy(float)
    dt = usual * (np.diff(clock_values(chain)) * unit / usual).round(5).clip(1e-5)
    return labels[len(own) :], rows[len(own) :], (theta, dt, values)
