"""What a process predicts: the law of a future angle, and where past angles fell in theirs."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from ..._base.angles import wrap
from ..._base.checks import Array, finite, number, probability
from ..._base.steps import Steps, duration
from ..._diffusions.diffusion import Diffusion, landscape_of
from ..._diffusions.exact import log_transition
from ..._diffusions.generator import Landscape

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEGLIGIBLE = 1e-10  # an absolute error in a density that is only to be summed
_CELLS = 2048


def reach(landscape: Landscape, tau: Array | float) -> Array:
    """A turn that the process all but never exceeds."""
    return np.minimum(np.pi, landscape.top_speed * tau + 8 * np.sqrt(tau))


def probability_transform(process: Diffusion, steps: Steps) -> Array:
    """For each step, the probability of a smaller turn."""
    landscape, tau = landscape_of(process), process.sigma**2 * steps.dt
    farthest = reach(landscape, tau)
    turns = np.clip(steps.turns, -farthest, farthest)
    # Integrate over the shorter side of the observed turn.
    edge = np.where(turns < 0, -farthest, farthest)
    widths = farthest * np.sqrt(1 / tau + landscape.stiffness)
    # Gauss nodes, in a few sizes: about two for each standard deviation that the side spans.
    orders = 8 * np.ceil(1 + widths / 5).astype(int)
    mass = np.empty(len(steps))
    for order in np.unique(orders):
        nodes, weights = leggauss(order)
        group = np.flatnonzero(orders == order)
        for rows in np.array_split(group, 1 + len(group) * order // 2**18):
            half = (edge[rows] - turns[rows])[:, None] / 2
            ends = (steps.start[rows] + turns[rows])[:, None] + half * (1 + nodes)
            starts, times = np.repeat(steps.start[rows], order), np.repeat(tau[rows], order)
            logs = log_transition(landscape, starts, ends.ravel(), times, negligible=_NEGLIGIBLE)
            mass[rows] = (np.abs(half) * np.exp(logs).reshape(ends.shape)) @ weights
    return np.where(turns < 0, mass, 1 - mass)


@dataclass(frozen=True)
class Forecast:
    """The law of a process's angle a time ``horizon`` after it stood at ``theta0``.

    >>> import circlib as cl
    >>> forecast = Forecast(cl.CircularBrownianMotion(sigma=0.5), theta0=0.0, horizon=1.0)
    >>> np.round(forecast.arc(0.95), 2)
    array([-0.98,  0.98])
    """

    process: Diffusion
    theta0: float
    horizon: float

    def __post_init__(self) -> None:
        if not isinstance(self.process, Diffusion):
            raise ValueError("process must be a circular process, such as the .process of a fit")
        object.__setattr__(self, "theta0", number("theta0", self.theta0))
        object.__setattr__(self, "horizon", duration("horizon", self.horizon))

    def pdf(self, theta: ArrayLike) -> Array:
        """The forecast density."""
        return self._density(finite("theta", theta))

    def _density(self, theta: Array, negligible: float = 0.0) -> Array:
        if not negligible:
            return self.process.pdf(theta, self.theta0, self.horizon)
        starts = np.full(len(theta), self.theta0)
        tau = np.full(len(theta), self.process.sigma**2 * self.horizon)
        landscape = landscape_of(self.process)
        return np.exp(log_transition(landscape, starts, theta, tau, negligible=negligible))

    @property
    def _reach(self) -> float:
        return float(reach(landscape_of(self.process), self.process.sigma**2 * self.horizon))

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """The edges of narrow cells that cover the forecast, and each cell's probability."""
        edges = self.theta0 + self._reach * np.linspace(-1, 1, _CELLS + 1)
        masses = self._density((edges[1:] + edges[:-1]) / 2, _NEGLIGIBLE)
        return edges, masses / masses.sum()

    @property
    def mean(self) -> float:
        """The forecast's mean direction."""
        edges, masses = self._cells
        return float(wrap(np.angle(masses @ np.exp(0.5j * (edges[1:] + edges[:-1])))))

    def arc(self, level: float = 0.95) -> tuple[float, float]:
        """The shortest arc that holds the probability ``level``, as ``(lower, upper)``.

        Its centre is in ``[-pi, pi)`` and its ends are not wrapped, so an angle is inside when
        ``(theta - lower) % (2 * pi) <= upper - lower``.
        """
        edges, masses = self._cells
        cdf = np.append(0, masses.cumsum())
        twice = np.append(cdf, cdf[1:] + 1), np.append(edges, edges[1:] + 2 * np.pi)
        widths = np.interp(cdf + probability("level", level), *twice) - edges
        best = widths.argmin()
        centre = float(wrap(edges[best] + widths[best] / 2))
        return centre - float(widths[best]) / 2, centre + float(widths[best]) / 2

    def plot(self, level: float = 0.95, *, compass: bool = False) -> "Figure":
        """Draw the forecast density and its arc; ``compass`` labels angles N, E, S and W."""
        from ...plots._fit import plot_forecast

        return plot_forecast(self.pdf, self.process.stationary_pdf, self.arc(level), level, compass)
