"""One angle for many assets: the entry point and its result."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, TypeAlias, cast, get_args

import numpy as np
import pandas as pd

from ..._base.checks import Array, Seed, choice, count, positive, warn
from ..._base.progress import working
from ..density import TAIL_START
from ..latent_angle.angle import Angle, Process
from ..latent_angle.estimate import Estimate, Fitter, fit_angle
from ..latent_angle.result import Bands, MarginalFit, Tails, marginal_fields
from ..margins import constant_margins, count_assets, forecast_table, garch_margins
from ..returns import Kind, aligned_returns, correlations
from .dcc import fit_dcc
from .matrix import MatrixModel
from .model import CommonModel, Directions

Structure: TypeAlias = Literal["equal", "constant", "dcc"]

_MOST_SPREAD = 0.05  # the sd of the pairs' correlations, beyond what sampling explains
_FULL_MATRIX = "structure='dcc' or 'constant' keeps each pair's own correlation"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CommonFit(MarginalFit):
    r"""What :func:`fit_common_correlation` returns: a :class:`MarginalFit` for many assets.

    ``params`` holds the angle's parameters, with ``mu`` in ``[0, pi/2]``, and ``nu``; their errors
    take the margins and the matrix as known. ``returns`` is NaN where an asset has none.

    Under a full matrix ``rho`` is the mean over pairs, at the mean of :math:`\cos^2\theta`; among
    three or more assets, one that moves against the rest counts as if its quote were inverted.
    ``constant=True`` means the matrix alone. Bands ahead leave out DCC's own future shocks.
    """

    _shares: pd.DataFrame  # the path of cos^2(theta)

    def compare_constant(
        self, replications: int = 0, rng: Seed = None, *, n_jobs: int | None = None
    ) -> pd.Series:
        """The mean ``rho`` and the ``loglik`` with no moving angle, and the evidence for one.

        ``total_gain`` is the log-likelihood ratio, which a lasting change in volatility can
        inflate. So ``gain`` is that of a moving angle against the best fixed one, for the
        directions of the standardised returns alone (an angular central Gaussian law). With
        ``replications``, a ``p_value`` comes from a permutation test, which reorders the days.
        """
        table = super().compare_constant(replications, rng, n_jobs=n_jobs)
        if isinstance(fixed := self._estimate.constant, MatrixModel):
            returns, half = self.returns.to_numpy(), pd.DataFrame(0.5, self.path.index, ["rho"])
            table["rho"] = fixed.correlations(returns, half).rho.mean()
            table["loglik"] = fixed.loglik(returns)
        table["total_gain"] = self.loglik - table["loglik"]
        return table

    def pair(self, first: Any, second: Any) -> pd.DataFrame:
        """The correlation of two named assets through time, laid out as ``path`` is."""
        names = list(self.returns.columns)
        if first == second or first not in names or second not in names:
            raise ValueError(f"name two different assets of {names}; got {first!r} and {second!r}")
        pair = names.index(first), names.index(second)
        return self._model.correlations(self.returns.to_numpy(), self._shares, pair=pair)

    def forecast(self, steps: int, level: float = 0.95) -> pd.DataFrame:
        returns = self.returns.to_numpy()
        return self._model.correlations(returns, super().forecast(steps, level), len(returns))

    def covariance(self, prices: Any = None, *, constant: bool = False) -> pd.DataFrame:
        """The covariance matrix of the next log returns, per step and not per year.

        Given ``prices``, as :meth:`predict` is, it stacks each date's forecast from earlier dates.
        """
        if prices is None:
            table, index, start = self.returns, self.returns.columns, len(self.returns)
            model = cast(CommonModel, self._estimate.constant) if constant else self._model
            shares = model.chain.values if constant else super().forecast(1).rho.to_numpy()
        else:
            table, model, shares, _ = self._forecasts(prices, constant)
            index, start = pd.MultiIndex.from_product([table.index, table.columns]), 0
        matrices, sds = model.matrices(table.values, shares, start), model.sds(table.values)[start:]
        stack = [matrix * np.outer(sd, sd) for matrix, sd in zip(matrices, sds, strict=False)]
        return pd.DataFrame(np.vstack(stack), index, table.columns)

    def predict(self, prices: Any, *, constant: bool = False) -> pd.DataFrame:
        """One-step forecasts, as from :func:`baseline_correlation`; see :meth:`log_scores`."""
        table, model, shares, scores = self._forecasts(prices, constant)
        rho = model.correlations(returns := table.to_numpy(), pd.DataFrame(shares))[0].values
        sds = model.sds(returns)[:-1]
        return forecast_table(table.index, rho, sds, model.tail).assign(log_score=scores)

    def _forecasts(self, prices: Any, fixed: bool) -> tuple[pd.DataFrame, Any, Array, Array]:
        """The returns, the model, the share forecast for each day, and the scores."""
        table, model, sweep = self._filter(prices, fixed)
        laws = np.vstack([model.chain.stationary, sweep.filtered[:-1] @ model.chain.transition])
        return table, model, laws @ model.chain.values, sweep.log_scores

    @property
    def _model(self) -> CommonModel:
        return cast(CommonModel, self._estimate.model)

    @cached_property
    def _test(self) -> tuple[Fitter, Array, Estimate]:
        fixed, model = self._estimate.constant, self._model
        days, order = model.days(self.returns.to_numpy()), np.arange(len(self.returns))
        shared: Any = {"angle": fixed.angle, "dt": self.dt, "margins": model.margins}
        start = Directions(point=fixed.point[:1], student=False, observed=days, **shared)
        fitter = partial(fit_angle, start, model.angle)
        return fitter, order, fitter(order)

    def _title(self) -> str:
        angle = "von Mises" if self._model.angle.von_mises else "Brownian"
        volatility = "GARCH" if self._model.margins.memory.any() else "constant"
        return f"Common correlation ({angle} angle, {volatility} volatility)"

    def _facts_of_data(self) -> dict[str, str]:
        days, missing = len(self.returns), self.returns.isna().to_numpy().sum()
        facts = {"assets": self._assets(), "days": f"{days}", "missing returns": f"{missing}"}
        if isinstance(self._model, MatrixModel):
            (news, memory), names = self._model.dcc[1:3], self.returns.columns
            inverted = ", ".join(map(str, names[self._model.dcc.weights()[0] < 0]))
            facts[f"inverted in the mean, to agree with {names[0]}"] = inverted or "none"
            facts["matrix"] = f"DCC, a = {news:.4f}, b = {memory:.4f}" if news else "constant"
        return facts


def fit_common_correlation(
    prices: Any,
    dt: float = 1 / 252,
    *,
    structure: Structure = "equal",
    process: Process = "von_mises",
    volatility: Literal["garch", "constant"] = "garch",
    tails: Tails = "student",
    kind: Kind = "prices",
    bands: Bands = "averaged",
    nodes: int = 64,
    progress: bool = True,
) -> CommonFit:
    r"""Estimate one latent angle that sets how closely many assets move together.

    See :doc:`/book/common-correlation`.

    Parameters
    ----------
    prices
        Two or more columns. A missing price costs its asset the two returns that it touches, and
        the other assets nothing.
    structure
        ``"equal"`` gives every pair the correlation :math:`\cos^2\theta_t`: an index for up to 3000
        assets that rise together, but a poor covariance matrix. ``"constant"`` and ``"dcc"`` first
        fit such a matrix R, to at most 600 assets, quoted either way up, with four days or more
        for each. They rescale :math:`R+(\cot^2\theta_t-1)\,bb^\top` to a unit diagonal, where b
        holds each asset's correlation with their mean.
    volatility
        ``"garch"`` fits GARCH(1,1) to each asset, with the package ``arch``; or ``"constant"``.
    dt, process, tails, kind, bands, nodes, progress
        As for :func:`fit_correlation`. Student tails keep one volatile day from being read as a
        change in correlation. Volatile weeks still bend the path, so judge movement by
        :meth:`CommonFit.compare_constant`.

    Examples
    --------
    >>> import circlib as cl
    >>> simulated = cl.simulate_prices(cl.VonMisesProcess(4.0, 0.9, 1.0), 252, assets=5, rng=0)
    >>> cl.fit_common_correlation(simulated.prices, volatility="constant").covariance().shape
    (5, 5)
    """
    choice("process", process, get_args(Process))
    garch = choice("volatility", volatility, ("garch", "constant")) == "garch"
    student = choice("tails", tails, get_args(Tails)) == "student"
    angle, dt = Angle(process, count("nodes", nodes, 24) // 4 * 4, power=2), positive("dt", dt)
    count_assets(prices, choice("structure", structure, get_args(Structure)))
    data = aligned_returns(prices, dt, kind, pair=False, student=student)
    for note in (misfits := tuple(_misfits(data.table)) if structure == "equal" else ()):
        warn(note)
    fitter = partial(_estimate, dt, angle, student, garch, structure)
    with working("fitting the common correlation", show=progress):
        fields = marginal_fields(data._replace(notes=data.notes + misfits), fitter, bands)
        path = fields["_estimate"].model.correlations(data.table.to_numpy(), fields["path"])
    return CommonFit(**fields | {"path": path}, _shares=fields["path"])


def _estimate(
    dt: float, angle: Angle, student: bool, garch: bool, structure: Structure, returns: Array
) -> Estimate:
    margins = garch_margins(returns, student) if garch else constant_margins(returns)
    point = np.r_[np.pi / 4, 0.0, [TAIL_START] * student]  # a share of one half
    fixed = replace(angle, process="fixed")
    start = CommonModel(angle=fixed, point=point, student=student, dt=dt, margins=margins)
    if structure != "equal":
        dcc = fit_dcc(margins.standardised(returns), student, moving=structure == "dcc")
        point = np.r_[np.pi / 4, dcc.log_scale, [dcc.tail] * student]
        start = MatrixModel(**vars(start.at(point)), dcc=dcc)
    estimate = fit_angle(start, angle, returns)
    constant = estimate.constant if structure == "equal" else start
    converged = estimate.converged and bool(margins.converged.all())
    return replace(estimate, constant=constant, converged=converged)


def _misfits(returns: pd.DataFrame) -> Iterator[str]:
    """Signs that no single correlation describes the pairs, from ranks, which outliers spare."""
    pairs, seen = correlations(returns.rank().to_numpy()), returns.notna().to_numpy(float)
    known = (pairs != 0) & ~np.eye(len(pairs), dtype=bool)
    means, values = (pairs * known).sum(axis=0) / known.sum(axis=0).clip(1), pairs[known]
    if (against := means < -2 * seen.sum(axis=0) ** -0.5).any():
        name = returns.columns[means.argmin()]
        yield (
            f"{name!r} moves against the other assets, at a correlation of {means.min():.2f} on "
            f"average ({against.sum()} of the {len(means)} do so), but a common correlation cannot "
            f"be negative. If its quote is upside down, use 1 / price; {_FULL_MATRIX}."
        )
    elif len(values):
        sampling = np.mean(1 / (seen.T @ seen)[known]) * (1 + 8 / np.sqrt(len(values)))  # + 4 sds
        if values.var() > sampling + _MOST_SPREAD**2:
            yield (
                f"The pairs' rank correlations run from {values.min():.2f} to {values.max():.2f}, "
                "so one common value describes them poorly. It serves as an index, but not for "
                f"covariances or hedges; {_FULL_MATRIX}."
            )
