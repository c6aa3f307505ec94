"""The result of a marginal fit: paths, errors, forecasts and the test against a constant."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from ..._base import checks as check
from ..._base.checks import Array, BoundaryWarning, ConvergenceWarning, Seed
from ..._base.parallel import run_seeded
from ..._base.progress import working
from ..._fitting.bootstrap import Bootstrap, converged_only
from ..._hmm.sweep import Sweep
from ..result import CorrelationFit
from ..returns import Kind, Returns, aligned_returns
from .bands import Ensemble, banded_path, laws_ahead
from .estimate import Estimate, Fitter
from .model import Model

Bands: TypeAlias = Literal["averaged", "plug-in"]
Tails: TypeAlias = Literal["normal", "student"]

_EDGES = {
    "constant": "The angle never moves, as far as the data show: a fixed one fits as well. Its "
    "parameters then mean little and have no standard errors.",
    "flipping": "The correlation flips: it is drawn afresh for nearly every return, so it has no "
    "path to follow and the angle's parameters have no standard errors. If that is real, the band "
    "is too narrow. {cause}",
    "no pull": "The angle shows no mean reversion, so lam and mu have no standard errors; "
    "process='brownian' says the same with fewer parameters.",
    "pole": "mu is at an end of its range, where it has no standard error: the correlation reverts "
    "towards its limit, and only its shocks keep it away.",
    "steady": "The volatility of asset {} hardly moves, so its reversion and xi mean little and "
    "have no standard errors.",
    "wild": "The variance of asset {} is as erratic as the model allows, so its reversion and xi "
    "have no standard errors; look for jumps, wrong prices or stale ones.",
    "heavy": "The tails are as heavy as a finite variance allows, so nu has no standard error and "
    "the volatilities mean little; look for faults in the prices, and let the volatility move.",
    "normal": "The tails are as good as normal, so nu has no standard error.",
}
_CAUSES = (
    "Usually it is chance, or stands in for heavy tails: try tails='student' or moving volatility.",
    "First mend the fault that the note on the prices names, which can cause this.",
)
_NO_MAXIMUM = (
    "No maximum of the likelihood was found; the estimates are the best point reached and have no "
    "standard errors."
)
_FALSE_CERTAINTY = " A plug-in band then understates the uncertainty; use bands='averaged'."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MarginalFit(CorrelationFit):
    """A :class:`CorrelationFit` by ``method="marginal"``; see :doc:`/book/hidden-correlation`.

    Bands allow for the error in the parameters, unless ``bands="plug-in"``; the paths themselves
    are those of the fitted parameters. Under Heston each margin is fitted alone, without leverage,
    and the angle's errors and bands take the margins' parameters as known.
    """

    #: The limits that the estimate has reached, each explained in ``notes``: ``"constant"``,
    #: ``"flipping"`` (serially independent), ``"no pull"`` (no mean reversion), ``"pole"``; for
    #: asset 1 ``"steady1"`` and ``"wild1"``; and for Student tails ``"normal"`` and ``"heavy"``.
    boundaries: tuple[str, ...]
    #: How much the log-likelihood changes on a grid half as fine again.
    grid_error: float
    _estimate: Estimate
    _fitter: Fitter
    _kind: Kind
    _ensemble: Ensemble
    _last_law: Array

    @cached_property
    def std_err(self) -> pd.Series:
        """Errors from the outer product of scores; NaN at a boundary, which ``notes`` explains.

        They are rough for a few years of data, and too small for mu; :meth:`bootstrap` is safer.
        Those of constant volatilities allow for heavy tails, but not for their clustering.
        """
        with working("standard errors"):
            errors = pd.Series(self._estimate.std_err(self.returns.to_numpy()), name="std err")
        if errors.isna().any() and self.converged and not self.boundaries:
            message = "The likelihood is too flat to give standard errors; use bootstrap()."
            check.warn(BoundaryWarning(message))
        return errors

    def forecast(self, steps: int, level: float = 0.95) -> pd.DataFrame:
        """The mean ``rho`` and band of the correlation, 1 to ``steps`` returns ahead."""
        steps, level = check.count("steps", steps), check.probability("level", level)
        chain = self._estimate.model.chain
        rho = laws_ahead(chain, self._last_law, steps) @ chain.values
        pairs = zip(self._ensemble.chains, self._ensemble.last_laws, strict=True)
        table = self._ensemble.table(rho, (laws_ahead(*pair, steps) for pair in pairs), level)
        return table.set_axis(pd.RangeIndex(1, steps + 1, name="steps ahead"))

    def log_scores(self, prices: Any, *, constant: bool = False) -> pd.Series:
        """Each return's log density given the earlier ones, with the parameters frozen.

        Give the fitted prices followed by new ones, and the later rows are out of sample. With
        ``constant`` the correlation is held at the ``rho`` of :meth:`compare_constant` and the
        volatility model is kept, so the difference in scores is what the moving correlation earns.
        A fit to returns takes returns of the same kind here.
        """
        table, _, sweep = self._filter(prices, constant)
        return pd.Series(sweep.log_scores, table.index, name="log_score")

    def compare_constant(
        self, replications: int = 0, rng: Seed = None, *, n_jobs: int | None = None
    ) -> pd.Series:
        """The best constant ``rho``, the ``loglik`` of a constant, and the fit's ``gain`` over it.

        The gain is the log-likelihood ratio, under the fit's volatility model. For a Brownian angle
        ``loglik`` is the limit as sigma vanishes, which averages over the constant. A constant lies
        on the model's boundary, so the chi-squared law does not apply; with ``replications``, a
        ``p_value`` comes from a parametric bootstrap, which refits simulated constant correlations.
        """
        (fitter, returns, tested), estimate = self._test, self._estimate
        rho, gain = estimate.constant.params()["rho"], tested.loglik - tested.constant_loglik
        table = {"rho": rho, "loglik": estimate.constant_loglik, "gain": gain}
        if check.count("replications", replications, 0):
            task = partial(_refit, fitter, tested.constant, rho, returns)
            refits = run_seeded([task] * replications, rng, n_jobs, True, "refitting")
            # A failed refit counts against us, which keeps the test conservative.
            larger = sum(not r.converged or r.loglik - r.constant_loglik >= gain for r in refits)
            table["p_value"] = (1 + larger) / (1 + replications)
        return pd.Series(table, name="constant correlation")

    def bootstrap(
        self,
        replications: int = 100,
        rng: Seed = None,
        *,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> Bootstrap:
        """Refit prices simulated from the fitted model, for intervals on the parameters."""
        check.count("replications", replications, 2)
        returns = self.returns.to_numpy()
        task = partial(_refit, self._fitter, self._estimate.model, self.process, returns)
        refits = run_seeded([task] * replications, rng, n_jobs, progress, "refitting")
        rows = [refit.model.params() for refit in refits if refit.converged]
        return converged_only(self.params, rows, replications)

    @property
    def _test(self) -> tuple[Fitter, Array, Estimate]:
        """How a constant is tested, on what, and the outcome."""
        return self._fitter, self.returns.to_numpy(), self._estimate

    def _filter(self, prices: Any, constant: bool) -> tuple[pd.DataFrame, Model, Sweep]:
        model = self._estimate.constant if constant else self._estimate.model
        pair = model.angle.power == 1
        table = aligned_returns(prices, kind=self._kind, pair=pair, student=model.student).table
        if set(table.columns) != set(self.returns.columns):
            raise ValueError(f"prices must have the fitted columns, {list(self.returns.columns)}")
        if not table.columns.equals(self.returns.columns):
            table = table[self.returns.columns]
        likelihood = model.likelihood(table.to_numpy())
        with working("filtering"):
            return table, model, likelihood.sweep(*likelihood.parts(model.point), backward=False)

    def _facts(self) -> dict[str, str]:
        gain = self.compare_constant()["gain"]
        return super()._facts() | {
            "log-likelihood ratio against a fixed angle": f"{gain:.2f}",
            "band": "95%, but too narrow if the correlation relaxes in under five steps",
        }

    def _table(self) -> pd.DataFrame:
        return pd.concat([self.params, self.std_err], axis=1)


def _refit(
    fitter: Fitter, model: Model, correlation: Any, returns: Array, rng: np.random.Generator
) -> Estimate:
    return fitter(model.simulate(correlation, returns, rng))


def marginal_fields(data: Returns, fitter: Fitter, bands: Bands) -> dict[str, Any]:
    """Fit, warn of any doubts, and return what makes a :class:`MarginalFit`."""
    check.choice("bands", bands, get_args(Bands))
    returns, index = data.table.to_numpy(), data.table.index
    estimate = fitter(returns)
    model, nodes = estimate.model, estimate.model.angle.nodes
    sweep, sds = model.smooth(returns)
    ensemble, path = banded_path(model, returns, sweep, bands == "averaged")
    finer = replace(model, angle=replace(model.angle, nodes=nodes * 3 // 8 * 4))
    grid_error = finer.loglik(returns) - estimate.loglik

    doubts: list[Warning] = []
    for edge in estimate.edges:
        note = _EDGES[edge.rstrip("12")].format(edge[-1], cause=_CAUSES[data.distorted])
        more = _FALSE_CERTAINTY * (edge == "constant" and bands == "plug-in")
        doubts.append(BoundaryWarning(note + more))
    if abs(grid_error) > 1 + len(returns) / 250:  # a unit, and another for each year of days
        message = f"A finer grid changes the log-likelihood by {grid_error:.1f}; refit with more "
        doubts.append(ConvergenceWarning(f"{message}than nodes={nodes}."))
    if not estimate.converged:
        doubts.append(ConvergenceWarning(_NO_MAXIMUM))
    for doubt in doubts:
        if str(doubt) != _EDGES["normal"]:  # which is no fault
            check.warn(doubt)
    return {
        "returns": data.table,
        "dropped": data.dropped,
        "dt": model.dt,
        "method": "marginal",
        "params": pd.Series(model.params(), name="estimate"),
        "path": path.assign(filtered=sweep.filtered @ model.chain.values).set_axis(index),
        "volatility": pd.DataFrame(sds / np.sqrt(model.dt), index, data.table.columns),
        "loglik": float(estimate.loglik),
        "converged": estimate.converged,
        "notes": (*data.notes, *map(str, doubts)),
        "boundaries": tuple(estimate.edges),
        "grid_error": float(grid_error),
        "_estimate": estimate,
        "_fitter": fitter,
        "_kind": data.kind,
        "_ensemble": ensemble,
        "_last_law": sweep.filtered[-1],
    }
