"""The likelihood of imperfect readings, as a surface to climb within bounds."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.angles import circular_mean, resultant_length, wrap
from ..._base.checks import Array
from ..._base.steps import Steps
from ..._diffusions.exact import MOST_STIFFNESS
from ..estimate import estimate
from ..newton import Maximum, Surface, maximise
from .family import MOST_NOISE, HiddenFamily
from .first_angle import ENOUGH_TRACKS
from .model import Layout, Model, scaled_blocks

_FLAT = 0.05  # an added parameter with less information than this, per stride, is not determined
_REGRID = 0.1  # a grid serves until the measurement error or a step has changed by this share
_LONG, _THINNING, _RUN = 20_000, 8, 200  # steps; the sample has one run of steps in so many
_NUDGE = 1e-6  # strides


class Coordinate(NamedTuple):
    start: float
    lower: float
    upper: float
    stride: float  # the longest move that is safe in one iteration


def _coordinates(family: HiddenFamily, steps: Steps) -> list[Coordinate]:
    """From moments. A reading's error adds to two turns with opposite signs."""
    base, firsts = family.base, steps.start[steps.firsts]
    rough = estimate(base, steps, "euler").point
    steps = steps.without_gaps()
    turns, dt = wrap(steps.turns - base.process(rough).omega * steps.dt), steps.dt.mean()
    variance, known = np.mean(turns**2), family.known.variance
    typical = max(np.quantile(turns**2, 0.68), variance / 100)  # the variance, but for leaps
    noise = 0.0
    if "noise" in family.extras:
        reversal = -np.mean(turns[1:] * turns[:-1]) - known
        most = 0.1 if len(family.extras) > 1 else 0.45
        noise = np.clip(reversal, typical / 100, typical * most)
    log_sigma = np.log(max(variance - 2 * (known + noise), variance / 10) / dt) / 2
    extras = {
        "noise": Coordinate(noise, 1e-4 * typical, MOST_NOISE**2, typical / 4),
        "spread": Coordinate(0.5, 0.01, 1.5, 0.3),
        "rate": Coordinate(np.log(0.1 / dt), -np.log(steps.dt.sum()), np.log(5 / dt), 1.0),
        "skew": Coordinate(0.0, -3.0, 3.0, 1.0),
    }
    stride = 1 + float(np.linalg.norm(rough[: base.core - 1])) / 2
    by_owner = np.r_[[stride] * (base.core - 1), 0.5, np.sqrt(typical) / dt]
    strides = by_owner[base.owners] / np.sqrt(np.mean(base.design(steps.covariates) ** 2, axis=0))
    reach = np.where(base.owners < base.core - 1, MOST_STIFFNESS / stride, 8) * strides
    rough[base.core - 1] = log_sigma
    coordinates = [*map(Coordinate, rough, rough - reach, rough + reach, strides)]
    coordinates += [extras[name] for name in family.extras]
    # Equal first readings that were not rounded were lined up by hand, and say nothing.
    telling = family.known.resolution or np.ptp(firsts)
    if len(firsts) >= ENOUGH_TRACKS and known + noise and telling:
        error, spread = known + noise, -2 * np.log(resultant_length(firsts) + 1e-3)
        sd = float(np.sqrt(np.maximum(spread - error, error / 4)))
        coordinates += [
            Coordinate(float(circular_mean(firsts)), -np.inf, np.inf, sd),
            Coordinate(np.log(sd), np.log(error / 200) / 2, 2.0, 0.7),
            *[Coordinate(0.5, -1.0, 2.0, 0.5)] * (base.harmonics > 1),
        ]
    return coordinates


class _Expected(NamedTuple):
    """What the backward pass gives: the log-likelihood's derivatives in the model's parts."""

    log_scores: Array
    logs: Array  # of the blocks
    uses: Array  # the derivatives in those, which count how often each is expected to be used
    by_move: Array  # in the chances of the levels' moves, for each length of step
    nodes: Array  # in the log weights of each reading's nodes
    firsts: Array  # in the log priors


