"""The part of a fit that concerns its parameters: estimates, errors and intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, Generic

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..._base import checks as check
from ..._base.checks import Array, Seed
from ..._base.progress import working
from ..._base.steps import Steps
from .. import sandwich
from ..bootstrap import Bootstrap, Resampler
from ..covariates.report import effects_table
from ..covariates.tables import Covariates
from ..differences import Terms
from ..estimate import log_densities
from ..families import Process
from ..intervals import IntervalKind, interval_ends
from ..newton import Maximum
from ..state_space.family import HiddenFamily
from ..state_space.first_angle import ENOUGH_TRACKS
from ..state_space.model import Model
from ..state_space.search import estimate_any
from ..symptoms.spacing import spacing_table

_index = lru_cache(pd.Index)  # pandas is slow to make an index of text


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Generic[Process]):
    #: The angles by time, wrapped to ``[-pi, pi)``, with NaN for gaps. Many tracks are labelled by
    #: track and time.
    data: pd.Series
    #: ``"exact"``, ``"approx"`` or ``"euler"``.
    method: str
    #: The criteria for each number of harmonics, if :meth:`KentDiffusion.fit` chose among them.
    selection: pd.DataFrame | None
    _family: HiddenFamily[Process]
    _steps: Steps
    _maximum: Maximum
    _dt: Any  # as it was given
    _notes: list[tuple[str, str]] = field(default_factory=list)  # each after its kind

    @cached_property
    def process(self) -> Process:
        """The fitted process; like :attr:`params`, it is that where any covariates are zero."""
        return self._family.process(self._at_zero(self._maximum.covariance).point)

    @property
    def params(self) -> pd.Series:
        """The estimates, by name."""
        params = self._family.params(self._maximum.point)
        return pd.Series(list(params.values()), _index(tuple(params)).copy(), name="estimate")

    @property
    def std_err(self) -> pd.Series:
        """Standard errors from the likelihood's curvature; NaN if the fit did not converge."""
        return self._errors(self._maximum.covariance)

    @property
    def converged(self) -> bool:
        """Whether the search ended at a maximum."""
        return self._maximum.converged

    @property
    def nobs(self) -> int:
        """The number of steps between observed angles."""
        return len(self._steps)

    @property
    def loglik(self) -> float:
        """The log-likelihood, by the fit's own method, given the first point."""
        return float(self._maximum.loglik)

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better."""
        return 2 * len(self._maximum.point) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; lower is better."""
        return float(np.log(self.nobs)) * len(self._maximum.point) - 2 * self.loglik

    def robust_std_err(self, *, lags: int | None = None, by_time: bool | None = None) -> pd.Series:
        """Sandwich (Newey-West) errors, which hold when the steps are heavy-tailed or dependent.

        The scores' covariance is summed over ``lags`` steps with Bartlett weights; the default is
        the square root of their number. See :doc:`/book/wind`. ``by_time`` first adds up all the
        tracks' scores at each time (Driscoll-Kraay errors), as tracks in the same weather need. It
        is the default if the fit found that they are not independent.
        """
        return self._errors(self._sandwich(lags, by_time).covariance)

    def conf_int(
        self,
        level: float = 0.95,
        *,
        robust: bool = False,
        kind: IntervalKind = "region",
        by_time: bool | None = None,
    ) -> pd.DataFrame:
        r"""Confidence intervals; see :doc:`/book/large-samples`.

        The ends for mu are not wrapped, so that ``lower <= mu <= upper``, and span a turn at most.
        Those for lam and sigma stop at zero.

        Parameters
        ----------
        level
            The share of records whose interval should hold the truth.
        robust, by_time
            Use the covariance behind :meth:`robust_std_err`, not that behind :attr:`std_err`, and
            Student's quantile, since it is an estimate; its lags may widen the intervals but not
            narrow them. ``by_time=True`` implies ``robust``.
        kind
            ``"normal"`` is the Wald interval, so many standard errors each way, which for lam and
            mu is too narrow unless the mean reversion is plain. ``"region"`` takes those two from
            a confidence region for :math:`\kappa(\cos\mu,\sin\mu)` instead. If that holds the
            origin, lam starts at zero and mu spans the circle.
        """
        self._require_convergence()
        level, (point, _, covariance, _) = check.probability("level", level), self._maximum
        if robust or by_time:
            covariance = self._sandwich(None, by_time).for_intervals(level)
        params, errors = self._family.params(point), self._family.std_err(point, covariance)
        own = self._at_zero(covariance)
        ends = interval_ends(params, errors, own.point, own.covariance, level, kind)
        ends[len(own.point) :] = self._family.extra_ends(point, covariance, ndtri((1 + level) / 2))
        return pd.DataFrame(ends, index=self.params.index, columns=["lower", "upper"])

    def bootstrap(
        self,
        replications: int = 500,
        rng: Seed = None,
        *,
        block: int | None = None,
        whole_tracks: bool | None = None,
        by_time: bool | None = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> Bootstrap:
        """Refit many resampled data sets by the same method.

        Parameters
        ----------
        replications, rng
            How many, and a seed or generator. The result does not depend on ``n_jobs``.
        block
            ``None`` simulates the fitted process exactly, from the first observed angle and at the
            observed times. A number resamples the observed steps in runs of that length, which
            does not assume that the model is right.
        whole_tracks
            Resample whole tracks instead, which also allows for their differing from each other.
            That takes many tracks, and is the default for ten or more.
        by_time
            Let a block be a stretch of time, with every track's steps in it; its default length is
            the square root of the number of times. Tracks found not to be independent get this.
        n_jobs, progress
            The number of joblib workers, and whether to show a progress bar.
        """
        self._require_convergence()
        steps, covariance = self._steps, self._maximum.covariance
        periods, firsts = np.arange(len(steps)), steps.firsts
        if by_time := by_time or (by_time is None and self._together and not whole_tracks):
            periods = sandwich.periods(steps)
            covariance = self._sandwich(None, True).for_intervals(0.95)
            block = int(np.sqrt(periods.max() + 1)) if block is None else block
        if whole_tracks is None:
            whole_tracks = block is None and len(firsts) >= ENOUGH_TRACKS
        by_track = np.add.reduceat(self._influences, firsts, axis=1) if whole_tracks else None
        fitted = self._family, self._maximum.point, steps, self._estimator
        resampler = Resampler(*fitted, block, periods, by_track)
        result = resampler.run(replications, rng, n_jobs, progress)
        if by_time:
            result = replace(result, _wider=partial(self.conf_int, by_time=True))
        return replace(result, _maximum=self._at_zero(covariance))

    def by_spacing(
        self, every: Sequence[int] | None = None, *, progress: bool = True
    ) -> pd.DataFrame:
        """The estimates and their standard errors, refitted to ever fewer of the readings.

        A diffusion has the same parameters at every spacing. Sigma rises with the spacing if the
        record is smooth, and falls if it has measurement error; see :doc:`/book/vane`. Each row
        keeps one reading in ``every`` of each track, and is labelled by its median step. The
        default is 1, 2, 4, ... until few steps are left, or they outlast the relaxation time.
        """
        return spacing_table(self._family, self._steps, self._estimator, every, progress)

    def effects(self, points: int = 49, level: float = 0.95) -> pd.DataFrame:
        """The preferred ``direction``, ``kappa`` and ``sigma`` against each covariate in turn.

        A cycle goes once round, and any other covariate from its 1st percentile to its 99th, in so
        many ``points``, while the rest stay at their means. The direction is the highest peak of f
        and kappa the size of its first harmonic. The pointwise bands are not wrapped.
        """
        self._require_convergence()
        if not self._covariates.names:
            raise ValueError("the fit has no covariates; give it sigma_by or pull_by")
        record = self.data.index, self._steps.covariates
        return effects_table(self._family.base, self._maximum, *record, points, level)

    @cached_property
    def _model(self) -> Model:
        return self._family.model(self._maximum.point)

    @property
    def _together(self) -> bool:
        """Whether the tracks were found not to be independent."""
        return "together" in dict(self._notes)

    @property
    def _covariates(self) -> Covariates:
        return self._family.base.covariates

    @property
    def _estimator(self) -> Callable[[Steps], Maximum]:
        return partial(estimate_any, self._family, self.method)

    @cached_property
    def _influences(self) -> Array:
        self._require_convergence()
        with working("scores"):
            plug_in = self._steps if self.method == "approx" else None
            return sandwich.influences(self._terms, self._maximum, plug_in)

    def _at_zero(self, covariance: Array) -> Maximum:
        """The process's own coordinates, where the covariates are zero."""
        move = self._family.base.to_zero @ np.eye(self._family.size, len(covariance))
        best = self._maximum
        return best._replace(point=move @ best.point, covariance=move @ covariance @ move.T)

    @property
    def _terms(self) -> Terms:
        return partial(log_densities, self._family.base, self._steps, self.method)

    def _sandwich(self, lags: int | None, by_time: bool | None) -> sandwich.Sandwich:
        influence = self._influences
        if by_time or (by_time is None and self._together):
            influence = sandwich.totals(influence, sandwich.periods(self._steps))
        return sandwich.newey_west(influence, lags)

    def _errors(self, covariance: Array) -> pd.Series:
        errors = self._family.std_err(self._maximum.point, covariance) if self.converged else np.nan
        names = tuple(self._family.params(self._maximum.point))
        return pd.Series(errors, _index(names).copy(), name="std err")

    def _require_convergence(self) -> None:
        if not self.converged:
            raise ValueError("the fit did not converge, so it has no intervals; see its summary()")
