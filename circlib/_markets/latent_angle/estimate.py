"""The marginal estimator: integrate the hidden states out, and maximise over the parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..._base.checks import Array
from .angle import Angle
from .model import Model

_NO_GAIN = 0.05  # in log-likelihood
_HELD = {"constant": slice(3), "flipping": slice(3), "no pull": slice(1, 3), "pole": slice(1, 2)}


@dataclass(frozen=True, eq=False)
class Estimate:
    """The best model with a moving angle, and the best with a fixed one."""

    model: Model
    loglik: float
    converged: bool
    constant: Model
    constant_loglik: float

    @property
    def edges(self) -> list[str]:
        """Which limits of the model the estimate has reached.

        The likelihood is flat near each, so they are known by what the estimate means, not by
        whether the optimiser happened to touch a bound.
        """
        moves = self.loglik >= self.constant_loglik + _NO_GAIN
        edge = self.model.angle.edge(self.model.point) if moves else "constant"
        return ([edge] if edge else []) + self.model.edges

    def std_err(self, returns: Array) -> dict[str, float]:
        """From the information, holding fixed whatever is at an edge."""
        free = np.full(len(self.model.point), True)
        for edge in self.edges:
            if edge in _HELD:
                free[: self.model.angle.size][_HELD[edge]] = False
            elif edge in ("normal", "heavy"):
                free[-1] = False
        return self.model.std_err(returns, free, self.converged)


Fitter: TypeAlias = Callable[[Array], Estimate]


def fit_angle(start: Model, angle: Angle, returns: Array) -> Estimate:
    """From a model with a fixed angle to the best such, and on to the best with ``angle``."""
    constant, null = start.maximise(returns)
    baseline = null.loglik
    still = constant.with_angle(angle, angle.nearest_constant(null.point[0], len(returns)))
    model, peak = constant.search(angle, returns)
    if not angle.von_mises:  # it starts uniformly, so its constant is drawn at random
        baseline = model.with_angle(angle, still.point[0]).loglik(returns)
    elif peak.loglik < baseline - _NO_GAIN and still.loglik(returns) > peak.loglik + _NO_GAIN:
        model, peak = still.maximise(returns)  # a frozen angle had lodged on a node
    return Estimate(model, peak.loglik, peak.converged and null.converged, constant, baseline)
