"""From observed steps to a point estimate and its covariance."""

from cmath import polar
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import hypot, log

import numpy as np

from .._base.angles import wrap
from .._base.checks import Array
from .._base.condense import condense
from .._base.steps import Steps
from .._diffusions.approximate import even_loglik
from .._diffusions.exact import MOST_STIFFNESS
from .._diffusions.exact.moments import EvenSteps
from .._diffusions.exact.spectral import modes_needed
from .._diffusions.generator import Landscape
from .differences import Differenced
from .families import Family
from .newton import Maximum, maximise

_FAITHFUL = 0.01  # an error in the log-likelihood too small to move the estimates
_CERTAIN = 2e-5  # an error in the least likely step at which the log-likelihood needs no check
_LOG_TAU_RANGE = (-60, 10)  # of the shortest step: from rounding error to long past any memory
_MOST_MODES = 64  # with more, the short-time series is the quicker
_FAR_TAIL = -20  # a log density below which a stand-in step costs more than the steps that it saves


def log_densities(family: Family, steps: Steps, method: str, point: Array) -> Array:
    """Each step's log density, or minus infinity if the point is out of range."""
    if not _in_range(point[: family.core].tolist(), steps.dt.min()):
        return np.full(len(steps), -np.inf)
    return family.log_densities(point, steps, method)


def _in_range(core: list[float], shortest: float) -> bool:
    """Judged without building a process, which might refuse."""
    stiffness = sum(hypot(*core[j : j + 2]) * (j / 2 + 1) ** 2 for j in range(0, len(core) - 1, 2))
    log_tau = 2 * core[-1] + log(shortest)
    return stiffness <= MOST_STIFFNESS and _LOG_TAU_RANGE[0] < log_tau < _LOG_TAU_RANGE[1]


def estimate(family: Family, steps: Steps, method: str, start: Array | None = None) -> Maximum:
    """The search begins from ``start``, if that is better than a regression's guess."""
    # Measured from its first angle, a rotated path gives the very same search.
    origin, back = family.origin(steps), np.eye(len(family.owners))
    for k in range(family.harmonics):
        cos, sin = np.cos((k + 1) * origin), np.sin((k + 1) * origin)
        back[2 * k : 2 * k + 2, 2 * k : 2 * k + 2] = [[cos, -sin], [sin, cos]]
    steps = replace(steps, start=steps.start - origin, end=steps.end - origin)
    if np.abs(steps.turns).max() < 1e-12:  # no more than wrapping can leave
        raise ValueError(
            "theta is constant, so there is no motion to fit; check for a stuck sensor "
            "or the wrong column"
        )
    point, axes = _least_squares(family, steps.without_gaps())
    if start is not None:
        points = point, start @ back
        point = max(points, key=lambda at: log_densities(family, steps, method, at).sum())
    best = _search(family, steps, method, point, axes)
    return best._replace(point=back @ best.point, covariance=back @ best.covariance @ back.T)


def _search(family: Family, steps: Steps, method: str, point: Array, axes: Array) -> Maximum:
    terms, owners = partial(log_densities, family, steps, method), family.owners
    if family.covariates.names:
        surface = Differenced(terms, owners, family.design(steps.covariates))
        # Euler's likelihood is far cheaper, and over short steps has nearly the same peak.
        rough = _search(family, steps, "euler", point, axes) if method == "exact" else None
        if rough and rough.converged and surface.height(point) < surface.height(rough.point):
            return maximise(surface, rough.point, np.linalg.cholesky(rough.covariance), True)
        return maximise(surface, point, axes)
    if method == "approx":
        return _papers_estimate(family, steps, point, axes)
    if method == "exact" and family.harmonics and (shortcut := _shortcut(family, steps, point)):
        surface, vouches = shortcut
        best = maximise(surface, point, axes)
        loglik = best.loglik if vouches() else float(terms(best.point).sum())
        if abs(loglik - best.loglik) < _FAITHFUL:
            return best._replace(loglik=loglik)
        if best.converged:  # the shortcut was too rough, but this is a good start
            point, axes = best.point, np.linalg.cholesky(best.covariance)
    return maximise(Differenced(terms, owners), point, axes)


def _shortcut(family: Family, steps: Steps, point: Array) -> tuple[Differenced, Callable] | None:
    """A quicker likelihood for even steps, and a test that its last value needs no check."""
    if condensed := condense(steps):
        few, weights = condensed
        risky = family.harmonics > 1 and len(steps) < 50_000  # wells leave far tails between them
        if risky and log_densities(family, few, "exact", point)[weights != 1].min() <= _FAR_TAIL:
            return None
        terms = partial(_weighted, family, few, weights)
        return Differenced(terms, family.owners, weights=weights), lambda: False
    sigma, dt = family.core - 1, steps.dt[0]
    needed = modes_needed(Landscape.from_weights(point[:sigma]), np.exp(2 * point[sigma]) * dt)
    if np.ptp(steps.dt) or (modes := int(0.6 * needed) + 3) > _MOST_MODES:
        return None
    even = EvenSteps(steps.readings, steps.ends, family.harmonics, modes)

    def by_moments(at: Array) -> Array:
        if not _in_range(at[: family.core].tolist(), dt):
            return np.full(len(steps), -np.inf)
        variance = np.exp(2 * at[sigma])
        return even.log_densities(at[:sigma], 2 * family.omega(at) / variance, variance * dt)

    surface = Differenced(by_moments, family.owners)
    usable = np.isfinite(surface.height(point)) and even.error < _FAITHFUL
    return (surface, lambda: even.error < _CERTAIN) if usable else None


