"""The three log densities in the penalised criterion, each with its derivatives.

Every function returns the log density of each step, then its derivatives in the order of the
arguments that the optimiser moves.
"""

import numpy as np
from scipy.special import ive

from ..._base.angles import TWO_PI, log_wrapped_normal
from ..._base.checks import Array
from ..._diffusions.approximate import approximate_log_densities

_NUDGE = 1e-7
_ORDER_STEP = 1e-4  # of a central difference, in units of the Bessel function's width in its order
_DEBYE_FROM = 300  # from this hypot(order, z), two terms of the expansion give eight digits
_UNDERFLOW = 1e-280


def log_returns(residual: Array, sd: Array, theta: Array) -> tuple[Array, Array, Array, Array]:
    """Pairs of normals, shape ``(n, 2)``, whose correlation is ``cos(theta)``."""
    z, rho, sine = residual / sd, np.cos(theta), np.sin(theta)
    pull = (z - rho[:, None] * z[:, ::-1]) / sine[:, None] ** 2
    distance = (z * pull).sum(axis=1)
    value = -distance / 2 - np.log(TWO_PI * sd[:, 0] * sd[:, 1] * sine)
    d_theta = (rho * (distance - 1) - z[:, 0] * z[:, 1]) / sine
    return value, -pull / sd, (z * pull - 1) / sd, d_theta


def log_angle(x: Array, y: Array, kappa: float, mu: float, tau: float) -> tuple[Array, ...]:
    """The paper's approximate density from x to y, which without ``kappa`` is Brownian."""

    def at(x: Array, y: Array, kappa: float) -> Array:
        if not kappa:
            return log_wrapped_normal(np.abs(y - x), np.array(tau))
        return approximate_log_densities(x, y, np.array([tau]), kappa, mu)

    # Both nudges shorten the step, so that their errors cancel in a sum along the path.
    value, wider = at(x, y, kappa), _NUDGE * (10 + kappa)
    by_x = (at(x + _NUDGE, y, kappa) - value) / _NUDGE
    by_y = (value - at(x, y - _NUDGE, kappa)) / _NUDGE
    return value, by_x, by_y, (at(x, y, kappa + wider) - value) / wider if kappa else 0 * value


def log_cir(
    before: Array, after: Array, reversion: Array, mean: Array, xi: Array, dt: float
) -> tuple[Array, ...]:
    """The Cox-Ingersoll-Ross transition: a scaled non-central chi-squared density."""
    c = 2 * reversion / (xi**2 * -np.expm1(-reversion * dt))
    order = 2 * reversion * mean / xi**2 - 1
    u, w = c * before * np.exp(-reversion * dt), c * after
    z, half_log_ratio = 2 * np.sqrt(u * w), np.log(w / u) / 2
    bessel = log_ive(order, z)
    value = np.log(c) - (np.sqrt(u) - np.sqrt(w)) ** 2 + order * half_log_ratio + bessel

    pull = z / 2 * np.exp(log_ive(order + 1, z) - bessel)
    by_log_u, by_log_w = pull - u, pull - w + order
    # The derivative of a Bessel function in its order has no closed form.
    step = np.minimum(_ORDER_STEP * np.sqrt(1 + z), (order + 1) / 2)
    by_order = half_log_ratio + (log_ive(order + step, z) - log_ive(order - step, z)) / (2 * step)
    d_log_c = 1 / reversion - dt / np.expm1(reversion * dt)
    d_reversion = (
        (1 + by_log_u + by_log_w) * d_log_c - dt * by_log_u + by_order * (order + 1) / reversion
    )
    return value, by_log_u / before, by_log_w / after, d_reversion, by_order * (order + 1) / mean


def log_ive(order: Array, z: Array) -> Array:
    """``log(exp(-z) I_order(z))``, by Debye's expansion where SciPy is slow or underflows."""
    order, z = np.broadcast_arrays(order, z)
    size = np.hypot(order, z)
    direct = np.zeros(z.shape)
    small = size < _DEBYE_FROM
    direct[small] = ive(order[small], z[small])
    result = np.log(np.maximum(direct, _UNDERFLOW))
    large = ~(direct > _UNDERFLOW)
    q, x, s = order[large], z[large], size[large]
    p = (q / s) ** 2
    series = (3 - 5 * p) / (24 * s) + (81 - 462 * p + 385 * p**2) / (1152 * s**2)
    exponent = q**2 / (s + x) - q * np.arcsinh(q / x)
    result[large] = exponent - np.log(TWO_PI * s) / 2 + np.log1p(series)
    return result
