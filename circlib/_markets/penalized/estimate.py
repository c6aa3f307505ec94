"""The paper's estimator: one maximisation over parameters and latent paths together."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._base import checks as check
from ..._base.checks import Array
from ..._base.parallel import run_apart
from .criterion import Criterion, angle_variation, cir_variation
from .search import Climb, climb, rolling_start, unknowns

_ROUGHNESS_WEIGHT = 250.0  # the default of smoothness * n: smoothness 1 for a year of days
_LEAST_STEP = 1e-3  # the sd of the angle's step, should the start be flat
_MANY_UNKNOWNS = 300  # a step of COBYLA, which is deaf to Ctrl-C, then takes a third of a second
_POWERS = {"variance": 1.0, "printed": 0.5}  # of the variance, to give the CIR process


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword options of ``method="penalized"``, which ``PenalizedFit`` documents."""

    optimizer: str = "gradient"
    heston: str = "variance"
    smoothness: float | None = None
    kappa_penalty: float | None = None
    sigma: float | None = None
    xi: ArrayLike | None = None
    jacobian: bool | None = None
    window: int = 20
    max_evaluations: int | None = None

    def __post_init__(self) -> None:
        check.choice("optimizer", self.optimizer, ("gradient", "cobyla"))
        check.choice("heston", self.heston, _POWERS)
        check.count("window", self.window, 3)
        for name in ("smoothness", "kappa_penalty"):
            if getattr(self, name) is not None:
                check.non_negative(name, getattr(self, name))
        if self.sigma is not None:
            check.positive("sigma", self.sigma)
        if self.xi is not None and check.all_positive("xi", self.xi).shape not in ((), (2,)):
            raise ValueError("xi must be one value for both assets or a pair, one for each")
        if self.jacobian not in (None, True, False):
            raise ValueError(f"jacobian must be True or False, got {self.jacobian!r}")
        if self.max_evaluations is not None:
            check.count("max_evaluations", self.max_evaluations)

    def criterion(self, returns: Array, dt: float, theta: Array, variance: Array) -> Criterion:
        """The criterion, with the options left open settled from the starting paths."""
        n, cobyla, power = len(returns), self.optimizer == "cobyla", _POWERS[self.heston]
        sigma = self.sigma or max(angle_variation(theta, dt), _LEAST_STEP / dt**0.5)
        xi = cir_variation(variance, dt, power) if self.xi is None else np.full(2, self.xi, float)
        # A flat path gains sigma^2 T / 4 for each unit of kappa. Any less, and it pays to flatten.
        neutral = sigma**2 * n * dt / 4
        return Criterion(
            returns,
            dt,
            smoothness=_ROUGHNESS_WEIGHT / n if self.smoothness is None else self.smoothness,
            kappa_penalty=neutral if self.kappa_penalty is None else self.kappa_penalty,
            sigma=None if cobyla and self.sigma is None else sigma,
            xi=None if cobyla and self.xi is None else xi,
            jacobian=cobyla if self.jacobian is None else self.jacobian,
            power=power,
        )


class PenalizedEstimate(NamedTuple):
    process: str
    volatility: str
    options: Options
    criterion: Criterion
    climb: Climb


def fit_penalized(
    returns: Array, dt: float, process: str, volatility: str, options: Options
) -> PenalizedEstimate:
    """Fit checked log returns of shape ``(n, 2)``. Warnings are left to the caller."""
    heston, printed = volatility == "heston", options.heston == "printed"
    if printed and not heston:
        raise ValueError("heston='printed' is a form of that model; it needs volatility='heston'")
    if options.xi is not None and not heston:
        raise ValueError("xi is the volatility of a variance; it needs volatility='heston'")
    if options.window > len(returns):
        raise ValueError(f"window must be at most the {len(returns)} returns, got {options.window}")
    theta, variance = rolling_start(returns, dt, options.window, printed)
    criterion = options.criterion(returns, dt, theta, variance)
    space = unknowns(criterion, theta, variance if heston else None, process == "von_mises")
    task = partial(climb, criterion, space, options.optimizer, options.max_evaluations)
    slow = options.optimizer == "cobyla" and len(theta) * (1 + 2 * heston) > _MANY_UNKNOWNS
    result = run_apart(task) if slow else task()
    return PenalizedEstimate(process, volatility, options, criterion, result)
