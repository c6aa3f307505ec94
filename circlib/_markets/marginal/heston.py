"""A pair of assets whose variances are latent CIR processes."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gammainc, gammaincc, gammaln

from ..._base.checks import Array
from ..._hmm.chains import Chain, birth_death_chain
from ..._hmm.likelihood import Likelihood, Peak, standard_errors
from ..._hmm.sweep import Sweep
from ..density import TAIL_RANGE, TAIL_SCALE, TAIL_START, log_radial
from ..latent_angle.angle import FASTEST, Angle
from ..latent_angle.estimate import Estimate, fit_angle
from ..latent_angle.model import Model, by_asset
from ..simulate import Heston
from .joint_filter import JointFilter, normal_weights

_SHAPE_RANGE = 0.3, 300.0
_STEADY_SHAPE = 50.0  # a volatility then strays by about 7%
_BELOW, _ABOVE = 4, 4.3  # a variance's grid, in standard deviations of its cube root
_FISHER_GRID = np.linspace(-7, 7, 29)  # of artanh(rho), in which a log emission is smooth
_SPLINE_WEIGHTS = CubicSpline(_FISHER_GRID, np.eye(len(_FISHER_GRID)), axis=1)
_TAIL_INFORMATION = 3.0  # in one return, roughly; it only sets the length of the search's steps
_OVERRELAXATION = 1.25  # a stand-in holds the variances' law still, so its first step falls short
_MOST_ROUNDS, _CLOSE_ENOUGH = 8, 0.005  # a rise in log-likelihood; a tenth of a standard error


def variance_nodes(angle: Angle) -> int:
    return angle.nodes * 13 // 16


@dataclass(frozen=True, eq=False, kw_only=True)
class HestonPair(Model):
    """It has no coordinates of its own: each row of ``margins`` is fitted alone, then held."""

    margins: Array
    thinning: int = 1  # of the variances' grids

    def joint(self, returns: Array, precision: type) -> JointFilter:
        (first, z1, log_sd1), (second, z2, log_sd2) = (
            _standardise(point, column, variance_nodes(self.angle) // self.thinning)
            for point, column in zip(self.margins, returns.T, strict=True)
        )
        z1, z2 = z1[:, :, None].astype(precision), z2[:, None, :].astype(precision)
        parts = np.broadcast_arrays((z1 + z2) ** 2, (z1 - z2) ** 2, 1, -log_sd1[:, None] - log_sd2)
        features = np.stack(parts, 1, dtype=z1.dtype).reshape(len(z1), 4, -1)
        return JointFilter(first, second, features)

    def likelihood(self, returns: Array) -> Likelihood:
        def sweep(chain: Chain, emission: Array, backward: bool = True) -> Sweep:
            return self.joint(returns, float).sweep(chain, float(emission[-1]), backward)[0]

        plain = self.assemble(lambda rho, at: np.append(normal_weights(rho), at.tail), len(returns))
        return replace(plain, sweep=sweep)

    def loglik(self, returns: Array) -> float:
        sweep, _ = self.joint(returns, np.float32).sweep(self.chain, self.tail, backward=False)
        return sweep.log_scores.sum()

    def smooth(self, returns: Array) -> tuple[Sweep, Array]:
        return _smoothed(self, returns.tobytes())[:2]

    def stand_in(self, returns: Array, angle: Angle, tilt: Array | float = 0.0) -> Likelihood:
        """The joint filter is too dear to run at every point that a search or a band needs.

        So average each return's density over the variances, under their law given the other
        returns in this model. That leaves an emission for the angle alone. ``tilt`` is added to
        the likelihood's slope.
        """
        table = _smoothed(self, returns.tobytes())[2]

        def emission(rho: Array, model: Model) -> Array:
            pull = _TAIL_INFORMATION / 2 * (model.tail - self.tail) ** 2
            weights = _SPLINE_WEIGHTS(np.arctanh(rho).clip(*_FISHER_GRID[[0, -1]]))
            return table @ weights + (np.sum(tilt * model.point) / len(returns) - pull)

        return self.with_angle(angle, np.zeros(angle.size)).assemble(emission, len(returns))

    def search(self, angle: Angle, returns: Array) -> tuple[Self, Peak]:
        model = super().search(angle, returns)[0]
        # A first round on a quarter of the variances' grid is trusted only to make a short step.
        _, gain, point = replace(model, thinning=2)._round(returns, _OVERRELAXATION)
        return (model.at(point) if gain < 1 else model).maximise(returns)

    def maximise(self, returns: Array) -> tuple[Self, Peak]:
        best, model, reached = self, self, -np.inf
        for _ in range(_MOST_ROUNDS):
            loglik, gain, point = model._round(returns)
            if loglik < reached:
                break
            if gain < _CLOSE_ENOUGH:
                return model, Peak(model.point, loglik, True)
            best, model, reached = model, model.at(point), loglik
        return Model.maximise(best, returns)  # the slow way, if a stand-in misled

    def _round(self, returns: Array, stretch: float = 1.0) -> tuple[float, float, Array]:
        """The log-likelihood here; then the rise and peak of a stand-in tilted to its slope."""
        sweep, cheap = self.smooth(returns)[0], self.stand_in(returns, self.angle)
        known = replace(self.likelihood(returns), sweep=lambda *_: sweep)
        loglik, slope = known.with_slope(self.point)
        tilt = (slope - cheap.with_slope(self.point)[1]) / cheap.scale
        peak = (cheap := self.stand_in(returns, self.angle, tilt)).maximise(self.point)
        gain = peak.loglik - cheap(self.point) if peak.converged else np.inf
        further = (self.point + stretch * (peak.point - self.point)).clip(*cheap.bounds.T)
        return loglik, gain, further

    def simulate(self, correlation: Any, returns: Array, rng: np.random.Generator) -> Array:
        volatility, drift = [], []
        for margin in self.margins:
            p = _margin_params(margin, self.dt)
            scale = p["xi"] ** 2 / (2 * p["reversion"])
            drift.append(p.pop("drift"))
            volatility.append(Heston(**p, start=rng.gamma(p["mean"] / scale, scale)))
        return self.draw(correlation, len(returns), rng, volatility=volatility, drift=drift)

    @property
    def edges(self) -> list[str]:
        edges = map(_margin_edge, self.margins)
        return [f"{edge}{j}" for j, edge in enumerate(edges, 1) if edge] + super().edges

    def margin_params(self) -> dict[str, float]:
        return by_asset([_margin_params(margin, self.dt) for margin in self.margins])

    def std_err(self, returns: Array, free: Array, converged: bool) -> dict[str, float]:
        errors = []
        for point, column in zip(self.margins, returns.T, strict=True):
            varied = np.full(len(point), converged)
            varied[[1, 3]] &= _margin_edge(point) is None
            varied[4:] &= point[4:] > TAIL_SCALE
            alone = margin_likelihood(column, variance_nodes(self.angle), self.student)[0]
            covariance = alone.covariance(point, varied)
            errors.append(standard_errors(partial(_margin_params, dt=self.dt), point, covariance))
        return super().std_err(returns, free, converged) | by_asset(errors)


@lru_cache(maxsize=1)  # the search, the path and the bands all ask about the same model
def _smoothed(model: HestonPair, returns: bytes) -> tuple[Sweep, Array, Array]:
    """What ``smooth`` gives, and the stand-in's emission on a grid of artanh(rho)."""
    joint = model.joint(np.frombuffer(returns).reshape(-1, 2), np.float32)
    sweep, (laws, others) = joint.sweep(model.chain, model.tail)
    pairs = np.stack(np.meshgrid(joint.first.values, joint.second.values, indexing="ij"), -1)
    sds = laws @ np.sqrt(pairs.reshape(-1, 2) * np.exp(model.margins[:, 2]))
    return sweep, sds, joint.averaged_emission(np.tanh(_FISHER_GRID), model.tail, others)


