"""Quanto forwards and options when the correlation is the cosine of a circular diffusion."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .._base.checks import Array, Seed, all_positive, choice, count, generator, number, positive
from .._diffusions.diffusion import Diffusion
from .feynman_kac import average_cosine_moments, average_cosine_transform

QUOTE_SIGNS = {"domestic_per_foreign": 1.0, "foreign_per_domestic": -1.0}
TAIL_SDS = 7.0  # a normal density has fallen by 2e-11 this far out
MAX_MATURITY = 50.0  # years; more is probably a count of days
MAX_LOG_SD = 4.0  # of a price at maturity: keeps the transform's argument within 16
MAX_VOLATILITY, MAX_RATE = 3.0, 0.75  # more is probably a percentage


@dataclass(frozen=True)
class QuantoModel:
    r"""Prices of contracts that pay a foreign asset's price as that much domestic money.

    Let :math:`S` be the asset's price in foreign currency and :math:`X` the price of one foreign
    unit in domestic currency. Under the domestic risk-neutral measure

    .. math::

        dS_t/S_t = (r_f - q - \sigma_S\sigma_X\rho_t)\,dt + \sigma_S\,dB^S_t, \qquad
        dX_t/X_t = (r_d - r_f)\,dt + \sigma_X\,dB^X_t,

    where :math:`dB^S dB^X = \rho_t\,dt`, :math:`\rho_t = \cos\theta_t`, and the angle has its own
    independent shocks. Time is in years. Prices are in domestic currency at a guaranteed rate of
    one; multiply by the contract's rate if it differs. See :doc:`/book/quanto`.

    Parameters
    ----------
    correlation
        The angle's process *under the pricing measure*, or a number for constant correlation.
        Passing a process fitted to history assumes that correlation risk earns no premium.
    spot
        Today's asset price in foreign currency.
    asset_vol, fx_vol
        :math:`\sigma_S` and :math:`\sigma_X`, as fractions: 0.2 for 20% a year.
    domestic_rate, foreign_rate, dividend_yield
        :math:`r_d`, :math:`r_f` and :math:`q`, as continuously compounded fractions.
    theta0
        Today's angle in radians. ``None`` draws it from the stationary law.
    fx_quote
        The quote that ``correlation`` refers to. Inverting a quote flips the correlation's sign:
        for a euro investor, dollars per euro (EUR/USD) is ``"foreign_per_domestic"``.

    Examples
    --------
    >>> import circlib as cl
    >>> angle = cl.VonMisesProcess(lam=4.0, mu=1.2, sigma=1.5)
    >>> model = cl.QuantoModel(angle, spot=100, asset_vol=0.25, fx_vol=0.12, theta0=1.2)
    >>> print(model.forward(1.0).round(2), model.call([90, 100], 1.0).round(2))
    99.06 [14.62  9.44]
    """

    correlation: Diffusion | float
    _: KW_ONLY
    spot: float
    asset_vol: float
    fx_vol: float
    domestic_rate: float = 0.0
    foreign_rate: float = 0.0
    dividend_yield: float = 0.0
    theta0: float | None = None
    fx_quote: Literal["domestic_per_foreign", "foreign_per_domestic"] = "domestic_per_foreign"

    def __post_init__(self) -> None:
        checked = {"spot": positive("spot", self.spot)}
        for name in ("asset_vol", "fx_vol"):
            checked[name] = _fraction(name, positive(name, getattr(self, name)), MAX_VOLATILITY)
        for name in ("domestic_rate", "foreign_rate", "dividend_yield"):
            checked[name] = _fraction(name, number(name, getattr(self, name)), MAX_RATE)
        if self.theta0 is not None:
            checked["theta0"] = number("theta0", self.theta0)
        if not isinstance(self.correlation, Diffusion):
            checked["correlation"] = _constant_correlation(self.correlation)
            if self.theta0 is not None:
                raise ValueError("theta0 has no meaning for a constant correlation; leave it out")
        choice("fx_quote", self.fx_quote, QUOTE_SIGNS)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def forward(self, maturity: ArrayLike) -> Array:
        r"""The quanto forward :math:`F = E[S_T]`, the delivery price that costs nothing today.

        :math:`F = S_0e^{(r_f-q)T}E[\exp(-\sigma_S\sigma_X\int_0^T\rho_t\,dt)]`, in the shape of
        ``maturity``.
        """
        return np.vectorize(self._forward, otypes=[float])(self._maturities(maturity))[()]

    def call(self, strike: ArrayLike, maturity: ArrayLike) -> Array:
        """The price :math:`e^{-r_dT}E[(S_T-K)^+]`; ``strike`` and ``maturity`` broadcast.

        The numerical error is below about 1e-8 of the larger of forward and strike.
        """
        return self._option(strike, maturity, side=1)

    def put(self, strike: ArrayLike, maturity: ArrayLike) -> Array:
        """The price :math:`e^{-r_dT}E[(K-S_T)^+]`; arguments and error as for :meth:`call`."""
        return self._option(strike, maturity, side=-1)

    def average_correlation(self, maturity: float) -> tuple[float, float]:
        r"""The mean and standard deviation of :math:`\int_0^T\rho_t\,dt/T`, in ``fx_quote``."""
        maturity = number("maturity", self._maturities(maturity))
        if not isinstance(self.correlation, Diffusion):
            return self.correlation, 0.0
        return average_cosine_moments(self.correlation, self.theta0, maturity)

    def simulate(
        self, maturity: float, *, paths: int = 10_000, steps: int = 250, rng: Seed = None
    ) -> pd.DataFrame:
        """Plain Monte Carlo of the market, for checking prices or for payoffs of your own.

        The log prices take ``steps`` Euler steps along exact paths of the angle. A row per path
        holds the values at maturity of ``asset``, ``fx`` (in ``fx_quote``, starting from one)
        and ``average_correlation``.
        """
        maturity = number("maturity", self._maturities(maturity))
        paths, steps = count("paths", paths), count("steps", steps)
        random, dt = generator(rng), maturity / steps
        if isinstance(self.correlation, Diffusion):
            theta = self.correlation.simulate(steps + 1, dt, self.theta0, paths, rng=random)
            cosines = np.cos(theta.T)
        else:
            cosines = np.full((steps + 1, 1), self.correlation)
        sign = QUOTE_SIGNS[self.fx_quote]
        asset_drift = self.foreign_rate - self.dividend_yield - self.asset_vol**2 / 2
        fx_drift = self.domestic_rate - self.foreign_rate - self.fx_vol**2 / 2
        log_asset, log_fx, average = np.zeros((3, paths))
        for step in range(steps):
            rho = (cosines[step] + cosines[step + 1]) / 2
            shared, own = np.sqrt(dt) * random.standard_normal((2, paths))
            log_asset += (asset_drift - self._adjustment * rho) * dt + self.asset_vol * shared
            shock = sign * rho * shared + (1 - rho**2) ** 0.5 * own
            log_fx += fx_drift * dt + self.fx_vol * shock
            average += rho / steps
        asset, fx = self.spot * np.exp(log_asset), np.exp(sign * log_fx)
        return pd.DataFrame({"asset": asset, "fx": fx, "average_correlation": average})

    @property
    def _adjustment(self) -> float:
        """What one unit of quoted correlation takes from the asset's drift."""
        return QUOTE_SIGNS[self.fx_quote] * self.asset_vol * self.fx_vol

    def _maturities(self, maturity: ArrayLike) -> Array:
        maturities = all_positive("maturity", maturity)
        limit = min(MAX_MATURITY, (MAX_LOG_SD / max(self.asset_vol, self.fx_vol)) ** 2)
        if (maturities > limit).any():
            raise ValueError(
                f"maturity is in years and at most {limit:.3g} at these volatilities, got "
                f"{maturities.max():g}; divide trading days by 252"
            )
        return maturities

    def _moments(self, powers: Array, maturity: float) -> Array:
        """E[Y^power] for Y, the asset's mean price at maturity given the correlation's path."""
        growth = (self.foreign_rate - self.dividend_yield) * maturity
        plain = self.spot**powers * np.exp(growth * powers)
        z = -self._adjustment * maturity * powers
        if not isinstance(self.correlation, Diffusion):
            return plain * np.exp(z * self.correlation)
        return plain * average_cosine_transform(self.correlation, self.theta0, maturity, z)

    def _forward(self, maturity: float) -> float:
        return self._moments(np.ones(1), maturity)[0].real

    def _option(self, strike: ArrayLike, maturity: ArrayLike, side: int) -> Array:
        strikes, maturities = all_positive("strike", strike), self._maturities(maturity)
        try:
            strikes, maturities = np.broadcast_arrays(strikes, maturities)
        except ValueError:
            raise ValueError(
                f"strike {strikes.shape} and maturity {maturities.shape} do not broadcast; "
                "for a table of prices pass one of them as a column"
            ) from None
        prices = np.empty(strikes.shape)
        for years in np.unique(maturities):
            chosen = maturities == years
            prices[chosen] = self._expected_payoff(strikes[chosen], years, side)
        return (np.exp(-self.domestic_rate * maturities) * prices)[()]

    def _expected_payoff(self, strikes: Array, maturity: float, side: int) -> Array:
        forward, sd = self._forward(maturity), self.asset_vol * np.sqrt(maturity)
        payoff = _black(forward, strikes, sd, side)
        if isinstance(self.correlation, Diffusion):
            payoff += forward * _mixing_premium(
                lambda powers: self._moments(powers, maturity) / forward**powers,
                spread=2 * abs(self._adjustment) * maturity,
                log_strikes=np.log(strikes / forward),
                sd=sd,
            )
        return payoff