class _Filtered(Surface):
    """The log-likelihood, on a grid that follows the point."""

    hessian_lasts, needs_peak = 1.0, False

    def __init__(self, family: HiddenFamily, steps: Steps, coordinates: list[Coordinate]) -> None:
        self.family, self.steps, self.sizes = family, steps, np.zeros(3)
        self.start, self.lower, self.upper, self.units = np.transpose(coordinates)
        names = ["process"] * family.size + family.extras
        self.names = np.array(names + ["first"] * (len(coordinates) - len(names)))
        self.owners = np.r_[family.base.owners, np.arange(family.size, len(coordinates))]
        ridge = np.select([self.names == "process", self.names == "first"], [1e-6, 1], 5 * _FLAT)
        self.ridge = np.diag(ridge / self.units**2)

    def strides(self, point: Array) -> Array:
        return self.units

    def height(self, point: Array) -> float:
        model = self.family.model(point)
        sds = model.process.sigma * np.sqrt(model.levels.speeds[[0, -1]])
        sizes = np.append(sds, model.instrument.noise)
        stale = not np.allclose(sizes, self.sizes, _REGRID, 0)
        if stale:
            self.sizes, self.layout = sizes, Layout(model.grid_for(self.steps), self.steps)
        self.slack = 0.1 * stale  # a new grid shifts the height a little
        vars(self).pop("_expected", None)  # to spare memory
        self._expected = self._expectations(model)
        self._visited = point
        return float(self._expected.log_scores.sum())

    def _expectations(self, model: Model) -> _Expected:
        layout, levels, size = self.layout, len(model.levels.law), self.layout.grid.size
        parts, logs, dt = layout.parts(model), layout.log_blocks(model), layout.links.dt
        sweep = layout.sweep(model, True, logs)
        by_pair = sweep.by_transition[:-1].reshape(len(dt), levels, size, levels, size)
        lengths, which = np.unique(dt, return_inverse=True)
        moves = model.levels.moves(lengths).reshape(len(lengths), levels**2, -1)
        uses, by_move = np.empty(logs.shape), np.zeros(moves.shape)
        for part in parts:
            slopes = by_pair[part].swapaxes(2, 3).reshape(-1, levels**2, size**2)
            blocks = scaled_blocks(logs[part])[0]
            uses[part] = (moves[which[part]].mT @ slopes * blocks).reshape(uses[part].shape)
            kinds, firsts = np.unique(which[part], return_index=True)  # links are sorted by length
            by_move[kinds] += np.add.reduceat(slopes @ blocks.mT, firsts)
        nodes = layout.by_level(sweep.smoothed).sum(axis=1)
        firsts = sweep.smoothed[layout.firsts]
        return _Expected(sweep.log_scores, logs, uses, by_move, nodes, firsts)

    def _nudged(self, point: Array, owner: int, strides: float) -> Model:
        return self.family.model(point + strides * self.units * (np.arange(len(point)) == owner))

    def slope(self, point: Array, axes: Array, wanted: Any = slice(None)) -> Array:
        """In the ``wanted`` coordinates.

        By Fisher's identity only the model's parts need differencing, never the filter. Link by
        link, a covariate's slope follows from its owner's, and a level's speed's from sigma's.
        """
        layout, model, base = self.layout, self.family.model(point), self.family.base
        known = self._expected if (point == self._visited).all() else self._expectations(model)
        weights, priors = layout.rule(model)[1], layout.log_priors(model)
        dt = np.unique(layout.links.dt)
        design, slope = base.design(layout.links.covariates), np.zeros(len(point))
        for owner in np.union1d(self.owners[wanted], base.core - 1):
            name, moved = self.names[owner], self._nudged(point, owner, _NUDGE)
            slope[owner] = np.vdot(known.firsts, layout.log_priors(moved) - priors)
            if name in ("process", "noise"):
                changes = layout.log_blocks(moved) - known.logs
                # A small variance bends the logs so sharply that their differences are biased.
                changes = np.expm1(changes) if name == "noise" else changes
                rises = np.einsum("gjkm,gjkm->gj", known.uses, changes)
                slope[: len(base.owners)] += (base.owners == owner) * (rises.sum(axis=1) @ design)
            if owner == base.core - 1:
                by_speed = rises.sum(axis=0) / (2 * _NUDGE * self.units[owner])
            if name == "noise":
                changes = np.expm1(layout.rule(moved)[1] - weights)
                slope[owner] += rises.sum() + np.vdot(known.nodes, changes)
            if name in ("spread", "rate", "skew"):
                slope[owner] += by_speed @ np.log(moved.levels.speeds / model.levels.speeds)
                changes = moved.levels.moves(dt) - model.levels.moves(dt)
                slope[owner] += np.vdot(known.by_move, changes)
        return (slope / (_NUDGE * self.units[self.owners]))[wanted]

    def outer_product(self, point: Array, axes: Array) -> tuple[Array, Array]:
        centre, owners = self._expected.log_scores, np.unique(self.owners)
        rises = {o: self.layout.sweep(self._nudged(point, o, 1e-4)).log_scores for o in owners}
        scores = np.array([(rises[o] - centre) / (1e-4 * self.units[o]) for o in self.owners])
        design = self.family.base.design(self.steps.covariates)
        scores[: self.family.size, self.steps.ends] *= design.T
        return self.slope(point, axes), np.atleast_2d(np.cov(scores)) * len(centre) + self.ridge

    def information(self, point: Array, axes: Array) -> tuple[Array, Array]:
        """From slopes a tenth of a standard error away."""
        slope, precision = self.slope(point, axes), (np.linalg.inv(axes) ** 2).sum(axis=0)
        moves = 0.1 / np.sqrt(precision + self.units**-2)
        moves[point + moves > self.upper] *= -1
        # By symmetry half of the entries will do. The levels' rows come first, being the cheapest.
        order = np.argsort(~np.isin(self.names, ["spread", "rate", "skew"]), kind="stable")
        half = np.zeros(axes.shape)
        for count, (i, move) in enumerate(zip(order, np.diag(moves)[order], strict=True), 1):
            row = order[:count]
            half[i, row] = (slope[row] - self.slope(point + move, axes, row)) / moves[i]
        self.measured = half + half.T - np.diag(half.diagonal())
        return slope, self.measured + self.ridge

    def covariance(self, point: Array) -> Array:
        """Hold added parameters until the rest have a peak; all zero if they never do."""
        own, noise, first = (self.names == name for name in ("process", "noise", "first"))
        at_bound = np.minimum(point - self.lower, self.upper - point) < 1e-9 * self.units
        scale = np.outer(self.units, self.units)
        information = self.measured * scale + np.diag(1.0 * first)  # a weak prior, on those alone
        covariance, free = np.zeros(scale.shape), ~at_bound | noise  # no noise has an error too
        switching = np.isin(self.names, ["rate", "skew"]), self.names == "spread"
        for held in (False, noise & at_bound, *switching, first):
            free &= ~np.asarray(held)
            block = np.ix_(free, free)
            excess = (information - np.diag(_FLAT * ~own))[block]
            if free[own].all() and np.linalg.eigvalsh(excess)[0] > 0:
                covariance[block] = np.linalg.inv(information[block])
                break
        return covariance * scale


