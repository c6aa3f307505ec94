r"""The density from its Fourier moments, as a rotation needs: only absolutely accurate.

The generator is not symmetric then, and its eigenvectors may be all but parallel. Its exponential
is well behaved nonetheless, so the moments are advanced by that, through scaling and squaring.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from ..._base.checks import Array
from ..generator import Landscape, kept_waves, waves
from .spectral import MOST_MODES, RESOLVED, modes_needed


def real_generator(landscape: Landscape, modes: int) -> Array:
    """The moments' rates of change, as a matrix on the right of 1/2, 0 and ``waves``."""
    images = landscape.generator_matrix(modes)[:, modes:]
    ahead, behind = images[modes:], images[modes::-1]
    rows = np.stack([ahead + behind, 1j * (ahead - behind)], axis=1)
    return rows.view(float).reshape(2 * modes + 2, -1)


def advance(landscape: Landscape, x: Array, tau: Array) -> tuple[Array, Array]:
    """The weights of ``waves`` in each density, less its constant 1 / 2 pi, and their error."""
    # Unlike an eigenfunction, the density is as narrow as f, and not only as its root.
    modes = int(modes_needed(landscape, tau.min()) + 2.4 * np.sqrt(landscape.stiffness))
    while True:
        rows = _moments(landscape, min(modes, MOST_MODES), x, tau)[:, 2:] / np.pi
        spill = np.abs(rows[:, -2 * min(len(landscape.coefficients), 16) :]).max()
        if spill < RESOLVED or modes >= MOST_MODES:
            return rows, spill + 2e-15 * modes
        modes += modes // 2


@lru_cache(maxsize=1)
def _exponential(landscape: Landscape, modes: int, tau: float) -> Array:
    return expm(tau * real_generator(landscape, modes))


def _moments(landscape: Landscape, modes: int, x: Array, tau: Array) -> Array:
    """Advance by the binary digits of tau, then by Taylor's series over what is left."""
    rows = np.hstack([np.broadcast_to([0.5, 0], (len(x), 2)), kept_waves(x, modes)])
    if np.ptp(tau) == 0:
        return rows @ _exponential(landscape, modes, tau[0])
    generator = real_generator(landscape, modes)
    unit = tau.min() / 2 ** int(tau.min() * np.abs(generator).max()).bit_length()
    whole, power = np.rint(tau / unit).astype(int), expm(unit * generator)
    for level in range(int(whole.max()).bit_length()):
        odd = np.flatnonzero(whole >> level & 1)
        rows[odd], power = rows[odd] @ power, power @ power
    rest = tau - whole * unit
    uneven = np.flatnonzero(np.abs(rest) > 1e-15 * tau)
    term, order = rows[uneven], 0
    while np.abs(term).max(initial=0) > 1e-15:
        term = term @ generator * (rest[uneven, None] / (order := order + 1))
        rows[uneven] += term
    return rows


def log_kernel(
    landscape: Landscape, x: Array, y: Array, tau: Array, climb: Array
) -> tuple[Array, Array]:
    """``log K`` and an estimate of its error. ``climb`` is half of U(y) - U(x)."""
    density, error = np.empty(len(x)), np.empty(len(x))
    # Longer steps need fewer modes, so uneven ones are taken in order of length.
    size = 400 if np.ptp(tau) > 4 * tau.min() else 1200
    for part in np.array_split(tau.argsort(kind="stable"), len(x) // size + 1):
        alike = np.ptp(x[part]) == 0 and np.ptp(tau[part]) == 0
        rows, error[part] = advance(landscape, *(a[part[:1] if alike else part] for a in (x, tau)))
        density[part] = np.vecdot(rows, kept_waves(y[part], rows.shape[1] // 2))
    density = np.maximum(density + 0.5 / np.pi, 1e-300)
    return np.log(density) - climb, error / density


class EvenSteps:
    """A fit's steps, if all have one length: each likelihood is one small matrix exponential."""

    def __init__(self, readings: Array, ends: Array, harmonics: int, modes: int) -> None:
        """``ends`` are the places among the readings at which a step ends."""
        self.parts, self.edge = _generator_parts(harmonics, modes), 2 * harmonics
        self.waves, self.steps = waves(readings, modes, 0), ends - 1
        self.rows = np.empty_like(self.waves[1:])

    def log_densities(self, weights: Array, tilt: float, tau: float) -> Array:
        """Under ``Landscape.from_weights(weights, tilt)``."""
        size = self.waves.shape[1]
        exponent = (np.multiply(tau, [1, *weights, tilt]) @ self.parts).reshape(size, size)
        # Five terms and squaring take half the time of SciPy's expm, and give nine digits. The
        # drift needs short steps; the diagonal only damps, and needs no more than stable ones.
        drift = tau * size * (sum(map(abs, weights)) * self.edge / 2 + 2 * abs(tilt))
        halvings = int(max(drift, -exponent[-1, -1], 64)).bit_length()
        step, identity = exponent / 2**halvings, np.eye(size)
        square = step @ step
        series = identity + step + square @ (identity / 2 + step / 6 + square / 24)
        with np.errstate(all="ignore"):  # with far too few modes the moments blow up
            matrix = np.linalg.matrix_power(series, 2**halvings) / np.pi
            matrix[0] /= 2
            np.matmul(self.waves[:-1], matrix, out=self.rows)
            self.densities = np.fmax(np.vecdot(self.rows, self.waves[1:])[self.steps], 1e-300)
        return np.log(self.densities)

    @property
    def error(self) -> float:
        """The greatest in the last log densities, from the modes left out and from the series."""
        return (np.abs(self.rows[:, -self.edge :]).max() / 3 + 1e-9) / self.densities.min()


@lru_cache(maxsize=16)
def _generator_parts(harmonics: int, modes: int) -> Array:
    """The generator is affine in the weights and the tilt: its constant and slopes, as rows."""
    units = np.eye(2 * harmonics + 2, 2 * harmonics + 1, -1)
    parts = [real_generator(Landscape.from_weights(u[:-1], u[-1]), modes).ravel() for u in units]
    return np.array([parts[0], *(part - parts[0] for part in parts[1:])])