@lru_cache(maxsize=8)
def _variance_chain(rate: float, shape: float, nodes: int) -> Chain:
    """A CIR variance over its mean: ``rate`` is a dt, and ``shape`` is 2 a mean / xi^2.

    The grid is even in the cube root, which makes the stationary gamma law nearly normal. Each
    node has its cell's true mass, so the pile near zero is kept when Feller's condition fails.
    """
    centre, sd = 1 - 1 / (9 * shape), 1 / (3 * np.sqrt(shape))
    edges = np.linspace(max(centre - _BELOW * sd, 0), centre + _ABOVE * sd, nodes + 1)
    inner = shape * edges[1:-1] ** 3
    below, above = np.r_[0, gammainc(shape, inner), 1], np.r_[1, gammaincc(shape, inner), 0]
    masses = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
    values = ((edges[1:] + edges[:-1]) / 2) ** 3
    # Half the squared diffusion times the density, at each edge, over the gap between the nodes.
    flows = rate / shape * np.exp(shape * np.log(inner) - inner - gammaln(shape)) / np.diff(values)
    return birth_death_chain(values, masses, np.append(flows, 0))


def _standardise(point: Array, returns: Array, nodes: int) -> tuple[Chain, Array, Array]:
    """A margin's chain, its standardised returns by node, and each node's log sd."""
    chain = _variance_chain(np.exp(point[1]), np.exp(point[3]), nodes)
    variance = np.exp(point[2]) * chain.values
    z = (returns[:, None] - point[0] + variance / 2) / np.sqrt(variance)
    return chain, z, np.log(variance) / 2


