"""Paths of a Kent diffusion: by its true transition law, or by Euler's scheme.

Over a short step the law is close to Gaussian, so the map from a normal deviate to the step is
smooth and can be tabulated from the exact density. Longer steps are chains of short ones, which
by the Markov property adds no error.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from math import floor
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline
from scipy.special import ndtri

from .._base.angles import TWO_PI, angle_grid, wrap
from .._base.checks import Array
from .exact import decay_rates, short_time
from .generator import Landscape

Plan = tuple[Sequence[float], float]  # the lengths of tabulated steps, then of an Euler step

_MOST_DEVIATE, _PER_DEVIATE = 7, 6  # the reach of a table, and its columns to a unit
_DEVIATES = np.linspace(-_MOST_DEVIATE, _MOST_DEVIATE, 2 * _MOST_DEVIATE * _PER_DEVIATE + 1)
_SPLINE_TO_POWERS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_BLOCK = 2**14  # deviates drawn at once
_BINARY_DIGITS = 16
_MOST_OWN_TABLES = 8  # with more lengths of step, each is assembled from its binary digits
_STEP_TOLERANCE = 1e-6  # in the log density, well under the error of the tables
_MIXED = 20  # relaxation times, after which the start is forgotten to exp(-20)


def stationary_draws(landscape: Landscape, size: int, rng: np.random.Generator) -> Array:
    # Fifty cells to a deviation at kappa = 1e4. With a tilt each costs an integral.
    cells = 2**12 if landscape.tilt and landscape.stiffness < 100 else 2**15
    edges = np.linspace(-np.pi, np.pi, cells + 1)
    masses = np.exp(landscape.log_density((edges[1:] + edges[:-1]) / 2))
    return np.interp(rng.uniform(0, masses.sum(), size), np.append(0, masses.cumsum()), edges)


@lru_cache(maxsize=32)
def _step_table(landscape: Landscape, tau: float) -> Array:
    """Spline coefficients of the step less its Brownian part, by start and by normal deviate."""
    starts = angle_grid(min(32 * len(landscape.coefficients), 1024)) + np.pi  # 32 to a wave
    centres = starts.copy()
    for _ in range(8):  # follow the drift, which may carry the mass many deviations away
        centres += tau / 8 * landscape.drift(centres + tau / 16 * landscape.drift(centres))
    # The smooth log density is computed at few points, in deviations, and integrated at many.
    coarse, fine = np.linspace(-10, 10, 61), np.linspace(-10, 10, 1601)
    d = (centres - starts)[:, None] + np.sqrt(tau) * coarse
    x = np.repeat(starts, len(coarse))
    log_kernel = short_time.log_line_kernel(landscape, x, d.ravel(), np.full(len(x), tau))[0]
    log_density = log_kernel.reshape(d.shape) + landscape(starts[:, None] + d) / 2
    # A spline needs more starts than a Fourier series does, so let the series fill them in.
    series = np.fft.rfft([centres - starts, *log_density.T], norm="forward")
    filled = np.fft.irfft(series, max(len(starts), 128), norm="forward").T
    shifts, log_density = filled[:, :1], filled[:, 1:]
    log_density -= log_density.max(axis=1, keepdims=True)
    cdf = cumulative_simpson(np.exp(CubicSpline(coarse, log_density, axis=1)(fine)), initial=0)
    deviates = ndtri(np.clip(cdf / cdf[:, -1:], 1e-300, 1 - 1e-16))
    quantiles = np.array([np.interp(_DEVIATES, row, fine) for row in deviates])
    table = shifts + np.sqrt(tau) * (quantiles - _DEVIATES)
    return ndimage.spline_filter(table, mode="grid-wrap")


def _read_many(table: Array) -> Callable[[Any, Any], Any]:
    """The table's spline, as a function of arrays of starts and deviates."""

    def pull(theta: Array, deviate: Array) -> Array:
        where = [theta * (len(table) / TWO_PI), (deviate + _MOST_DEVIATE) * _PER_DEVIATE]
        return ndimage.map_coordinates(table, where, mode="grid-wrap", prefilter=False)

    return pull


