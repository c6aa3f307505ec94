"""A diffusion seen through an instrument, as a hidden chain over levels of sigma and nodes."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..._base.angles import wrap, wrapped_normal_logpdf
from ..._base.checks import Array
from ..._base.parallel import slices
from ..._base.steps import Steps
from ..._diffusions.blocks import log_blocks
from ..._diffusions.diffusion import Diffusion, landscape_of
from ..._diffusions.generator import Landscape
from ..._hmm.chains import Chain
from ..._hmm.sweep import LOG_FLOOR, Sweep, single_sweep
from ..covariates.effects import Effects
from ..forecasts.laws import reach
from .first_angle import FirstAngle
from .grid import Grid, Instrument, adequate_grids
from .levels import Levels

_MOST_ENTRIES = 4e7  # of all the transition matrices together
_CHECK_ALLOWANCE = 2.5  # a grid with half as many nodes again has a little over 1.5^2 the entries
_ENTRY_COST = 500  # to build and differentiate a density, in multiplications by the filter
_RESOLVED_SHARE = 0.8  # of uneven steps; the rest are too short to matter, and may be lengthened
# A calm level below both of these shares, of the mean step's variance and of a reading's error
# variance, can hardly be told from standing still, and a grid fine enough for it would be vast.
_CALM_OF_STEP, _CALM_OF_ERROR = 0.06, 0.025
_BLOCK = 2**20  # entries of matrices that are built at once
_ALIKE = 0.02  # steps that differ by this share may use one matrix, at their mean length
_ENTRIES_TO_A_CALL = 30_000  # that cost as much as preparing a landscape


@dataclass(frozen=True)
class Model:
    process: Diffusion  # at the covariates' means
    instrument: Instrument = field(default_factory=Instrument)
    levels: Levels = field(default_factory=Levels)
    effects: Effects = field(default_factory=Effects)
    first: FirstAngle | None = None

    def clocks(self, dt: Array, covariates: Array) -> Array:
        """The time ``sigma^2 dt`` of each step, with a column for each speed."""
        tau = self.process.sigma**2 * dt * self.effects.speeds(covariates)
        return np.outer(tau, self.levels.speeds)

    def extent(self, dt: Array, covariates: Array) -> tuple[float, float]:
        """The least standard deviation of these steps, and a turn that they hardly exceed."""
        tau = self.clocks(dt, covariates)
        landscape = self.effects.steepest(landscape_of(self.process), covariates)
        rotation = abs(self.process.omega) * dt.max()
        farthest = reach(replace(landscape, tilt=0.0), tau.max()) + rotation
        return (1 / tau.min() + landscape.stiffness) ** -0.5, float(farthest)

    def log_blocks(
        self, x: Array, y: Array, dt: Array, covariates: Array, least_sd: float | None = None
    ) -> Array:
        """``[g, j, k, m]``: from ``x[g, k]`` to ``y[g, m]`` in ``dt[g]``, at speed j."""
        if least_sd is None:  # a much narrower step would fall through the gaps between nodes
            least_sd = max(np.diff(nodes[0]).max(initial=0) for nodes in (x, y)) / 1.5

        def floored(tau: Array) -> Array:
            return np.maximum(np.outer(tau, self.levels.speeds), least_sd**2)

        def density(landscape: Landscape, rows: Array, tau: Array) -> Array:
            ends, clocks = (x[rows], y[rows]), floored(tau)
            if not landscape.tilt:
                return log_blocks(landscape, *ends, clocks)
            # The rotation keeps its own pace, whatever sigma does.
            tilts = landscape.tilt * np.median(tau) / np.median(clocks, axis=0)
            pairs = zip(tilts, clocks.T[:, :, None], strict=True)
            return np.hstack([log_blocks(replace(landscape, tilt=t), *ends, c) for t, c in pairs])

        def free(rows: Array, tau: Array) -> Array:
            turns = y[rows, None] - (x[rows] + self.process.omega * dt[rows, None])[:, :, None]
            return wrapped_normal_logpdf(turns[:, None], 0, np.sqrt(floored(tau))[..., None, None])

        calls = x.size * y.shape[1] * len(self.levels.speeds) / _ENTRIES_TO_A_CALL
        return self.effects.blend(self.process, dt, covariates, density, free, calls)

    def matrices(self, log_blocks: Array, dt: Array) -> tuple[Array, Array]:
        """The same between states, each a level and a node: matrices, and the logs of factors."""
        (size, _, starts, _), levels = log_blocks.shape, len(self.levels.law)
        blocks, top = scaled_blocks(log_blocks)
        if levels > 1:
            blocks = self.levels.moves(dt).reshape(size, levels**2, -1) @ blocks
            blocks = blocks.reshape(size, levels, levels, starts, -1).swapaxes(2, 3)
        return blocks.reshape(size, levels * starts, -1), top

    def grid_for(self, steps: Steps) -> Grid:
        """The cheapest grid that resolves these steps."""
        clocks = self.clocks(steps.dt, steps.covariates)
        tau = np.quantile(clocks, [1 - _RESOLVED_SHARE, 0.5], axis=0)
        # The pull keeps a step's variance below the stationary one.
        variances = 1 / (1 / tau + landscape_of(self.process).stiffness / 2)
        mean = self.levels.law @ variances[0, ::2]
        calm = min(_CALM_OF_STEP * mean, _CALM_OF_ERROR * self.instrument.variance)
        turns = wrap(steps.turns - self.process.omega * steps.dt)
        leap = np.max(np.abs(turns) / np.maximum(steps.dt / steps.usual, 1))

        @cache
        def links(grid: Grid) -> int:
            return len(Layout(grid, steps).links.dt)

        def cost(grid: Grid) -> float:
            built = links(grid) * len(self.levels.speeds) * _ENTRY_COST
            return grid.size**2 * (built + len(steps) * len(self.levels.law) ** 2)

        grids = adequate_grids(self.instrument, max(variances[0, 0], calm), variances[1, -1], leap)
        grid = min(grids, key=cost).affordable()
        # Up to half of its nodes may go to make it fit in memory; a finer grid checks the result.
        most = int(np.sqrt(_MOST_ENTRIES / links(grid)) / len(self.levels.law))
        return replace(grid, size=most) if most < grid.size < 2 * most else grid

    def simulate(
        self, theta0: float, dt: Array, covariates: Array, rng: np.random.Generator
    ) -> Array:
        """The reading after each step, with its measurement error but not yet rounded."""
        speeds = self.levels.draw_speeds(dt, rng)
        path = self.effects.path(self.process, theta0, dt, speeds, covariates, rng)
        return wrap(rng.normal(path, self.instrument.noise))

    def replicas(self, track: Steps, size: int, rng: np.random.Generator) -> Array:
        """``size`` rows of readings at a track's times, which all begin with its first."""
        start, instrument = track.start[0], self.instrument
        if not (instrument.variance or self.levels.spread or track.covariates.size):
            return self.process.simulate(len(track) + 1, track.dt, start, size, rng=rng)
        paths = []
        for _ in range(size):
            tries = 200 if self.first else 1
            starts = start + rng.normal(0, instrument.noise, tries)
            starts += instrument.resolution * rng.uniform(-0.5, 0.5, tries)
            if self.first:
                logs = self.first.log_weight(landscape_of(self.process), starts)
                starts = rng.choice(starts, 1, p=softmax(logs))
            paths.append(self.simulate(starts[0], track.dt, track.covariates, rng))
        return np.c_[np.full(size, start), instrument.rounded(np.array(paths), start)]