def margin_likelihood(returns: Array, nodes: int, student: bool) -> tuple[Likelihood, list[Array]]:
    """One asset alone, and starts.

    A point is drift dt, the logs of a dt, mean dt and shape, and if ``student`` its own tail.
    """

    def parts(point: Array) -> tuple[Chain, Array]:
        chain, z, log_sd = _standardise(point, returns, nodes)
        return chain, log_radial(z**2, 1, point[4] if student else 0.0) - log_sd

    n, mean, sd, size = len(returns), returns.mean(), returns.std(), 4 + student
    level, pulls = 2 * np.log(sd), np.log([0.1 / n, FASTEST])
    bounds = [mean - sd, mean + sd], pulls, [level - 3, level + 3], np.log(_SHAPE_RANGE), TAIL_RANGE
    starts = [
        np.array([mean, np.log(pull), level, np.log(shape), TAIL_START])[:size]
        for pull in (0.02, 0.2)
        for shape in (1, 5)
    ]
    scale = np.array([sd / np.sqrt(n), 0.7, 0.3, 0.5, TAIL_SCALE])
    return Likelihood(parts, scale[:size], np.array(bounds)[:size]), starts


def _margin_params(point: Array, dt: float) -> dict[str, float]:
    reversion, mean = np.exp(point[1:3]) / dt
    xi = np.sqrt(2 * reversion * mean / np.exp(point[3]))
    return {"drift": point[0] / dt, "reversion": reversion, "mean": mean, "xi": xi}


def _margin_edge(point: Array) -> str | None:
    if point[3] > np.log(_STEADY_SHAPE):
        return "steady"
    return "wild" if point[1] > 0 or point[3] < np.log(_SHAPE_RANGE[0]) + 0.01 else None


def fit_heston(returns: Array, dt: float, angle: Angle, student: bool) -> Estimate:
    """Each margin alone, then the angle by the joint likelihood with the margins held fixed."""
    alone = (margin_likelihood(column, variance_nodes(angle), student) for column in returns.T)
    peaks = [likelihood.maximise(max(starts, key=likelihood)) for likelihood, starts in alone]
    margins, fixed = np.array([peak.point for peak in peaks]), replace(angle, process="fixed")
    point = np.r_[np.arccos(np.corrcoef(returns.T)[0, 1]), margins[:, 4:].mean(axis=0)]
    start = HestonPair(angle=fixed, point=point, student=student, dt=dt, margins=margins)
    estimate = fit_angle(start, angle, returns)
    return replace(estimate, converged=estimate.converged and all(p.converged for p in peaks))