def _black(forward: float, strikes: Array, sd: float, side: int) -> Array:
    """The expected payoff of a call (side 1) or a put (side -1) on a lognormal price."""
    upper = np.log(forward / strikes) / sd + sd / 2
    return side * (forward * ndtr(side * upper) - strikes * ndtr(side * (upper - sd)))


def _mixing_premium(
    moments: Callable[[Array], Array], spread: float, log_strikes: Array, sd: float
) -> Array:
    """What an option gains when a unit forward becomes a random Y with mean one.

    ``moments`` gives E[Y^s], and |log Y| is at most ``spread``. Subtracting Black's price inside
    the Fourier integral cancels its poles, so the trapezoidal rule converges geometrically.
    """
    reach = spread + sd**2 / 2 + TAIL_SDS * sd  # no premium at log strikes beyond this
    step = np.pi / reach  # the rule's aliases then lie out of reach
    u = np.arange(step / 2, TAIL_SDS / sd, step)
    poles = u**2 + 0.25  # s (1 - s) on the line s = 1/2 + iu, midway between its zeros
    damping = np.exp(-(sd**2) * poles / 2) / poles
    weights = step / np.pi * damping * (1 - moments(0.5 + 1j * u))
    near = np.abs(log_strikes) < reach
    premium = np.zeros(log_strikes.shape)
    premium[near] = (np.exp(np.outer(log_strikes[near], 0.5 - 1j * u)) @ weights).real
    return np.maximum(premium, 0.0)  # by Jensen's inequality only rounding can be negative


def _fraction(name: str, value: float, limit: float) -> float:
    if abs(value) > limit:
        raise ValueError(
            f"{name} is a fraction per year, at most {limit:g} in size, but got {value:g}; "
            f"for {value:g}% pass {value / 100:g}"
        )
    return value


def _constant_correlation(value: float) -> float:
    try:
        rho = number("correlation", value)
    except ValueError:
        raise ValueError(
            "correlation must be one finite number or a circular process such as "
            f"VonMisesProcess(lam, mu, sigma); got a {type(value).__name__} that is neither"
        ) from None
    if abs(rho) > 1:
        raise ValueError(f"correlation must lie between -1 and 1, got {rho:g}")
    return rho
