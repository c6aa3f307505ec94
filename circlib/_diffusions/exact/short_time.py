r"""The heat kernel as a Gaussian times a power series in time: accurate deep into the tails.

On the line, :math:`K_\tau(x,x+d)=N(d;0,\tau)\exp\sum_n\tau^nW_n`. The heat equation gives

.. math:: nW_n+d\,W_n' = \tfrac12W_{n-1}''+\tfrac12\sum_{i+j=n-1}W_i'W_j' - [n=1]\,V,

so each :math:`W_n` is a weighted average of the right-hand side along the segment from x to x + d.
The first, minus the mean potential, is Girsanov's formula along the straight path. A tilt moves
the Gaussian's mean to the free turn :math:`\nu\tau/2`.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..._base.angles import TWO_PI, angle_grid, wrap
from ..._base.checks import Array
from ..._base.parallel import slices
from ..generator import Landscape

HIGHEST_ORDER = 9
_BLOCK = 2**16  # values held at once
_NEGLIGIBLE = 30  # a path less likely than another by exp(-30) adds nothing to it
_MOST_NODES = 96
_MOST_COLLOCATED = 44  # with more nodes, repeated differentiation magnifies rounding error


@lru_cache(maxsize=64)
def _averaging(nodes: int) -> tuple[Array, Array]:
    """Nodes s on (0, 1], and matrices taking g(s) to the mean of u^j g(u s) over 0 < u < 1."""
    gauss = legendre.leggauss(nodes)[0]
    s = np.append((gauss + 1) / 2, 1.0)
    u, weights = legendre.leggauss(nodes + HIGHEST_ORDER)
    u = (u + 1) / 2
    interpolate = np.linalg.inv(legendre.legvander(2 * s - 1, nodes))
    samples = legendre.legvander(2 * np.outer(s, u) - 1, nodes) @ interpolate
    moments = weights / 2 * u ** np.arange(2 * HIGHEST_ORDER)[:, None]
    return s, np.einsum("ju,sut->jst", moments, samples)


@lru_cache(maxsize=8)
def _chebyshev(terms: int) -> tuple[Array, Array]:
    """Nodes on (-1, 1), and the matrix that takes values there to a Chebyshev series."""
    nodes = chebyshev.chebpts1(terms)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, terms - 1))


@lru_cache(maxsize=8)
def _collocation(terms: int) -> tuple[Array, Array]:
    """On values at the Chebyshev nodes u: d/du, and the inverse of n + u d/du for each n."""
    u, transform = _chebyshev(terms)
    derivative = chebyshev.chebvander(u, terms - 2) @ chebyshev.chebder(transform)
    n = np.arange(1, HIGHEST_ORDER + 1)[:, None, None]
    return derivative, np.linalg.inv(n * np.eye(terms) + u[:, None] * derivative)


def _ratio(landscape: Landscape, tau: Array) -> Array:
    """Roughly the factor by which each term of the series is smaller than the last."""
    return tau * (landscape.pace + 1) / 4


def _remainder(landscape: Landscape, tau: Array, values: list[Array]) -> Array:
    """The error of stopping after these terms, each given at nodes along the segment."""
    previous, last = np.abs(values[-2:]).max(axis=1)  # a term may vanish by accident at one node
    ratio = _ratio(landscape, tau)
    return (last + ratio * previous) * ratio


def _series(
    landscape: Landscape, x: Array, d: Array, tau: Array, order: int, nodes: int
) -> tuple[Array, Array]:
    s, averages = _averaging(nodes)
    # Each function is held as its Taylor coefficients (axis 0) at the nodes (axis 1).
    source = landscape.potential_taylor(x + s[:, None] * d, 2 * order - 1) * -tau
    ranks = np.arange(1.0, 2 * order)[:, None, None]
    slopes: list[Array] = []
    values = []
    for n in range(1, order + 1):
        term = averages[n - 1 : n - 1 + len(source)] @ source
        values.append(term[0])
        if n == order:
            break
        slopes.append(term[1:] * ranks[: len(term) - 1])
        length = len(term) - 2
        source = slopes[-1][1:] * ranks[:length]
        for i in range(n // 2):
            j = n - 2 - i
            left = slopes[i][:length] * (1 if i == j else 2)
            for k in range(length):
                source[k:] += left[k] * slopes[j][: length - k]
        source *= tau / 2
    return np.sum(values, axis=0)[-1], _remainder(landscape, tau, values)


def _series_from_one_start(
    landscape: Landscape, x: float, reach: float, tau: Array, order: int, terms: int
) -> tuple[Array, Array]:
    """The same at ``d = reach * u``. The segments all lie on one line, so one solve serves all."""
    u, (derivative, inverses) = _chebyshev(terms)[0], _collocation(terms)
    values, slopes = [inverses[0] @ (-tau * landscape.potential(x + reach * u))], []
    for n in range(1, order):
        slopes.append(derivative @ values[-1])
        source = derivative @ slopes[-1] + sum(slopes[i] * slopes[n - 2 - i] for i in range(n - 1))
        values.append(inverses[n] @ source * (tau / (2 * reach**2)))
    return np.sum(values, axis=0), np.repeat(_remainder(landscape, tau, values), terms)


def _exponent(
    landscape: Landscape, x: Array, d: Array, tau: Array, order: int
) -> tuple[Array, Array]:
    total, error = np.empty(len(x)), np.empty(len(x))
    frequency = len(landscape.potential_series) - 1
    for part in slices(len(x), _BLOCK // (20 * order)):
        phase = frequency * np.abs(d[part]).max()
        # Gauss's rule needs nodes in step with the phase that the potential runs through.
        needed = int(3 + order / 4 + 2.5 * np.sqrt(phase) + phase / 3)
        nodes = min(needed, _MOST_NODES)
        total[part], error[part] = _series(landscape, x[part], d[part], tau[part], order, nodes)
        if landscape.tilt and needed > nodes:  # the waves that the rule cannot follow
            missed = landscape.potential_series[1 + int(180 * frequency / phase) :]
            error[part] += tau[part] * np.abs(missed).sum()
    return total, error


def log_line_kernel(
    landscape: Landscape, x: Array, d: Array, tau: Array, order: int = HIGHEST_ORDER
) -> tuple[Array, Array]:
    """``log K`` on the unwrapped line and an estimate of its error."""
    reach = max(np.abs(d).max(), np.pi)
    terms = int(18 + 2.5 * reach * (len(landscape.potential_series) - 1))  # several to a wave
    if len(x) > 4 * terms and np.ptp(x) == 0 and np.ptp(tau) == 0:
        # One start and many ends: the exponent is smooth in d, so interpolate it.
        nodes, transform = _chebyshev(terms)
        if terms <= _MOST_COLLOCATED:
            total, error = _series_from_one_start(landscape, x[0], reach, tau[:1], order, terms)
        else:
            total, error = _exponent(landscape, x[:terms], reach * nodes, tau[:terms], order)
        series = transform @ total
        total = chebyshev.chebval(d / reach, series)
        error = np.interp(d / reach, nodes, error) + np.abs(series[-2:]).sum()
    else:
        total, error = _exponent(landscape, x, d, tau, order)
    return total - (d - landscape.tilt * tau / 2) ** 2 / (2 * tau) - np.log(TWO_PI * tau) / 2, error


def log_kernel(
    landscape: Landscape, x: Array, y: Array, tau: Array, order: int = HIGHEST_ORDER
) -> tuple[Array, Array]:
    """``log K`` on the circle and an estimate of its error, for ``tau`` up to 1/2."""
    turn = landscape.tilt * tau / 2
    lead = wrap(y - x - turn)
    handicap = TWO_PI * (np.pi - np.abs(lead)) / tau  # of the long way round, in logs
    potential_range = 4 * np.abs(landscape.potential_series[1:]).sum()
    both = np.flatnonzero(handicap < _NEGLIGIBLE + tau * potential_range)
    n, d = len(x), turn + lead
    x, tau = np.append(x, x[both]), np.append(tau, tau[both])
    d = np.append(d, d[both] - np.copysign(TWO_PI, lead[both]))
    value, error = log_line_kernel(landscape, x, d, tau, order)
    value, other, error, other_error = value[:n], value[n:], error[:n], error[n:]
    value[both] = np.logaddexp(value[both], other)
    error[both] += other_error * np.exp(np.minimum(other + other_error - value[both], 0))
    return value, error


def order_needed(landscape: Landscape, tau: Array) -> Array:
    """The lowest order likely to give ten digits."""
    ratio = np.minimum(_ratio(landscape, tau), 0.5)
    order = np.log(1e-8 / (1 + landscape.pace)) / np.log(ratio)
    return np.clip(np.ceil(order), 2, HIGHEST_ORDER).astype(int)


@lru_cache(maxsize=32)
def longest_step(landscape: Landscape, tolerance: float, order: int = HIGHEST_ORDER) -> float:
    """The longest time over which the series meets ``tolerance`` wherever the process may go."""
    tau = min(0.25, 1 / max(landscape.pace, 1.0))
    starts = np.tile(angle_grid(16 + 2 * len(landscape.coefficients)), 2)
    sides = np.repeat([-3.0, 3.0], len(starts) // 2)  # deviations either side of the drift
    while True:
        d = landscape.drift(starts) * tau + sides * np.sqrt(tau)
        if log_line_kernel(landscape, starts, d, np.full(len(d), tau), order)[1].max() < tolerance:
            return tau
        tau *= 0.75
