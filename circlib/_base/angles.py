"""Angles, and the two distributions that the rest of the package is built from."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import i0e

from .checks import Array, all_positive, count, finite, warn

TWO_PI = 2 * np.pi


def wrap(theta: ArrayLike) -> Array:
    """Reduce angles in radians to ``[-pi, pi)``. NaN, which marks a gap, stays NaN.

    >>> wrap([0.5, 3 * np.pi / 2, np.pi]).round(3)
    array([ 0.5  , -1.571, -3.142])
    """
    angle = np.asarray(theta, dtype=float)
    if np.isinf(angle).any():
        raise ValueError("theta holds an infinity, which is no direction; mark gaps with NaN")
    wrapped = angle - TWO_PI * np.rint(angle / TWO_PI)
    if (np.abs(wrapped) >= np.pi).any():
        return wrapped - TWO_PI * (wrapped >= np.pi) + TWO_PI * (wrapped < -np.pi)
    return wrapped


def angle_grid(nodes: int = 360) -> Array:
    """Equally spaced angles on ``[-pi, pi)``.

    >>> angle_grid(4) / np.pi
    array([-1. , -0.5,  0. ,  0.5])
    """
    return np.linspace(-np.pi, np.pi, count("nodes", nodes), endpoint=False)


def warn_of_degrees(theta: ArrayLike, *, in_order: bool = False) -> None:
    """Warn if the angles look like degrees.

    Radians may leave the circle too, but a path never leaps by a whole turn. Angles that are not
    known to be ``in_order`` may be a grid or a wide sample, and get more room.
    """
    angles = np.atleast_1d(np.asarray(theta, dtype=float))
    seen = angles[np.isfinite(angles)]
    if not seen.size or (largest := np.abs(seen).max()) <= np.pi:
        return
    series = [seen] if seen.size in angles.shape or angles.ndim != 2 else [angles, angles.T]
    leaps = all((np.abs(np.diff(each)) > TWO_PI + 0.1).any() for each in series)
    far = np.abs(seen[:1] if in_order else seen).min() > 2 * TWO_PI
    whole = largest > 7 and (seen == np.round(seen)).all()
    if whole or far or (leaps and (in_order or largest > 3 * TWO_PI)):
        warn(
            f"theta runs from {seen.min():g} to {seen.max():g}, which looks like degrees or "
            "missing-value codes, but is read as radians. Convert with np.radians and mark gaps "
            "with NaN; if these are radians, pass np.mod(theta, 2 * np.pi)."
        )


def rounding(angles: Array) -> float:
    """The spacing of a lattice on which nearly all these wrapped angles lie, or 0 if none does."""
    values, counts = np.unique(angles.round(7), return_counts=True)
    gaps = np.diff(values[counts > 1])  # values that repeat, so a few strays do no harm
    if not len(gaps) or len(angles) - len(values) < 5:  # fewer repeats may be chance
        return 0.0
    gap = np.quantile(gaps, 0.25, method="lower")
    # Most lattices divide the turn, though 22.5 degrees may have been written as 22 or 23.
    even = TWO_PI / round(TWO_PI / gaps[np.abs(gaps / gap - 1) < 0.25].mean())
    lattices = (even, angles), (gap, angles), (gap, angles % TWO_PI)
    fits = [abs(np.exp(1j * TWO_PI * frame / spacing).mean()) for spacing, frame in lattices]
    spacing = even if fits[0] > max(fits) - 1e-3 else gap
    return float(spacing) if max(fits) > 0.9 and spacing < 2 else 0.0  # four points or more


def _mean_vector(theta: ArrayLike, axis: int | None) -> Array:
    warn_of_degrees(theta)
    angle = wrap(theta)
    if np.isnan(angle).all(axis=axis).any():
        if isinstance(theta, pd.Series):  # as pandas' own means do, so that groups may be empty
            return np.asarray(np.nan)
        raise ValueError("theta holds no angles to average; it is empty or all NaN")
    return np.asarray(np.nanmean(np.exp(1j * angle), axis=axis))


def circular_mean(theta: ArrayLike, axis: int | None = None) -> Array:
    """The direction of the mean unit vector, skipping NaN.

    ``theta.resample("1h").apply(circular_mean)`` gives hourly means. A Series with no angles, such
    as an empty hour, gives NaN here and in :func:`resultant_length`; an array of none is refused.

    >>> print(np.degrees(circular_mean(np.radians([350, 30]))).round(6))
    10.0
    """
    return wrap(np.angle(_mean_vector(theta, axis)))


def resultant_length(theta: ArrayLike, axis: int | None = None) -> Array:
    """The length of the mean unit vector, skipping NaN: 1 if all angles agree, 0 if they cancel.

    >>> print(resultant_length([0, np.pi / 2]).round(4))
    0.7071
    """
    return np.abs(_mean_vector(theta, axis))


def wrapped_normal_logpdf(theta: ArrayLike, mu: ArrayLike, sd: ArrayLike) -> Array:
    r"""Log of :func:`wrapped_normal_pdf`, accurate however far into the tail."""
    gap = np.abs(wrap(finite("theta", theta) - finite("mu", mu)))
    return log_wrapped_normal(gap, all_positive("sd", sd) ** 2)


def log_wrapped_normal(gap: Array, variance: Array) -> Array:
    """The same without checks, for a ``gap`` from 0 to pi."""
    # Each series needs only a few terms on its own side of variance 4.
    narrow = np.minimum(variance, 4.0)
    farthest, widest = float(gap.max(initial=0)), float(narrow.max(initial=0))
    images = sum(
        np.exp(np.maximum(-TWO_PI * k * (gap + np.pi * k) / narrow, -50.0))
        for k in (-3, -2, -1, 1, 2)
        if TWO_PI * k * (farthest * (k < 0) + np.pi * k) < 40 * widest
    )
    result = np.log1p(images) - gap**2 / (2 * narrow) - np.log(TWO_PI * narrow) / 2
    if widest == 4:
        wide = np.maximum(variance, 4.0)
        waves = sum(2 * np.exp(-(m**2) * wide / 2) * np.cos(m * gap) for m in range(1, 5))
        result = np.where(variance > 4, np.log1p(waves) - np.log(TWO_PI), result)[()]
    return result


def wrapped_normal_pdf(theta: ArrayLike, mu: ArrayLike, sd: ArrayLike) -> Array:
    r"""The wrapped normal density :math:`\sum_k \phi((\theta-\mu+2\pi k)/s)/s`, with ``sd`` = s.

    >>> print(wrapped_normal_pdf(0.0, mu=0.0, sd=1.0).round(4))
    0.3989
    """
    return np.exp(wrapped_normal_logpdf(theta, mu, sd))


def von_mises_logpdf(theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike) -> Array:
    """Log of :func:`von_mises_pdf`, free of overflow at large ``kappa``."""
    concentration = finite("kappa", kappa)
    if (concentration < 0).any():
        raise ValueError("kappa must be zero or positive; to face the other way add pi to mu")
    half_gap = (finite("theta", theta) - finite("mu", mu)) / 2
    return -2 * concentration * np.sin(half_gap) ** 2 - np.log(TWO_PI * i0e(concentration))


def von_mises_pdf(theta: ArrayLike, mu: ArrayLike, kappa: ArrayLike) -> Array:
    r"""The von Mises density :math:`e^{\kappa\cos(\theta-\mu)} / (2\pi I_0(\kappa))`.

    >>> print(von_mises_pdf(1.0, mu=1.0, kappa=2.0).round(4))
    0.5159
    """
    return np.exp(von_mises_logpdf(theta, mu, kappa))


def hellinger(p: ArrayLike, q: ArrayLike) -> Array:
    r"""The Hellinger distance between densities on one uniform grid (the last axis).

    Each density is scaled to masses that sum to one, and the distance is
    :math:`\sqrt{\sum_i(\sqrt{p_i}-\sqrt{q_i})^2/2}`: 0 if they agree, 1 if they never overlap.

    >>> print(hellinger([1, 1, 0, 0], [0, 1, 1, 0]).round(4))
    0.7071
    """
    roots = []
    for name, values in (("p", p), ("q", q)):
        density = finite(name, values)
        if density.ndim == 0 or (density < 0).any() or (density.sum(axis=-1) == 0).any():
            raise ValueError(f"{name} must be a density on a grid: non-negative and not all zero")
        roots.append(np.sqrt(density / density.sum(axis=-1, keepdims=True)))
    if roots[0].shape[-1] != roots[1].shape[-1]:
        raise ValueError("p and q must be given on the same grid, but their lengths differ")
    return np.sqrt(((roots[0] - roots[1]) ** 2).sum(axis=-1) / 2)
