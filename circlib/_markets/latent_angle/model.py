"""What the marginal models share: a hidden angle, the tails, and a point to optimise."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import Array
from ..._hmm.chains import Chain
from ..._hmm.likelihood import Likelihood, Peak, standard_errors
from ..._hmm.sweep import Sweep
from ..density import TAIL_RANGE, TAIL_SCALE
from ..simulate import simulate_prices
from .angle import Angle

_STARTING_SPEEDS = (5e-4, 5e-3, 0.04), (0.7,)  # real returns often have a peak near each group


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(ABC):
    """``point`` holds the angle's coordinates, the subclass's own, and the tail if ``student``."""

    angle: Angle
    point: Array
    student: bool
    dt: float
    log_scales: ClassVar[tuple[bool, ...]] = ()  # which own coordinates the bands average over

    @abstractmethod
    def likelihood(self, returns: Array) -> Likelihood: ...

    @abstractmethod
    def smooth(self, returns: Array) -> tuple[Sweep, Array]:
        """Both passes, and each asset's standard deviation during each return."""

    @abstractmethod
    def simulate(self, correlation: Any, returns: Array, rng: np.random.Generator) -> Array:
        """Returns like ``returns`` from this model, given the angle's process or a constant."""

    def loglik(self, returns: Array) -> float:
        return self.likelihood(returns)(self.point)

    def maximise(self, returns: Array) -> tuple[Self, Peak]:
        """The best model near this one."""
        peak = self.likelihood(returns).maximise(self.point)
        return self.at(peak.point), peak

    def stand_in(self, returns: Array, angle: Angle) -> Likelihood:
        """A likelihood on the chain of ``angle`` alone; the true one, if nothing else is latent."""
        return self.with_angle(angle, np.zeros(angle.size)).likelihood(returns)

    def search(self, angle: Angle, returns: Array) -> tuple[Self, Peak]:
        """From a fixed angle to the best ``angle``, which may be slow or may flip at every step."""
        likelihood, (theta, *rest) = self.stand_in(returns, angle), self.point
        peaks: list[Peak] = []
        hopeless = 5 + len(returns) / 200  # a start this far below a peak seldom climbs past it
        for speeds in _STARTING_SPEEDS:
            starts = [np.append(start, rest) for start in angle.starts(theta, speeds)]
            heights = [likelihood(start) for start in starts]
            if not peaks or max(heights) > peaks[0].loglik - hopeless:
                peaks.append(likelihood.maximise(starts[np.argmax(heights)]))
        peak = max(peaks, key=lambda peak: peak.loglik)
        return replace(self, angle=angle, point=peak.point), peak

    def draw(self, correlation: Any, steps: int, rng: np.random.Generator, **options: Any) -> Array:
        """Log returns from :func:`simulate_prices`, with this model's step and tails."""
        nu = self.params().get("nu")
        market = simulate_prices(correlation, steps, self.dt, nu=nu, rng=rng, **options)
        return market.returns.to_numpy()

    @property
    def chain(self) -> Chain:
        return self.angle.chain(self.point)

    @property
    def tail(self) -> float:
        return float(self.point[-1]) if self.student else 0.0

    @property
    def own(self) -> Array:
        return self.point[self.angle.size : len(self.point) - self.student]

    @property
    def edges(self) -> list[str]:
        """The limits reached by anything but the angle. The likelihood is flat near each."""
        if self.student and self.tail < TAIL_SCALE / 1.5:  # over 100 degrees of freedom
            return ["normal"]
        return ["heavy"] if self.tail > TAIL_RANGE[1] - TAIL_SCALE / 2 else []

    def at(self, point: Array) -> Self:
        return replace(self, point=point)

    def with_angle(self, angle: Angle, point: ArrayLike) -> Self:
        return replace(self, angle=angle, point=np.append(point, self.point[self.angle.size :]))

    def params(self) -> dict[str, float]:
        nu = {"nu": 1 / self.tail} if self.student else {}
        return self.angle.params(self.point, self.dt) | self.margin_params() | nu

    def margin_params(self) -> dict[str, float]:
        return {}

    def std_err(self, returns: Array, free: Array, converged: bool) -> dict[str, float]:
        """From the information in the ``free`` coordinates; NaN unless ``converged``."""
        covariance = self.likelihood(returns).covariance(self.point, free & converged)
        return standard_errors(lambda point: self.at(point).params(), self.point, covariance)

    def assemble(
        self,
        emission: Callable[[Array, Self], Array],
        steps: int,
        scale: ArrayLike = (),
        bounds: ArrayLike = (),
    ) -> Likelihood:
        """From the emission at some correlations under a model, and the own coordinates' limits."""

        def parts(point: Array) -> tuple[Chain, Array]:
            chain = self.angle.chain(point)
            return chain, emission(chain.values, self.at(point))

        limits = np.r_[self.angle.bounds(steps).ravel(), np.ravel(bounds), TAIL_RANGE]
        scales, size = np.r_[self.angle.scale, scale, TAIL_SCALE], len(self.point)
        return Likelihood(parts, scales[:size], limits.reshape(-1, 2)[:size])


def by_asset(params: list[dict[str, float]]) -> dict[str, float]:
    return {f"{name}{j}": value for j, one in enumerate(params, 1) for name, value in one.items()}
