r"""The paper's approximate transition density of the von Mises process, normalised.

As a function of theta it is a wrapped normal about the start, of variance
:math:`(1-q)/(\gamma\sqrt q)`, times :math:`\exp(a\cos(\theta-\mu))`, :math:`a=\kappa/(1+\sqrt q)`.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import i0e, i1e, ive, logsumexp

from .._base import checks as check
from .._base.angles import TWO_PI, log_wrapped_normal, wrap
from .._base.checks import Array
from .._base.condense import condense_angles
from .._base.steps import Steps

_BLOCK = 2048  # starts whose series or sums are held at once


def approximate_log_densities(
    x: Array, y: Array, tau: Array, kappa: float, mu: float, rule: "PlainSum | None" = None
) -> Array:
    """Of y, a time ``sigma^2 t`` after x. A ``rule`` replaces the accurate normalising constant."""
    sd, tilt = _sd_and_tilt(kappa, tau if np.ptp(tau) else tau[:1])
    return _log_shape(y - mu, x - mu, sd, tilt) - _log_mass(x, mu, sd, tilt, rule)


def even_loglik(steps: Steps, sigma: float, rule: "PlainSum | None") -> Callable[..., float]:
    """Their sum over steps of one length, by kappa and mu, to about 1e-6 a step.

    The turn, the end and the start each have a term of their own, so each is condensed alone.
    """
    tau = sigma**2 * steps.dt[:1]
    # From one node's reign to the next a plain sum turns over a distance of sd^2 / spacing.
    width = min(tau[0] ** 0.5, tau[0] / rule.spacing) if rule else np.ptp(steps.start) / 8
    starts, by_start = condense_angles(steps.start, 1.5 * min(width or 1, 0.3))
    to_seam = np.hypot(np.pi - np.abs(steps.turns).max(), tau[0] / 2)  # where the normal bends
    turns, by_turn = condense_angles(steps.turns, min(to_seam / 2, 1))
    gaps, ends = np.abs(wrap(turns)), np.exp(1j * steps.end).sum()

    def loglik(kappa: float, mu: float) -> float:
        sd, tilt = _sd_and_tilt(kappa, tau)
        total = by_turn @ log_wrapped_normal(gaps, sd**2)
        total += tilt[0] * ((ends * np.exp(-1j * mu)).real - len(steps))
        return total - by_start @ _log_mass(starts, mu, sd, tilt, rule)

    return loglik


def _sd_and_tilt(kappa: float, tau: Array) -> tuple[Array, Array]:
    gamma = max(kappa * i1e(kappa) / i0e(kappa), 1e-100)
    half_rate = np.minimum(gamma * tau / 2, 100.0)  # -log sqrt(q)
    return np.sqrt(2 * np.sinh(half_rate) / gamma), kappa / (1 + np.exp(-half_rate))


def _log_shape(y: Array, x: Array | float, sd: Array | float, tilt: Array | float) -> Array:
    return log_wrapped_normal(np.abs(wrap(y - x)), np.square(sd)) + tilt * (np.cos(y) - 1)


def _log_mass(start: Array, mu: float, sd: Array, tilt: Array, rule: "PlainSum | None") -> Array:
    """The log of the wrapped normal's expectation of ``exp(tilt (cos - 1))``, by its start."""
    if len(start) > _BLOCK:
        halves = (np.array_split(a, 2) if len(a) > 1 else (a, a) for a in (start, sd, tilt))
        return np.hstack([_log_mass(x, mu, s, a, rule) for x, s, a in zip(*halves, strict=True)])
    if rule:
        terms = _log_shape(rule.angles[:, None] - mu, start - mu, sd, tilt)
        top = terms.max(axis=0)
        return top + np.log(rule.spacing * np.exp(np.maximum(terms - top, -50)).sum(axis=0))
    m = np.arange(int(min(9 / sd.min(), 8 * tilt.max() ** 0.5 + 8)) + 2.0)[:, None]
    weights = ive(m, tilt) * np.exp(m * m * (sd * sd / -2))  # of the Fourier-Bessel series
    mass = 2 * (weights * np.cos(m * (start - mu))).sum(axis=0) - weights[0]
    result = np.log(np.maximum(mass, 1e-300))
    if (cancelled := mass < 1e-5).any():
        cases = np.array(np.broadcast_arrays(start - mu, sd, tilt))[:, cancelled]
        distinct, inverse = np.unique(cases, axis=1, return_inverse=True)
        result[cancelled] = np.array(list(map(_log_quadrature, *distinct)))[inverse.ravel()]
    return result


def _log_quadrature(x: float, sd: float, tilt: float) -> float:
    """Far from mu the series cancels to rounding error; a sum of positive terms does not."""
    reach = min(np.pi, 10 * sd + tilt * sd**2)
    nodes = int(4 * reach * np.sqrt(sd**-2 + tilt)) + 16
    y = x + np.linspace(-reach, reach, nodes, endpoint=False)
    return float(logsumexp(_log_shape(y, x, sd, tilt)) + np.log(2 * reach / nodes))


class PlainSum:
    """The normalising constant as a sum over fixed angles, times their mean spacing.

    A number of ``nodes`` stands for ``linspace(-pi, pi, nodes)``, which has the seam at both ends.
    """

    def __init__(self, nodes: ArrayLike) -> None:
        if np.ndim(nodes) == 0:
            nodes = np.linspace(-np.pi, np.pi, check.count("nodes", nodes, 3))
        self.angles = check.finite("nodes", nodes)
        places = np.unique(np.round(self.angles / TWO_PI % 1, 9) % 1)
        if self.angles.ndim > 1 or len(places) < 2:
            raise ValueError("nodes must be a whole number, or a flat list of two or more angles")
        self.spacing = TWO_PI / len(places)
