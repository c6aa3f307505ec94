r"""The generator of a Kent diffusion, described by the Fourier series of its log density.

In the time :math:`\tau=\sigma^2t` the process is :math:`d\theta=(U'(\theta)+\nu)\,d\tau/2+dB`,
with the tilt :math:`\nu=2\omega/\sigma^2`. Without a tilt, :math:`U` is the log of the stationary
density. The exact methods all work in this time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import roots_legendre

from .._base.angles import TWO_PI, angle_grid
from .._base.checks import Array

_MOST_SAMPLES, _MOST_KEPT = 2048, 2**17
_MOST_SUMMED = 25  # harmonics of the potential; with more it is looked up in a table


def waves(theta: Array, modes: int, first: int = 1) -> Array:
    """Columns cos(k theta), sin(k theta), from k = 1 or 0; a recurrence beats ``np.cos``."""
    powers = np.empty((*np.shape(theta), modes + 1 - first), dtype=complex)
    powers[...] = np.exp(1j * np.asarray(theta))[..., None]
    powers[..., : 1 - first] = 1
    return np.cumprod(powers, axis=-1, out=powers).view(float)


def kept_waves(theta: Array, modes: int) -> Array:
    """``waves`` of a flat array, to be read only. A fit asks for the same ones again and again."""
    if len(theta) * modes > _MOST_KEPT:
        return waves(theta, modes)
    return _kept_waves(theta.astype(float).tobytes(), modes + -modes % 8)[:, : 2 * modes]


@lru_cache(maxsize=16)
def _kept_waves(angles: bytes, modes: int) -> Array:
    return waves(np.frombuffer(angles), modes)


def fourier_sum(coefficients: Array, theta: Array) -> Array:
    """``sum 2 Re(c_k exp(i k theta))`` over ``k >= 1``, by Horner's rule to save memory."""
    if len(coefficients) == 1:
        return 2 * abs(coefficients[0]) * np.cos(theta + np.angle(coefficients[0]))
    turn = np.exp(1j * theta)
    total = coefficients[-1] * turn
    for coefficient in coefficients[-2::-1]:
        total += coefficient
        total *= turn
    return 2 * total.real


