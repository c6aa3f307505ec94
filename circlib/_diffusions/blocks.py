"""Transition densities from one set of angles to another, for all pairs at once.

A filter needs millions of densities, but to fewer digits than ``exact`` gives. Both formulas here
are built from functions of the start alone and of the end alone, so a pair costs a few products.
A likely pair's log density is good to about 1e-3. One too unlikely for the eigenfunctions, after a
step too long for the series, may be off by a tenth of its log; with a tilt it goes to ``exact``.
"""

import numpy as np

from .._base.angles import TWO_PI, wrap
from .._base.checks import Array
from .._base.parallel import slices
from .exact import log_transition, moments, spectral
from .generator import Landscape, waves

# In units of the time in which the drift bends, the series is good to about 1e-4 up to the
# second of these. Between them it gives way to the eigenfunctions, so that nothing jumps.
_HANDOVER = 0.4, 0.6
_LOST = 1e-8  # below this share of its largest term, a sum over eigenfunctions has few digits
_UNDERFLOW = -600.0
_BLOCK = 2**20  # values held at once
_TOLERANCE, _TOO_BRIEF_FOR_MOMENTS = 1e-4, 4e-3


def log_blocks(landscape: Landscape, x: Array, y: Array, tau: Array) -> Array:
    """``[g, j, k, m]`` is the log density of ``y[g, m]`` a time ``tau[g, j]`` after ``x[g, k]``."""
    result = np.empty((*tau.shape, x.shape[1], y.shape[1]))
    shares = np.interp(tau * _bending_rate(landscape), _HANDOVER, (0, 1))
    if by_spectrum := shares.any() and not landscape.tilt:
        spectrum = spectral.resolved_spectrum(landscape, tau[shares > 0].min())
    for g in slices(len(tau), _BLOCK // max(result[0].size, 32 * (x.shape[1] + y.shape[1]))):
        angles, where = np.unique(np.hstack([x[g], y[g]]), return_inverse=True)
        starts, ends = np.hsplit(where.reshape(len(x[g]), -1), [x.shape[1]])
        result[g] = _short_time(landscape, angles, starts, ends, tau[g])
        if by_spectrum and shares[g].any():
            _hand_over(result[g], landscape, spectrum, angles, starts, ends, tau[g], shares[g])
        heights = landscape(angles) / 2
        result[g] += (heights[ends][:, None] - heights[starts][:, :, None])[:, None]
    if shares.any() and landscape.tilt:
        long = np.nonzero(shares)
        share, tilted = shares[long][:, None, None], _tilted(landscape, x, y, long[0], tau[long])
        result[long] = share * tilted + (1 - share) * result[long]
    return result


def _tilted(landscape: Landscape, x: Array, y: Array, g: Array, tau: Array) -> Array:
    """Blocks from ``x[g]`` to ``y[g]``: by the Fourier moments, or pair by pair where they fail."""
    density = np.zeros((len(g), x.shape[1], y.shape[1]))
    if (long := (tau > _TOO_BRIEF_FOR_MOMENTS) | (tau * landscape.pace > 1)).any():
        starts, which = np.unique(x, axis=0, return_inverse=True)
        cases, case = np.unique(which.ravel()[g[long]] + 1j * tau[long], return_inverse=True)
        starts, times = starts[cases.real.astype(int)].ravel(), cases.imag.repeat(x.shape[1])
        rows = moments.advance(landscape, starts, times)[0].reshape(len(cases), x.shape[1], -1)
        angles, where = np.unique(y, return_inverse=True)
        ends = waves(angles, rows.shape[2] // 2)[where.reshape(y.shape)[g[long]]]
        density[long] = rows[case] @ ends.mT + 1 / TWO_PI
    i, k, m = np.nonzero(density < _LOST / 100)
    result = np.log(np.maximum(density, _LOST / 100))
    if len(i):
        result[i, k, m] = log_transition(landscape, x[g[i], k], y[g[i], m], tau[i], _TOLERANCE)
    return result


def _bending_rate(landscape: Landscape) -> float:
    """One over the time for which the series holds.

    Its error grows with the pace, with the potential's fourth derivative, as paths wrap, and
    with the turn that a tilt makes.
    """
    series = landscape.potential_series
    fourth = 2 * np.abs(series) @ np.arange(len(series)) ** 4.0
    return max(landscape.pace, 2.3 * np.cbrt(fourth), 2.0, abs(landscape.tilt))


def _hand_over(
    result: Array,
    landscape: Landscape,
    spectrum: spectral.Spectrum,
    angles: Array,
    starts: Array,
    ends: Array,
    tau: Array,
    shares: Array,
) -> None:
    """Give the sum over eigenfunctions its ``shares`` of the series' ``result``, in place."""
    energies, least = np.append(0, spectrum.energies), np.where(shares, tau, np.inf).min(axis=0)
    counts = np.maximum(np.searchsorted(energies, -2 * np.log(_LOST) / least), 2)
    functions = spectrum.functions(angles, counts.max() - 1, len(spectrum.weights) // 2)
    ground = np.exp(landscape.log_density(angles) / 2)
    for j in np.flatnonzero(shares.any(axis=0)):
        long = slice(None) if shares[:, j].all() else shares[:, j] > 0  # often just the gaps
        times = tau[long, j, None, None][: None if np.ptp(tau[long, j]) else 1]
        decay = np.exp(np.maximum(-times * energies[: counts[j]], _UNDERFLOW))
        x, y, excited = starts[long], ends[long], functions[:, : counts[j] - 1]
        kernel = (excited[x] * decay[:, :, 1:]) @ excited[y].mT
        kernel += ground[x][:, :, None] * ground[y][:, None]
        lost = _LOST * decay[:, :, 1:2]
        summed = np.log(np.maximum(kernel, lost))
        # In the far tails the series is the better guide, unless it has diverged upwards.
        trust = np.clip(kernel / (100 * lost) - 0.01, 0, 1) * shares[long, j, None, None]
        result[long, j] = summed + (1 - trust) * np.minimum(result[long, j] - summed, 1)


def _short_time(
    landscape: Landscape, angles: Array, starts: Array, ends: Array, tau: Array
) -> Array:
    """The series of ``exact.short_time``, averaging by the corrected trapezoid rule."""
    value, slope, half_bend = landscape.potential_taylor(angles, 3)
    own = np.column_stack([slope**2 / 48, -half_bend / 12, -value / 2])
    powers = np.stack([tau * tau * tau, tau * tau, tau], axis=2)
    start, end = powers @ own[starts].mT, powers @ own[ends].mT
    constant = np.log(TWO_PI * tau) / 2 + tau * landscape.tilt**2 / 8
    d = wrap(angles[ends][:, None] - angles[starts][:, :, None])
    rise = slope[ends][:, None] - slope[starts][:, :, None]
    terms = np.stack([-(d**2) / 2, d * rise / 12], axis=1)
    result = np.stack([1 / tau, tau], axis=2) @ terms.reshape(len(d), 2, -1)
    result = result.reshape(*tau.shape, *d.shape[1:])
    if landscape.tilt:
        result += landscape.tilt / 2 * d[:, None]
    result += (start - constant[..., None])[..., None]
    result += end[:, :, None]
    g, k, m = np.nonzero(np.abs(d) > 0.75 * np.pi)  # where the long way round may count
    far = d[g, k, m, None]
    odds = TWO_PI * (np.abs(far) - np.pi) / tau[g] - np.pi * landscape.tilt * np.sign(far)
    result[g, :, k, m] += np.logaddexp(0, odds)
    return result
