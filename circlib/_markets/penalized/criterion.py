"""The paper's penalised log-likelihood of prices and latent paths together, and its gradient."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..._base.checks import Array
from .densities import log_angle, log_cir, log_returns

#: The unknowns: ``theta`` (n + 1), ``drift`` (2) and ``log_variance`` (2, or n + 1 by 2); for the
#: von Mises process ``kappa`` and ``mu``; for Heston ``log_reversion`` and ``log_mean`` (2 each).
State: TypeAlias = dict[str, Array]

# The quadratic variations are kept off zero, so that a flat path can be evaluated.
_LEAST_SIGMA, _LEAST_RELATIVE_XI = 1e-12, 1e-6


def angle_variation(theta: Array, dt: float) -> float:
    """sigma by quadratic variation."""
    return max(float(np.sqrt(np.mean(np.diff(theta) ** 2) / dt)), _LEAST_SIGMA)


def cir_variation(variance: Array, dt: float, power: float) -> Array:
    """xi by quadratic variation. Since ``(dv)^2 = xi^2 v dt``, each square is divided by v.

    As printed, v is the volatility and nothing is divided.
    """
    v = variance**power
    squares = np.diff(v, axis=0) ** 2 / (v[:-1] if power == 1 else 1)
    least = _LEAST_RELATIVE_XI * np.sqrt(v.mean(axis=0))
    return np.maximum(np.sqrt(squares.mean(axis=0) / dt), least)


@dataclass(frozen=True, eq=False)
class Criterion:
    """Where ``sigma`` or ``xi`` is None it is re-estimated from the path at every evaluation.

    With ``jacobian`` the paths' densities are those of rho and v, as printed. Without it they are
    those of theta and sqrt(v), whose diffusion coefficients are constant. The Cox-Ingersoll-Ross
    process v is the variance to the ``power`` 1, or as printed 1/2.
    """

    returns: Array
    dt: float
    smoothness: float
    kappa_penalty: float
    sigma: float | None
    xi: Array | None
    jacobian: bool
    power: float

    def sigma_at(self, state: State) -> float:
        return angle_variation(state["theta"], self.dt) if self.sigma is None else self.sigma

    def xi_at(self, state: State) -> Array:
        variance = np.exp(state["log_variance"])
        return cir_variation(variance, self.dt, self.power) if self.xi is None else self.xi

    def terms(self, state: State) -> tuple[dict[str, float], State]:
        """The terms that sum to the criterion, and its gradient at fixed sigma and xi."""
        gradient = {name: np.zeros(np.shape(value)) for name, value in state.items()}
        terms = {"returns": self._returns(state, gradient), "angle": self._angle(state, gradient)}
        if "log_mean" in state:
            terms["variance"] = self._variance(state, gradient)
        if self.jacobian:
            terms["jacobian"] = np.log(2 / np.sin(state["theta"][1:])).sum()
            gradient["theta"][1:] -= 1 / np.tan(state["theta"][1:])
        terms["penalties"] = -self._penalties(state, gradient)
        return terms, gradient

    def _returns(self, state: State, gradient: State) -> float:
        rows = states_of_returns(state)
        heston = "log_mean" in state
        variance = np.exp(state["log_variance"][rows] if heston else state["log_variance"][None])
        sd = np.sqrt(variance * self.dt)
        residual = self.returns - (state["drift"] - variance / 2) * self.dt
        value, by_residual, by_sd, by_theta = log_returns(residual, sd, state["theta"][rows])
        gradient["theta"][rows] += by_theta
        gradient["drift"] -= by_residual.sum(axis=0) * self.dt
        by_log_variance = (by_sd * sd + by_residual * sd**2) / 2
        if heston:
            gradient["log_variance"][rows] += by_log_variance
        else:
            gradient["log_variance"] += by_log_variance.sum(axis=0)
        return value.sum()

    def _angle(self, state: State, gradient: State) -> float:
        theta, tau = state["theta"], self.sigma_at(state) ** 2 * self.dt
        kappa, mu = float(state.get("kappa", 0.0)), float(state.get("mu", 0.0))
        value, by_start, by_end, by_kappa = log_angle(theta[:-1], theta[1:], kappa, mu, tau)
        if "kappa" in state:
            gradient["kappa"] += by_kappa.sum()
            gradient["mu"] -= (by_start + by_end).sum()
        gradient["theta"][:-1] += by_start
        gradient["theta"][1:] += by_end
        return value.sum()

    def _variance(self, state: State, gradient: State) -> float:
        v = np.exp(self.power * state["log_variance"])
        reversion, mean = np.exp(state["log_reversion"]), np.exp(state["log_mean"])
        value, by_before, by_after, by_reversion, by_mean = log_cir(
            v[:-1], v[1:], reversion, mean, self.xi_at(state), self.dt
        )
        gradient["log_variance"][:-1] += self.power * by_before * v[:-1]
        gradient["log_variance"][1:] += self.power * by_after * v[1:]
        gradient["log_reversion"] += by_reversion.sum(axis=0) * reversion
        gradient["log_mean"] += by_mean.sum(axis=0) * mean
        if not self.jacobian:
            value = value + np.log(2 * np.sqrt(v[1:]))
            gradient["log_variance"][1:] += self.power / 2
        return value.sum()

    def _penalties(self, state: State, gradient: State) -> float:
        theta, weight = state["theta"], self.smoothness * len(self.returns)
        change = np.diff(np.cos(theta))
        gradient["theta"] -= 2 * weight * np.convolve(change, [1, -1]) * np.sin(theta)
        if "kappa" in state:
            gradient["kappa"] -= self.kappa_penalty
        return weight * (change**2).sum() + self.kappa_penalty * float(state.get("kappa", 0.0))


def states_of_returns(state: State) -> slice:
    """The paper pairs a return with the state before it, but under Heston with the one after."""
    return slice(1, None) if "log_mean" in state else slice(None, -1)


def paths(state: State) -> tuple[Array, Array]:
    """The correlation and both volatilities, with a row for each return."""
    rho, sd = np.cos(state["theta"][states_of_returns(state)]), np.exp(state["log_variance"] / 2)
    return rho, sd[1:] if "log_mean" in state else np.tile(sd, (len(rho), 1))