def scaled_blocks(log_blocks: Array) -> tuple[Array, Array]:
    """The densities by link, speed and pair, over each link's greatest; and the log of that."""
    top = log_blocks.max(axis=(1, 2, 3))
    blocks = log_blocks.reshape(*log_blocks.shape[:2], -1) - top[:, None, None]
    return np.exp(np.maximum(blocks, LOG_FLOOR, out=blocks), out=blocks), top


class Links(NamedTuple):
    """The distinct ways of going from one window to another, and which each pair takes."""

    origin: Array  # the windows' centres
    target: Array
    dt: Array
    covariates: Array
    kinds: Array


@dataclass(frozen=True, eq=False)
class Layout:
    """A record's readings on a grid. A state is a level and a node, in that order."""

    grid: Grid
    steps: Steps
    most_entries: float = _MOST_ENTRIES
    _last_rule: dict[Instrument, tuple[Array, Array]] = field(default_factory=dict)

    def finer(self) -> "Layout":
        """For checking a fit. It is never differentiated, so it may hold more."""
        return Layout(self.grid.finer(), self.steps, _CHECK_ALLOWANCE * self.most_entries)

    @cached_property
    def centres(self) -> Array:
        return self.grid.centres(self.steps.readings)

    @cached_property
    def links(self) -> Links:
        dt, covariates = self.steps.dt, self.steps.covariates
        alike = _ALIKE if self.grid.size > 8 else 1e-9  # small matrices need no sharing
        length = np.unique(np.rint(np.log(dt / self.steps.usual) / alike), return_inverse=True)[1]
        origin, target = self.centres[self.steps.ends - 1], self.centres[self.steps.ends]
        first, kinds = distinct_rows(length, origin, target, *covariates.round(9).T)
        means = np.bincount(length, dt) / np.bincount(length)
        return Links(origin[first], target[first], means[length[first]], covariates[first], kinds)

    def rule(self, model: Model) -> tuple[Array, Array]:
        """The nodes' offsets, and the log of their weights for each reading."""
        if model.instrument not in self._last_rule:  # most parameters leave it as it was
            offsets, weights = self.grid.rule(model.instrument, self.steps.readings)
            self._last_rule.clear()
            self._last_rule[model.instrument] = offsets, np.log(weights + np.exp(LOG_FLOOR))
        return self._last_rule[model.instrument]

    def parts(self, model: Model) -> list[slice]:
        """The links, a few at a time."""
        links, states = len(self.links.dt), len(model.levels.law) * self.grid.size
        if links * states**2 > self.most_entries:
            raise ValueError(
                f"the latent angle needs {links} matrices of {states} states, too many to "
                "hold. Put the readings on a regular clock, round any measured covariates to a "
                "few values, thin the readings, or fit a shorter stretch."
            )
        return slices(links, _BLOCK // states**2)

    def log_blocks(self, model: Model, part: slice = slice(None)) -> Array:
        """Those of each kind of link."""
        origin, target, dt, covariates = (each[part] for each in self.links[:4])
        offsets = self.rule(model)[0]
        x, y = origin[:, None] + offsets, target[:, None] + offsets
        return model.log_blocks(x, y, dt, covariates)

    @cached_property
    def firsts(self) -> Array:
        """Where each track begins among the readings."""
        return self.steps.ends[self.steps.firsts] - 1

    def log_priors(self, model: Model) -> Array:
        """For each track's first state. With a flat law its angle is known only by its reading."""
        (offsets, logs), rows = self.rule(model), self.firsts
        factors = np.zeros((len(rows), self.grid.size))
        if model.first:
            given = self.steps.readings[rows], self.centres[rows, None] + offsets, logs[rows]
            factors = model.first.log_factors(landscape_of(model.process), model.instrument, *given)
        return (np.log(model.levels.law)[:, None] + factors[:, None]).reshape(len(rows), -1)

    def sweep(self, model: Model, backward: bool = False, logs: Array | None = None) -> Sweep:
        """``logs`` are the model's ``log_blocks``, if they are at hand."""
        parts, dt = self.parts(model), self.links.dt
        flat = np.ones(len(model.levels.law) * self.grid.size)
        if logs is None and self.steps.covariates.size:  # which are interpolated all together
            logs = self.log_blocks(model)
        # Between tracks comes one more matrix, which forgets.
        stack, factors = np.ones((len(dt) + 1, len(flat), len(flat))), np.zeros(len(dt) + 1)
        for part in parts:
            blocks = self.log_blocks(model, part) if logs is None else logs[part]
            stack[:-1][part], factors[:-1][part] = model.matrices(blocks, dt[part])
        kinds = np.full(len(self.centres) - 1, len(dt))
        kinds[self.steps.ends - 1] = self.links.kinds
        emission = np.tile(self.rule(model)[1], len(model.levels.law))
        emission[self.firsts] += self.log_priors(model)
        emission[self.steps.ends] += factors[self.links.kinds, None]
        return single_sweep(Chain(flat, flat, stack, kinds), emission, backward, out=stack)

    def by_level(self, laws: Array) -> Array:
        """Rows of states, as matrices with a row for each level."""
        return laws.reshape(len(laws), -1, self.grid.size)


def distinct_rows(*columns: Array) -> tuple[Array, Array]:
    """The first row of each kind, and every row's kind."""
    kinds = np.zeros(len(columns[0]), int)
    for column in columns:
        codes = np.unique(column, return_inverse=True)[1]
        _, first, kinds = np.unique(kinds * len(kinds) + codes, True, True)
    return first, kinds
