"""A fit: its estimates, and what it says of the angle then, between and after the readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._base import checks as check
from ..._base.checks import Array, Seed
from ..._base.clocks import clock_values, comparable_times
from ..._base.progress import working
from ..._base.steps import (
    Steps,
    Tracks,
    duration,
    has_clock,
    is_timedelta,
    is_tracks,
    observe,
    reading_labels,
)
from ..._base.summary import Summary
from ..._diffusions.diffusion import step_log_densities
from ..covariates.tables import Covariates
from ..families import Process
from ..forecasts.laws import Forecast, probability_transform
from ..forecasts.pairs import Pairs, pairs_at
from ..forecasts.rivals import Baseline, rival_scores
from ..state_space.filling import Filler, timeline
from ..state_space.model import Layout
from ..state_space.moves import Mover
from ..state_space.simulation import simulate_record
from ..symptoms.outliers import outliers
from .estimates import Estimates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = {
    "exact": "exact likelihood",
    "approx": "the paper's estimator",
    "euler": "Euler's likelihood",
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimates[Process]):
    """A diffusion fitted to a path, as returned by each process's ``fit``.

    >>> import circlib as cl
    >>> simulated = cl.VonMisesProcess(lam=2.0, mu=1.0).simulate(1000, dt=0.1, rng=0)
    >>> fit = cl.VonMisesProcess.fit(simulated, dt=0.1)
    >>> fit.converged, fit.nobs, list(fit.conf_int().columns)
    (True, 999, ['lower', 'upper'])
    """

    @cached_property
    def path(self) -> pd.DataFrame:
        """What lay behind each reading, at the fitted parameters; see :doc:`/book/vane`.

        ``theta`` is the true angle's mean direction given all the readings, with the 95% band
        ``lower`` and ``upper``, which are not wrapped. ``filtered`` uses no later reading, and
        ``sigma`` is the mean of sigma at that time. With no latent state, these simply repeat
        the reading and the estimate of sigma.
        """
        angles = dict.fromkeys(["theta", "lower", "upper", "filtered"], self._steps.readings)
        return pd.DataFrame(angles, reading_labels(self.data)).assign(sigma=self.process.sigma)

    @cached_property
    def suspects(self) -> pd.Series:
        """Which of :attr:`data` look like bad readings (outliers); see :doc:`/book/vane`.

        They are spikes that return, alone or in a row, a value that stands for "missing", and the
        runs of a stuck sensor. To do without them, fit ``fit.data.mask(fit.suspects)``.
        """
        marked = reading_labels(self.data)[outliers(self._steps, self._model.process).suspects]
        return pd.Series(self.data.index.isin(marked), self.data.index, name="suspect")

    def fill(
        self,
        times: Any = None,
        *,
        level: float = 0.95,
        paths: int | None = None,
        track: Any = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """The true angle at every time, the missing ones too; see :doc:`/book/own-data`.

        ``theta`` is its mean direction given all the readings, and ``lower`` and ``upper`` are a
        pointwise band, not wrapped, which takes the parameters as known.

        Parameters
        ----------
        times, track
            Any times, in place of those of :attr:`data`; and of many tracks, the only one wanted.
            A measured covariate keeps its last value wherever it has none.
        paths, rng
            Draw this many whole paths through the gaps instead, one in each column.
        """
        level, generator = check.probability("level", level), check.generator(rng)
        size = paths if paths is None else check.count("paths", paths)
        usual = self._steps.usual
        mover, tracks, tables = Mover(self._model), self._tracks(track), []
        with working("filling", len(tracks) if len(tracks) > 1 else None) as advance:
            for data in tracks:
                labels, rows, chain = timeline(data, times, self._covariates, self._unit, usual)
                filler = Filler(mover, self._layout.grid, *chain)
                table = filler.draws(size, generator) if size else filler.bands(level)
                tables.append(table.iloc[rows].set_axis(labels))
                advance()
        return _select(pd.concat(tables), track)

    def simulate(
        self,
        times: Any = None,
        *,
        theta0: float | None = None,
        sigma_by: Any = None,
        pull_by: Any = None,
        rng: Seed = None,
    ) -> pd.Series:
        """Simulated readings from the whole model, at these ``times`` or the longest track's.

        The covariates are the fit's, unless ``sigma_by`` or ``pull_by`` gives new values of them.
        The path starts at ``theta0``, or else from the stationary law at the first covariates.
        """
        labels = max(self._tracks(), key=len).index
        if times is not None:
            labels = comparable_times(times, labels, "times")
        record = self._covariates.renewed(sigma_by, pull_by, labels), labels, self._unit
        return simulate_record(self._model, *record, theta0, rng, self._steps.start[0])

    def residuals(self) -> pd.Series:
        """Each step's probability integral transform under the fitted model's true law.

        A residual is the probability of a smaller turn, given the earlier readings, with turns
        taken in ``[-pi, pi)``. If the model is right they are independent and uniform on (0, 1).
        With ``resolution`` each is spread evenly, by a fixed seed, over its bin's probability.
        They are labelled by the time at which the step ends, and for many tracks first by track.
        """
        values = np.clip(self._transforms(), 1e-15, 1 - 1e-15)  # so that normal scores are finite
        return pd.Series(values, reading_labels(self.data)[self._steps.ends], name="residual")

    def forecast(self, horizon: Any, *, theta0: float | None = None, track: Any = None) -> Forecast:
        """The law of the true angle ``horizon`` after the last reading, or after ``theta0``.

        ``horizon`` is in the fit's unit of time (days for time stamps), or for a fit to time
        stamps may be a ``Timedelta``. A latent angle and sigma start from all that the readings
        say of them; from ``theta0``, sigma starts from its long-run law. Of many tracks, name the
        ``track``. Functions of time are followed ahead, while measured covariates keep their values
        at the last reading. The uncertainty of the parameters is left out.
        """
        if theta0 is not None:
            return self._forecast(self._duration(horizon), check.number("theta0", theta0), -1)
        if track is None and len(self._steps.firsts) > 1:
            raise ValueError("the fit has several tracks; give the track to go on from, or theta0")
        positions = pd.Series(np.arange(len(self._steps.readings)), reading_labels(self.data))
        return self._forecast(self._duration(horizon), None, _select(positions, track).iloc[-1])

    def log_scores(
        self,
        series: Tracks,
        horizon: Any = None,
        *,
        dt: Any = None,
        times: Any = None,
        baseline: Baseline | None = None,
        period: Any = None,
        speed: pd.Series | None = None,
        sigma_by: Any = None,
        pull_by: Any = None,
    ) -> pd.Series:
        """The log density of each reading, as forecast ``horizon`` earlier by the fitted model.

        The scores are labelled by the reading's time. Give the fitted readings followed by new
        ones, and the later rows are out of sample; see :doc:`/book/two-winds`. For a rounded
        reading the density is its bin's probability over the bin's width.

        Parameters
        ----------
        series, dt, times
            Readings, given as to ``fit``. Without times of their own they take the fit's ``dt``.
        horizon
            As for :meth:`forecast`; ``None`` forecasts from the reading before. A forecast uses
            the readings that are at least this much earlier, and without any there is no score.
        baseline
            Score a competing model instead, trained for this horizon on the fitted readings alone.
            ``"climatology"`` is a cross-validated kernel density estimate of the readings, and
            ``"persistence"`` one of their turns. ``"adaptive"`` is a Student turn whose scale
            follows the recent turns, mixed with climatology. ``"var"`` centres that law on a
            vector autoregression of the last three readings' components.
        period
            Let the baseline know the phase of a cycle this long: ``"1D"`` for the time of day.
        speed
            For ``"var"``, the wind's speed at the fitted and the scored readings, labelled as
            they are. Without it the vectors have length one.
        sigma_by, pull_by
            New values of the fit's covariates, if its own do not reach the times of ``series``.
        """
        unlabelled = times is None and not has_clock(series)
        if dt is None and unlabelled:
            dt = self._dt
        data, steps = observe(series, dt, times)
        if steps.in_days and not self._steps.in_days:
            raise ValueError(
                "series has time stamps but the fit had numbers; give dt in their unit"
            )
        ahead = None if horizon is None else self._duration(horizon)
        pairs = pairs_at(steps, ahead)
        with working("scoring"):
            if baseline is not None:
                records = (self.data, self._steps), (data, steps)
                cycle = None if period is None else self._duration(period, "period")
                resolution = self._family.known.resolution
                scores = rival_scores(baseline, records, ahead, resolution, cycle, speed)
            elif period is not None or speed is not None:
                raise ValueError("period and speed are for a baseline; name one, or leave them out")
            else:
                covariates = self._covariates.renewed(sigma_by, pull_by, data.index)
                shared = min(len(steps), self.nobs)
                reused = {*map(id, covariates.measured)} & {*map(id, self._covariates.measured)}
                continued = np.allclose(steps.end[:shared], self._steps.end[:shared])
                if reused and unlabelled and not continued:
                    raise ValueError(
                        "series has no times by which to look up the fit's covariates; give its "
                        "own, as sigma_by or pull_by"
                    )
                scores = self._scores(data, steps, pairs, covariates)
        return pd.Series(scores, reading_labels(data)[pairs.targets], name="log_score")

    def summary(self) -> Summary:
        """The estimates, their errors and 95% intervals, and any reason to doubt them."""
        table, effects = pd.concat([self.params, self.std_err], axis=1), None
        if self.converged:
            table = table.join(self.conf_int().add_prefix("95% "))
            effects = self.effects(5) if self._covariates.names else None
        title = f"{self._family.title}, fitted by {_METHODS[self.method]}"
        return Summary(title, self._facts(), table, [note for _, note in self._notes], effects)

    def plot(self, *, compass: bool = False, track: Any = None) -> "Figure":
        """Draw the readings, and their histogram against the fitted stationary density.

        A latent angle is drawn with its band, and a changing sigma below it. With covariates the
        density is that at their means, and :meth:`effects` follow. ``compass`` labels the angles
        N, E, S and W. Of many tracks all are drawn, unless ``track`` names one.
        """
        from ...plots._fit import plot_fit

        data, path = _select(self.data, track), _select(self.path, track)
        effects = self.effects() if self.converged and self._covariates.names else None
        return plot_fit(data, path, self._model.process.stationary_pdf, effects, compass)

    def plot_spacing(
        self, every: Sequence[int] | None = None, *, progress: bool = True
    ) -> "Figure":
        """Draw sigma, and lam if there is one, from :meth:`by_spacing`, with 95% Wald intervals."""
        from ...plots._fit import plot_spacing

        return plot_spacing(self.by_spacing(every, progress=progress), self._steps.in_days)

    def plot_diagnostics(self, *, track: Any = None) -> "Figure":
        """Draw the residuals' distribution and autocorrelation against what the model implies.

        Of many tracks the residuals are pooled, unless ``track`` names one.
        """
        from ...plots._fit import plot_diagnostics

        return plot_diagnostics(_select(self.residuals(), track).to_numpy())

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _tracks(self, only: Any = None) -> list[pd.Series]:
        _select(self.data, only)  # refuses an unknown track
        if not is_tracks(self.data):
            return [self.data]
        tracks = self.data.groupby(level="track", sort=False)
        return [data for name, data in tracks if only is None or name == only]

    @cached_property
    def _layout(self) -> Layout:
        """Finer than the search's, so that it checks that one and gives smooth bands."""
        return Layout(self._model.grid_for(self._steps), self._steps).finer()

    @cached_property
    def _unit(self) -> float:
        """The fit's time in one unit of the labels' clock, which is 1 unless ``dt`` overrode it."""
        spans = np.diff(clock_values(reading_labels(self.data)))[self._steps.ends - 1]
        if spans.min() <= 0:
            raise ValueError(
                "the time stamps do not increase; fit theta.to_numpy() with dt instead"
            )
        return float(np.median(self._steps.dt / spans))

    # A fit with a latent state or covariates answers the next four from its filter instead.

    def _transforms(self) -> Array:
        return probability_transform(self.process, self._steps)

    def _forecast(self, horizon: float, theta0: float | None, position: int) -> Forecast:
        start = self._steps.readings[position] if theta0 is None else theta0
        return Forecast(self.process, start, horizon)

    def _scores(self, data: pd.Series, steps: Steps, pairs: Pairs, covariates: Covariates) -> Array:
        return step_log_densities(self.process, pairs.steps, "exact")

    def _facts(self) -> dict[str, str]:
        facts = {
            "steps": f"{self.nobs}",
            "time span": f"{self._steps.dt.sum():.4g}{' days' * self._steps.in_days}",
            "log-likelihood": f"{self.loglik:.2f}",
            "AIC": f"{self.aic:.2f}",
            "converged": "yes" if self.converged else "NO",
        }
        if alias := (rotation := self._family.base.rotation).alias(self._steps):
            facts["omega is known only up to multiples of"] = f"{alias:.4g}"
        elif rotation.omega and not rotation.free:
            facts["omega, given"] = f"{rotation.omega:.4g}"
        if missing := int(self.data.isna().sum()):
            facts["missing angles"] = f"{missing}"
        if is_tracks(self.data):
            facts["tracks"] = f"{len(self._steps.firsts)}"
            if idle := len(self.data.index.unique("track")) - len(self._steps.firsts):
                facts["tracks left out for want of two angles"] = f"{idle}"
        return facts

    def _duration(self, value: Any, name: str = "horizon") -> float:
        if is_timedelta(value) and not self._steps.in_days:
            raise ValueError(
                f"{name} is a Timedelta, but the fit's times were numbers in an unknown unit; "
                f"give {name} as a number in that unit"
            )
        return duration(name, value)


def _select(table: Any, track: Any) -> Any:
    """The rows of one track, or all of them."""
    if track is None:
        return table
    names = table.index.unique(0).tolist() if table.index.nlevels > 1 else []
    if track not in names:
        raise ValueError(f"track must be one of the fit's tracks, {names[:20]}; got {track!r}")
    return table[[name == track for name, _ in table.index]].droplevel(0)