def estimate_any(
    family: HiddenFamily, method: str, steps: Steps, start: Array | None = None
) -> Maximum:
    """Coordinates that the data leave undetermined are held, and have no variance."""
    if not family.hides_anything:
        return estimate(family.base, steps, method, start)
    surface = _Filtered(family, steps, coordinates := _coordinates(family, steps))
    point = surface.start if start is None else max(surface.start, start, key=surface.height)
    point, axes, fitted = point.clip(surface.lower, surface.upper), np.diag(surface.units), False
    if start is None and len(steps) > _LONG and len(steps.firsts) < ENOUGH_TRACKS:
        # A sample finds the way cheaply, unless it leaves some parameter in doubt.
        sample = steps.runs(np.flatnonzero(np.arange(len(steps)) // _RUN % _THINNING == 0))
        rough = maximise(_Filtered(family, sample, coordinates), point, axes, rough=True)
        if fitted := bool((rough.covariance.diagonal() < (surface.units / 2) ** 2).all()):
            point, axes = rough.point, np.linalg.cholesky(rough.covariance / _THINNING)
    best = maximise(surface, point, axes, fitted)
    covariance = surface.covariance(best.point) if best.converged else 0 * best.covariance
    return best._replace(covariance=covariance, converged=bool(covariance.any()))