@dataclass(frozen=True)
class Landscape:
    """``U(theta) = sum 2 Re(u_k exp(i k theta))`` over ``k >= 1``. Hashable, so it keys caches."""

    coefficients: tuple[complex, ...]
    tilt: float = 0.0

    @classmethod
    def from_weights(cls, weights: Array, tilt: float = 0.0) -> "Landscape":
        """From those of ``waves`` in U."""
        return cls(tuple((weights[::2] - 1j * weights[1::2]) / 2), tilt)

    @classmethod
    def from_function(cls, log_density: Callable[[Array], Array]) -> "Landscape":
        probes = np.pi * np.sin(np.arange(1.0, 33.0))  # off every grid, to expose aliasing
        expected = _sample(log_density, probes)
        samples = 32
        while samples <= _MOST_SAMPLES:
            values = _sample(log_density, angle_grid(samples))
            series = np.fft.rfft(np.fft.ifftshift(values))[:-1] / samples
            scale = max(1.0, np.abs(values).max())
            kept = np.flatnonzero(np.abs(series[1:]) > 1e-15 * scale).max(initial=0) + 1
            landscape = cls(tuple(series[1 : kept + 1]))
            misfit = np.abs(landscape(probes) + series[0].real - expected).max()
            # Converged if the top quarter of the series is rounding error, and the probes agree.
            if kept <= 3 * samples // 8 and misfit < 1e-10 * scale:
                return landscape
            samples *= 2
        raise ValueError(
            "log_density must be smooth and 2 pi periodic, but its Fourier series does not "
            "converge; look for a jump or a kink, above all where -pi meets pi"
        )

    def derivative_coefficients(self, order: int) -> Array:
        harmonics = np.arange(1, len(self.coefficients) + 1)
        return np.array(self.coefficients) * (1j * harmonics) ** order

    def __call__(self, theta: Array, derivative: int = 0) -> Array:
        return fourier_sum(self.derivative_coefficients(derivative), theta)

    def drift(self, theta: Array) -> Array:
        return (self(theta, 1) + self.tilt) / 2

    def generator_matrix(self, modes: int) -> Array:
        """The backward generator on ``exp(i m theta)``, ``|m| <= modes``, one image a column."""
        m = np.arange(-modes, modes + 1)
        matrix = np.diag(-0.5 * m**2 + 0.5j * self.tilt * m)
        for k, b in enumerate(self.derivative_coefficients(1)[: 2 * modes] / 2, start=1):
            matrix += np.diag(1j * b * m[:-k], -k) + np.diag(1j * np.conj(b) * m[k:], k)
        return matrix

    @cached_property
    def stiffness(self) -> float:
        """A bound on ``|U''|``, which is kappa for the von Mises process."""
        return float(2 * np.abs(self.derivative_coefficients(2)).sum())

    @cached_property
    def pace(self) -> float:
        """The rate at which the drift changes along a path: the stiffness, and more with a tilt."""
        sweep = 2 * abs(self.tilt) * np.abs(self.derivative_coefficients(3)).sum()
        return float(np.hypot(self.stiffness, np.sqrt(sweep)))

    @cached_property
    def top_speed(self) -> float:
        """A bound on the size of the drift."""
        return float(np.abs(self.derivative_coefficients(1)).sum() + abs(self.tilt) / 2)

    @cached_property
    def log_normaliser(self) -> float:
        # The trapezoid rule is exact to rounding with nodes for each wave and across each peak.
        nodes = 16 + 16 * len(self.coefficients) + int(10 * np.sqrt(self.stiffness))
        values = self._log_weight(angle_grid(nodes))
        return float(values.max() + np.log(TWO_PI * np.exp(values - values.max()).mean()))

    def log_density(self, theta: Array) -> Array:
        """That of the stationary law."""
        return self._log_weight(theta) - self.log_normaliser

    def _log_weight(self, theta: Array) -> Array:
        """U, or with a tilt ``log int exp(U(theta) - U(theta + s) - tilt s) ds`` over one turn."""
        if not self.tilt:
            return self(theta)
        least_slope = 2 * (abs(self.tilt) - self.top_speed)  # of the exponent, if it only falls
        half = np.copysign(20 / max(least_slope, 20 / np.pi), self.tilt)
        count = 32 + 16 * len(self.coefficients) + int(5 * abs(half) * np.sqrt(self.stiffness))
        nodes, weights = roots_legendre(count)
        rule = zip(half * (1 + nodes), np.log(abs(half) * weights), strict=True)
        terms = (weight - self(theta + s) - self.tilt * s for s, weight in rule)
        return self(theta) + reduce(np.logaddexp, terms)

    def potential(self, theta: Array) -> Array:
        """V, such that the generator is similar to ``d^2 / 2 + tilt d / 2 - V``."""
        slope = self(theta, 1)
        return slope * (slope + 2 * self.tilt) / 8 + self(theta, 2) / 4

    @cached_property
    def potential_series(self) -> Array:
        """The Fourier coefficients ``v_0, v_1, ...`` of the potential, less negligible ones."""
        half = self.derivative_coefficients(1)
        slope = np.concatenate([half[::-1].conj(), [0], half])
        series = np.convolve(slope, slope)[2 * len(half) :] / 8
        series[1 : len(half) + 1] += (self.derivative_coefficients(2) + self.tilt * half) / 4
        large = np.abs(series) > 1e-13 * np.abs(series).max()
        return series[: max(2, np.flatnonzero(large).max(initial=0) + 1)]

    def potential_taylor(self, theta: Array, terms: int) -> Array:
        """``V^(j)(theta) / j!`` for ``j < terms``, along a new first axis."""
        series = self.potential_series
        if len(series) > _MOST_SUMMED:
            return np.moveaxis(self._taylor_table(theta)[..., :terms], -1, 0).copy()
        weights = (2 * self._taylor_series(terms).conj()).view(float)
        taylor = weights @ waves(theta.ravel(), len(series) - 1).T
        taylor[0] += series[0].real
        return taylor.reshape(terms, *theta.shape)

    def _taylor_series(self, terms: int) -> Array:
        series = self.potential_series[1:]
        factors = 1j * np.arange(1, len(series) + 1) / np.arange(1, terms)[:, None]
        return np.cumprod(np.vstack([series, factors]), axis=0)

    @cached_property
    def _taylor_table(self) -> CubicSpline:
        """With many harmonics, looking the potential up is far cheaper than summing it."""
        nodes, terms = 2**15, 17  # the short-time series of order n needs 2n - 1 terms
        table = np.fft.irfft(np.pad(self._taylor_series(terms), ((0, 0), (1, 0))) * nodes, nodes).T
        table[:, 0] += self.potential_series[0].real
        grid = np.linspace(0, TWO_PI, nodes + 1)
        return CubicSpline(grid, np.vstack([table, table[:1]]), bc_type="periodic")


def _sample(log_density: Callable[[Array], Array], theta: Array) -> Array:
    with np.errstate(all="ignore"):
        try:
            values = log_density(theta.copy())
        except (TypeError, ValueError):  # written for one angle at a time
            values = np.array([log_density(angle) for angle in theta])
    values = np.asarray(values, dtype=float)
    if values.shape not in ((), theta.shape) or not np.isfinite(values).all():
        raise ValueError(
            "log_density must return one finite value for each angle; "
            "the density has to be positive all round the circle"
        )
    return np.broadcast_to(values, theta.shape)