def _read_one(table: Array) -> Callable[[Any, Any], Any]:
    """The same spline at one point, from the 16 coefficients of its polynomial in each cell."""
    patches = sliding_window_view(np.pad(table, (1, 2), mode="wrap"), (4, 4))
    cells = patches.reshape(*table.shape, 16) @ np.kron(_SPLINE_TO_POWERS, _SPLINE_TO_POWERS).T
    rows, columns = table.shape

    def pull(theta: float, deviate: float) -> float:
        x, y = theta * (rows / TWO_PI), (deviate + _MOST_DEVIATE) * _PER_DEVIATE
        i, j = floor(x), floor(y)
        u, v, c = x - i, y - j, cells[i % rows, j % columns].tolist()
        total = c[12] + v * (c[13] + v * (c[14] + v * c[15]))  # Horner's rule, unrolled for speed
        total = c[8] + v * (c[9] + v * (c[10] + v * c[11])) + u * total
        total = c[4] + v * (c[5] + v * (c[6] + v * c[7])) + u * total
        return c[0] + v * (c[1] + v * (c[2] + v * c[3])) + u * total

    return pull


def _normals(rng: np.random.Generator, draws: int, paths: int) -> Iterator[Any]:
    """Each draw's deviates, made in blocks. A lone path runs faster on plain numbers."""
    rows = _BLOCK // paths + 1
    for first in range(0, draws, rows):
        block = rng.standard_normal((min(rows, draws - first), paths))
        yield from block if paths > 1 else block.ravel().tolist()


def _substeps(tau: float, longest: float, share_tables: bool) -> Plan:
    """Tabulated steps that make up tau, and a remainder too short for Euler's error to show."""
    if not share_tables:
        pieces = int(np.ceil(tau / longest))
        return [tau / pieces] * pieces, 0.0
    units, remainder = divmod(tau, longest / 2**_BINARY_DIGITS)
    whole, digits = divmod(int(units), 2**_BINARY_DIGITS)
    parts = [longest / 2 ** (_BINARY_DIGITS - k) for k in range(_BINARY_DIGITS) if digits >> k & 1]
    return [longest] * whole + parts, remainder


def exact_paths(landscape: Landscape, start: Array, tau: Array, rng: np.random.Generator) -> Array:
    """A row for each start, followed over steps of the lengths ``tau = sigma^2 dt``."""
    longest = short_time.longest_step(landscape, _STEP_TOLERANCE)
    longest = min(longest, 8 / max(abs(landscape.tilt), 1))  # a turn that a table can follow
    if tau.max(initial=0) > 100 * longest:  # past its mixing time, a longer step is no different
        slowest = decay_rates(landscape, 1)[0]
        tau = np.minimum(tau, (_MIXED + np.log1p(landscape.stiffness)) / max(slowest, 1e-12))
    lengths = np.unique(tau).tolist()
    plans = {h: _substeps(h, longest, len(lengths) > _MOST_OWN_TABLES) for h in lengths}
    return _follow(landscape, start, [plans[h] for h in tau.tolist()], rng)


def euler_paths(landscape: Landscape, start: Array, tau: Array, rng: np.random.Generator) -> Array:
    """The same by one Euler step each, which is exact if there is no drift."""
    if landscape.stiffness:
        return _follow(landscape, start, [((), h) for h in tau.tolist()], rng)
    turns = np.sqrt(tau)[:, None] * rng.normal(size=(len(tau), len(start)))
    turns += landscape.tilt / 2 * tau[:, None]
    return wrap(np.vstack([start, turns]).cumsum(axis=0).T)


def _follow(
    landscape: Landscape, start: Array, plans: Sequence[Plan], rng: np.random.Generator
) -> Array:
    reader, theta = (_read_many, start) if len(start) > 1 else (_read_one, start.item())
    needed = {h for steps, _ in plans for h in steps}
    pulls = {h: reader(_step_table(landscape, h)) for h in needed}
    normals = _normals(rng, sum(len(steps) + bool(rest) for steps, rest in plans), len(start))
    slope, speed = landscape.derivative_coefficients(1), landscape.tilt / 2
    harmonics, size, phase = np.arange(1, len(slope) + 1), np.abs(slope), np.angle(slope)
    amplitude, shift = size.item(0), phase.item(0)

    def reversion(theta: Any, h: float) -> Any:  # by Euler's scheme, with the least overhead
        if len(size) == 1:
            return h * amplitude * np.cos(theta + shift)
        return np.cos(np.multiply.outer(theta, harmonics) + phase) @ (h * size)

    path = [theta]
    for steps, rest in plans:
        for h in steps:
            deviate = next(normals)
            theta = theta + pulls[h](theta, deviate) + h**0.5 * deviate
        if rest:
            theta = theta + reversion(theta, rest) + rest**0.5 * next(normals)
            theta = theta + rest * speed if speed else theta
        path.append(theta)
    return wrap(np.reshape(path, (-1, len(start))).T)