def _papers_estimate(family: Family, steps: Steps, point: Array, axes: Array) -> Maximum:
    """It holds sigma at its quadratic variation, whose variance is sigma^2 / (2 n)."""
    log_sigma = np.log(sigma := steps.quadratic_variation_sigma)
    covariance = np.diag(np.append(0 * point[:-1], (steps.dt**2).sum() / steps.dt.sum() ** 2 / 2))

    def terms(weights: Array) -> Array:
        return log_densities(family, steps, "approx", np.append(weights, log_sigma))

    def total(weights: Array) -> Array:
        inside = _in_range([*weights.tolist(), log_sigma], steps.usual)
        return np.array([loglik(*polar(complex(*weights))) if inside else -np.inf])

    if not family.harmonics:
        return Maximum(np.array([log_sigma]), terms(point[:0]).sum(), covariance, True)
    if even := not np.ptp(steps.dt):
        loglik = even_loglik(steps, sigma, family.rule)
    surface = Differenced(total if even else terms, family.owners[:-1])
    drift = maximise(surface, point[:-1], axes[:-1, :-1], fitted=even)
    # The weights are 2 lam / sigma^2 times a direction, so at a given lam they move with sigma.
    transfer = np.eye(len(point))
    transfer[:-1, -1] = -2 * drift.point
    covariance[:-1, :-1] = drift.covariance
    covariance = transfer @ covariance @ transfer.T
    return Maximum(np.append(drift.point, log_sigma), drift.loglik, covariance, drift.converged)


def _weighted(family: Family, steps: Steps, weights: Array, point: Array) -> Array:
    values = log_densities(family, steps, "exact", point)
    return weights * values if np.isfinite(values).all() else values  # a weight may be negative


def _least_squares(family: Family, steps: Steps) -> tuple[Array, Array]:
    """A start and its rough standard errors, from regressing the turns on the drift."""
    harmonics, owners, root_dt = family.harmonics, family.owners, np.sqrt(steps.dt)
    omega = family.rotation.start(steps)
    response = (wrap(steps.turns - omega * steps.dt) if omega else steps.turns) / root_dt
    variance = max(float(np.mean(response**2)), 1e-30)
    # What a unit of each coordinate adds to the drift; sigma's add nothing, and start at zero.
    by_owner = []
    for k in range(1, harmonics + 1):
        factor, phase = k * variance / 2 * root_dt, k * steps.start
        by_owner += [-factor * np.sin(phase), factor * np.cos(phase)]
    by_owner += [None, root_dt]
    drifts = np.flatnonzero(owners != family.core - 1)
    multipliers = family.design(steps.covariates[: None if family.covariates.names else 1]).T
    squares = np.mean(multipliers**2, axis=1) * len(steps)
    point, axes = np.zeros(len(owners)), np.diag((2 * squares + 1e-30) ** -0.5)
    if len(drifts):
        design = np.array([by_owner[owners[j]] * multipliers[j] for j in drifts])
        sizes = np.sqrt((gram := design @ design.T).diagonal())
        sizes[: 2 * harmonics] = np.linalg.norm(sizes[: 2 * harmonics])  # they share a unit
        sizes[sizes == 0] = 1
        spread, directions = np.linalg.eigh(gram / np.outer(sizes, sizes))
        root = directions / np.sqrt(np.maximum(spread, 1e-12)) / sizes[:, None]  # never infinite
        point[drifts] = root @ root.T @ (design @ response)
        axes[np.ix_(drifts, drifts)] = root * np.sqrt(variance)
        # With few steps the regression can fit all of them; keep some noise.
        noise = max(float(np.mean((response - point[drifts] @ design) ** 2)), variance / 4)
        # The pull shortens long steps, by about the share of their variance that it explains.
        variance *= variance / noise
    added = np.abs(multipliers).max(axis=1) * np.abs(point) @ (owners < 2 * harmonics)
    stiffness = Landscape.from_weights(point[: family.core - 1]).stiffness
    stiffness += added * bool(family.covariates.names)
    point /= max(1.0, stiffness / (0.9 * MOST_STIFFNESS))  # with room for a stencil
    point[family.core - 1] = np.log(variance) / 2
    point[family.core : family.core + family.rotation.free] += omega
    return point, axes
