"""Maximise a log-likelihood in a few parameters with as few evaluations as possible.

A general optimiser spends its evaluations learning the curvature. A likelihood comes with an
estimate of it, the outer product of the observations' scores (Berndt, Hall, Hall and Hausman),
which BFGS updates then improve; and the Hessian that confirms the maximum is the one needed for
standard errors. The curvature is held as ``axes``, columns that are each one standard error long.
Distances are measured along them, so no tolerance depends on units or on the sample size.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .._base.progress import working

_MOST_ITERATIONS, _TRIES = 100, 8
_NEAR = 0.3  # standard errors; from here the true Hessian does better than its estimates
_CLOSE = 0.05  # the Newton step from here leaves an error of its square
_FLAT, _SHARP = 1e-2, 10.0  # curvatures along the axes; it is 1 where they fit the peak
_LEAST_GAIN = 1e-7  # a smaller change in the log-likelihood is rounding error


class Maximum(NamedTuple):
    point: Array
    loglik: float
    covariance: Array
    converged: bool


class Surface(ABC):
    """A log-likelihood. Derivatives are asked for only at a point whose height has been."""

    lower: Array | float = -np.inf
    upper: Array | float = np.inf
    hessian_lasts = 0.1  # how many standard errors from where it was measured
    slack = 0.0  # by how much the last height may be off from those before it
    needs_peak = True  # whether a maximum must curve down in every direction

    @abstractmethod
    def height(self, point: Array) -> float: ...

    @abstractmethod
    def strides(self, point: Array) -> Array | float:
        """The longest move that is safe, since far from the peak a quadratic means little."""

    @abstractmethod
    def slope(self, point: Array, axes: Array) -> Array: ...

    @abstractmethod
    def outer_product(self, point: Array, axes: Array) -> tuple[Array, Array]:
        """The slope, and the information as the scores estimate it."""

    @abstractmethod
    def information(self, point: Array, axes: Array) -> tuple[Array, Array]:
        """The slope, and minus the Hessian."""


def maximise(
    surface: Surface, point: Array, axes: Array, fitted: bool = False, rough: bool = False
) -> Maximum:
    """``fitted`` axes already describe the peak. A ``rough`` search only gets near it."""
    height = surface.height(point)
    if fitted:
        slope = surface.slope(point, axes)
    else:
        slope, information = surface.outer_product(point, axes)
        axes = _refit(axes, information)[0]
    travelled, curvatures, found = np.inf, np.zeros(1), False  # since the Hessian was measured
    covariance = axes @ axes.T  # from the Hessian, once there is one, and never from its updates
    with working("iteration") as advance:
        for _ in range(_MOST_ITERATIONS):
            if not np.isfinite(slope).all() or not np.isfinite(curvatures).all():
                break
            step = _newton_step(surface, point, slope, axes)
            distance, measured = np.linalg.norm(step), travelled <= surface.hessian_lasts
            last = measured and distance < _CLOSE  # so short a step is not worth shortening
            move, height = _line_search(surface, point, height, axes @ step, 1 if last else _TRIES)
            point, stuck = point + move, not move.any()
            if rough and (stuck or distance < _NEAR):
                return Maximum(point, height, axes @ axes.T, False)
            if last or (stuck and travelled == 0):
                found = bool(distance < _NEAR)
                break
            travelled += float(np.linalg.norm(along := np.linalg.solve(axes, move)))
            if stuck or (distance < _NEAR and travelled > surface.hessian_lasts):
                slope, information = surface.information(point, axes)
                was_flat = np.abs(curvatures).min() < _FLAT and len(curvatures) == len(point)
                axes, curvatures = _refit(axes, information)
                covariance = axes @ axes.T
                # Differences can be trusted only if they were about as wide as the peak.
                sound = curvatures.max() < _SHARP and np.abs(curvatures).min() > _FLAT
                travelled = 0.0 if sound or (stuck and was_flat) else np.inf
            elif np.isfinite(fall := slope - (slope := surface.slope(point, axes))).all():
                axes = _refit(axes, _bfgs(along, fall @ axes), along=True)[0]
            advance()
    peak = curvatures.min() > _FLAT or not surface.needs_peak
    return Maximum(point, height, covariance, found and bool(peak))


def _refit(axes: Array, information: Array, along: bool = False) -> tuple[Array, Array]:
    """Axes that fit the information, which may be given ``along`` these; and its eigenvalues."""
    if not np.isfinite(information).all():
        return axes, np.full(1, np.nan)
    curvatures, directions = np.linalg.eigh(information if along else axes.T @ information @ axes)
    return axes @ directions / np.sqrt(np.maximum(np.abs(curvatures), _FLAT)), curvatures


def _bfgs(move: Array, fall: Array) -> Array:
    """The update of the identity, with Powell's damping to keep the curvature positive."""
    if (ratio := (fall @ move) / (move @ move)) < 0.2:
        fall = move + 0.8 / (1 - ratio) * (fall - move)
    gained, lost = np.outer(fall, fall) / (fall @ move), np.outer(move, move) / (move @ move)
    return np.eye(len(move)) + gained - lost


def _newton_step(surface: Surface, point: Array, slope: Array, axes: Array) -> Array:
    """Along the axes, holding any coordinate that is at a bound and would cross it."""
    step, held = slope @ axes, np.zeros(len(point), bool)
    for direction in () if np.isscalar(surface.lower) else (slope, None):
        direction = axes @ step if direction is None else direction
        room = np.where(direction < 0, point - surface.lower, surface.upper - point)
        held |= room < 1e-9 * surface.strides(point)  # a move to a bound may miss it by rounding
        if held.any():
            blocked = np.linalg.qr(axes[held].T)[0]
            step = step - blocked @ (step @ blocked)
    return step


def _line_search(
    surface: Surface, point: Array, height: float, step: Array, tries: int
) -> tuple[Array, float]:
    step = step / max(1.0, np.abs(step / surface.strides(point)).max())
    for _ in range(tries):
        move = np.clip(step, surface.lower - point, surface.upper - point)
        if (trial := surface.height(point + move)) > height - surface.slack:
            return move, trial
        if abs(trial - height) < _LEAST_GAIN:
            break
        step = step / 3
    return 0 * point, height
