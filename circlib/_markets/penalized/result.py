"""The result of a fit by the paper's penalised criterion."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._base import checks as check
from ..._base.checks import BoundaryWarning, ConvergenceWarning, Seed
from ..._base.parallel import run_seeded
from ..._fitting.bootstrap import count_failures
from ..latent_angle.model import by_asset
from ..result import CorrelationFit
from ..returns import Returns
from .bootstrap import PathBootstrap, refit_path
from .criterion import paths
from .estimate import Options, PenalizedEstimate, fit_penalized
from .search import LARGEST_RHO

_BOUNDS = {
    "theta": f"The path touches the limit |rho| = {LARGEST_RHO}, where it is held.",
    "kappa": "lam is at the edge of its range: the penalties decide it, not the data, and mu "
    "then means little.",
    "log_reversion": "A variance's reversion is at the edge of its range; a smoothed path says "
    "little about it.",
    "log_variance": "A volatility is held at a factor of 20 from the sample's; look for a run of "
    "stale prices or a wrong one.",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PenalizedFit(CorrelationFit):
    r"""A :class:`CorrelationFit` by ``method="penalized"``; see :doc:`/book/hidden-correlation`.

    Its ``path`` has only ``rho``; bands come from :meth:`bootstrap`. The options that
    :func:`fit_correlation` takes for this method are:

    optimizer
        ``"gradient"`` (the default) is NLopt's L-BFGS on a well-posed criterion, with the
        diffusion coefficients fixed and no Jacobian. ``"cobyla"`` is the paper's criterion and
        optimiser, within the bounds that :doc:`/book/paper-map` lists. Its step takes a time that
        grows as the cube of the number of returns.
    heston
        ``"variance"`` (the default) follows the paper's model. ``"printed"`` follows its section
        4.4: the volatility is the Cox-Ingersoll-Ross process, xi is its undivided quadratic
        variation, and it starts at the rolling standard deviation of log prices over ``sqrt(dt)``.
    smoothness, kappa_penalty
        The paper's :math:`\lambda_1` and :math:`\lambda_2`; by default 250 / n and
        :math:`\sigma^2T/4`.
    sigma, xi
        Hold the angle's and the variances' diffusion coefficients at these values.
    jacobian
        Whether to include the Jacobian term; by default only under COBYLA.
    window, max_evaluations
        The rolling window of the starting paths, 20 by default, and NLopt's budget.
    """

    _estimate: PenalizedEstimate

    @property
    def start(self) -> pd.DataFrame:
        """Where the search began: the rolling window's ``rho``, with ``vol1`` and ``vol2``."""
        rho, sd = paths(self._estimate.climb.start)
        return pd.DataFrame({"rho": rho, "vol1": sd[:, 0], "vol2": sd[:, 1]}, self.returns.index)

    def criterion(self, rho: ArrayLike | None = None) -> pd.Series:
        """The criterion's terms at the estimate, or with its correlation path replaced."""
        state, n = self._estimate.climb.state, len(self.returns)
        if rho is not None:
            path = check.finite("rho", rho)
            if path.shape != (n,) or np.abs(path).max() >= 1:
                raise ValueError(f"rho must be {n} values strictly between -1 and 1")
            spare = (1, 0) if "log_mean" in state else (0, 1)  # the date with no return
            state = state | {"theta": np.pad(np.arccos(path), spare, mode="edge")}
        return pd.Series(self._estimate.criterion.terms(state)[0], name="criterion")

    def bootstrap(
        self,
        replications: int = 100,
        rng: Seed = None,
        *,
        simulator: Literal["increments", "printed"] = "increments",
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> PathBootstrap:
        """The paper's Algorithm 1: refit prices simulated along the estimated path.

        ``simulator="increments"`` gives each return the correlation of its own step. ``"printed"``
        is Proposition 4.1, in which each day's correlation re-weights all the earlier shocks.
        """
        printed = check.choice("simulator", simulator, ("increments", "printed")) == "printed"
        if printed and self._estimate.volatility == "heston":
            raise ValueError(
                "simulator='printed' is Proposition 4.1, which holds the volatilities constant; "
                "leave it out, or fit with volatility='constant'"
            )
        tasks = [partial(refit_path, self._estimate, printed)]
        tasks *= check.count("replications", replications, 2)
        refits = run_seeded(tasks, rng, n_jobs, progress, "bootstrap")
        found = [path for path in refits if path is not None]
        failures = count_failures(len(found), replications)
        table = pd.DataFrame(found, columns=self.path.index).T
        return PathBootstrap(self.path.rho.copy(), table, failures)

    def _facts(self) -> dict[str, str]:
        return {"penalised criterion": f"{self.criterion().sum():.2f}"}


def _params(estimate: PenalizedEstimate) -> pd.Series:
    state, criterion = estimate.climb.state, estimate.criterion
    sigma, assets = criterion.sigma_at(state), pd.DataFrame({"drift": state["drift"]})
    pull = {"lam": state["kappa"] * sigma**2 / 2, "mu": state["mu"]} if "kappa" in state else {}
    if estimate.volatility == "heston":
        assets["reversion"], assets["mean"] = np.exp([state["log_reversion"], state["log_mean"]])
        assets["xi"] = criterion.xi_at(state)
    else:
        assets["vol"] = paths(state)[1][0]
    values = pull | {"sigma": sigma} | by_asset(assets.to_dict("records"))
    return pd.Series({name: float(value) for name, value in values.items()}, name="estimate")


def _notes(estimate: PenalizedEstimate) -> Iterator[str | Warning]:
    """Why the search ended, and what a reader must know about the criterion."""
    climb, heston = estimate.climb, estimate.volatility == "heston"
    stop = f"NLopt {climb.stop} {climb.evaluations} evaluations. This is the best point it found;"
    if not climb.converged:
        verdict = "it is not a maximum, and depends on the start and on max_evaluations"
        yield ConvergenceWarning(f"{stop} {verdict}.")
    elif "round-off" in climb.stop:
        yield f"{stop} its slope is negligible."
    yield from (BoundaryWarning(note) for name, note in _BOUNDS.items() if name in climb.bounded)
    if estimate.criterion.sigma is None:
        yield (
            "With sigma re-estimated from the path the criterion grows without bound as the path "
            "flattens, so the evaluation budget is part of the estimator."
        )
    else:
        yield (
            f"{'sigma and xi are' if heston else 'sigma is'} held fixed: at the value given, or "
            "else at the quadratic variation of the rolling-window start, which reflects the "
            "window more than the data."
        )
    if heston:
        yield "The criterion leaves out leverage."
    if estimate.options.heston == "printed":
        yield "reversion, mean and xi describe the volatility, not the variance."


def penalized_fit(
    data: Returns, dt: float, process: str, volatility: str, **options: Any
) -> PenalizedFit:
    estimate = fit_penalized(data.table.to_numpy(), dt, process, volatility, Options(**options))
    for note in (notes := list(_notes(estimate))):
        if isinstance(note, Warning):
            check.warn(note)
    terms, index = estimate.criterion.terms(estimate.climb.state)[0], data.table.index
    rho, volatilities = paths(estimate.climb.state)
    return PenalizedFit(
        returns=data.table,
        dropped=data.dropped,
        dt=dt,
        method="penalized",
        params=_params(estimate),
        path=pd.DataFrame({"rho": rho}, index),
        volatility=pd.DataFrame(volatilities, index, data.table.columns),
        loglik=float(sum(terms.values()) - terms["penalties"]),
        converged=estimate.climb.converged,
        notes=(*data.notes, *map(str, notes)),
        _estimate=estimate,
    )
