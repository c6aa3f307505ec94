"""The arguments ``sigma_by`` and ``pull_by``, as columns aligned with the readings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._base import checks as check
from ..._base.angles import TWO_PI
from ..._base.checks import Array
from ..._base.clocks import clock_values, comparable_times, later, subdivided
from ..._base.steps import Steps, as_pandas, duration, has_clock, is_timedelta, reading_rows

_FAR = 20  # standard deviations from zero, beyond which the parameters there would mean nothing
_WILD = 100  # times the range of a covariate's central 96%


@dataclass(frozen=True)
class Cycle:
    period: Any
    harmonics: int

    def __call__(self, times: pd.Index) -> pd.DataFrame:
        if is_timedelta(self.period) and pd.Index(times).dtype.kind in "iuf":
            raise ValueError(
                f"cycle({self.period!r}) needs time stamps, but the times are numbers; index the "
                "angles by time stamps, or give the period as a number in the times' unit"
            )
        laps = clock_values(pd.Index(times)) / duration("period", self.period)
        phase = TWO_PI * ((laps % 1).round(8) % 1)  # so that every cycle has the very same values
        waves = {
            f"{wave.__name__}({self.period}{f'/{k}' * (k > 1)})": wave(k * phase)
            for k in range(1, self.harmonics + 1)
            for wave in (np.cos, np.sin)
        }
        return pd.DataFrame(waves, times)


def cycle(period: Any, harmonics: int = 1) -> Cycle:
    """A covariate that is known at all times: the cosines and sines of a cycle's phase.

    ``period`` is a length of time such as ``"1D"``, or a number in the unit of the times. The
    phase is zero at time zero; for time stamps that is the midnight that began 1970, in UTC if
    they have a zone, so daylight saving does not shift it. See :doc:`/book/sea-breeze`.

    >>> cycle("1D")(pd.to_datetime(["2013-07-01 06:00"])).round(3).to_dict("list")
    {'cos(1D)': [0.0], 'sin(1D)': [1.0]}
    """
    duration("period", period)
    if check.count("harmonics", harmonics) > 12:
        raise ValueError(f"harmonics must be at most 12, got {harmonics}")
    return Cycle(period, harmonics)


class Source(NamedTuple):
    role: str  # "sigma" or "pull"
    given: Any  # a table, or a function of the times
    columns: tuple[str, ...]

    def at(self, labels: pd.Index) -> Array:
        """NaN where a table has no row."""
        times = labels.get_level_values(-1)
        if callable(self.given):
            return _called(self.role, self.given, times).to_numpy()
        comparable_times(self.given.index.get_level_values(-1), times, f"{self.role}_by")
        if self.given.index.nlevels > labels.nlevels:
            raise ValueError(f"{self.role}_by is labelled by track, but the angles are not")
        wanted = labels if self.given.index.nlevels > 1 else times
        if (known := _keys(self.given.index)).has_duplicates:
            repeated = self.given.index[known.duplicated()][0]
            raise ValueError(f"{self.role}_by has two rows at {repeated}; keep one for each time")
        return self.given.set_axis(known).reindex(_keys(wanted)).to_numpy()


@dataclass(frozen=True, eq=False)
class Covariates:
    """Sigma's columns come first."""

    sources: tuple[Source, ...] = ()
    means: Array = field(default_factory=lambda: np.zeros(0))
    origins: Array | float = 0.0  # at which the other parameters are reported
    reach: Array | float = np.inf  # from the mean, past which a value must be a mistake

    @classmethod
    def of(cls, sigma_by: Any, pull_by: Any, labels: pd.Index) -> "Covariates":
        sources = (*_sources("sigma", sigma_by, labels), *_sources("pull", pull_by, labels))
        names = (covariates := cls(sources)).names
        if twins := [name for name in names if names.count(name) > 1]:
            raise ValueError(
                f"{twins[0][0]}_by has two columns named {twins[0][1]!r}. Name them, as the "
                "columns of a DataFrame; one for each track goes in a dictionary."
            )
        return replace(covariates, means=np.zeros(len(names)))

    @property
    def names(self) -> list[tuple[str, str]]:
        return [(source.role, name) for source in self.sources for name in source.columns]

    @property
    def slopes(self) -> list[str]:
        owners = {"sigma": ["sigma"], "pull": ["cos1", "sin1"]}
        return [f"{owner}:{name}" for role, name in self.names for owner in owners[role]]

    @property
    def measured(self) -> list[pd.DataFrame]:
        return [source.given for source in self.sources if not callable(source.given)]

    @property
    def foreseen(self) -> Array:
        """Which columns are functions of time, and so known in advance."""
        return np.array([callable(s.given) for s in self.sources for _ in s.columns], bool)

    def renewed(self, sigma_by: Any, pull_by: Any, labels: pd.Index) -> "Covariates":
        """With new values for the same columns, where any are given."""
        new = Covariates.of(sigma_by, pull_by, labels).sources
        kept = [source for source in self.sources if source.role not in {s.role for s in new}]
        result = replace(self, sources=tuple(sorted([*new, *kept], key=lambda s: s.role == "pull")))
        if result.names != self.names:
            raise ValueError(f"the covariates must be the fit's, {self.names}; got {result.names}")
        return result

    def at(self, labels: pd.Index, needed: Any = slice(None)) -> Array:
        """Less their means. They may be missing only outside the ``needed`` rows."""
        columns = [source.at(labels) for source in self.sources]
        values = np.hstack([np.zeros((len(labels), 0)), *columns]) - self.means
        values[~(np.abs(values) < self.reach)] = np.nan
        if (bad := np.isnan(values[needed])).any():
            row, column = np.argwhere(bad)[0]
            role, name = self.names[column]
            raise ValueError(
                f"{name!r} in {role}_by is missing, or wildly unlike its other values, at "
                f"{labels[needed][row]} and {bad[:, column].sum() - 1} other times. Mark codes "
                "such as -9999 with NaN, then fill it in with "
                "x.reindex(theta.index).ffill().bfill(), or make those angles NaN."
            )
        return values

    def ahead(
        self, held: Array, origins: pd.Index, unit: float, rows: Array, elapsed: Array
    ) -> Array:
        """What forecasts from these ``rows`` of ``origins`` may know of ``elapsed`` later."""
        functions = tuple(source for source in self.sources if callable(source.given))
        values, times = held[rows], later(origins[rows], elapsed / unit)
        values[:, self.foreseen] = Covariates(functions, self.means[self.foreseen]).at(times)
        return values

    def attach(self, data: pd.Series, steps: Steps) -> Steps:
        """A step takes its first row's values.

        Across a gap sigma takes the mean of the rows, and the pull the middle one, which spares it
        a landscape of its own.
        """
        if not self.sources:
            return steps
        first, last = reading_rows(data)[[steps.ends - 1, steps.ends]]
        labels, ratios = data.index, steps.dt / np.quantile(steps.dt, 0.5, method="lower")
        if np.abs(ratios - ratios.round()).max() < 0.01:  # an even clock, with some rows left out
            labels, places = subdivided(labels, np.median(np.diff(clock_values(labels))[first]))
            first, last = places[first], places[last]
        values = pd.DataFrame(self.at(labels, first)).ffill().fillna(0).to_numpy()
        totals = np.pad(values.cumsum(axis=0), ((1, 0), (0, 0)))
        rows = (last - first)[:, None]
        averaged = (rows > 1) & [role == "sigma" for role, _ in self.names]
        means, middles = (totals[last] - totals[first]) / rows, values[(first + last) // 2]
        return replace(steps, covariates=np.where(averaged, means, middles))

    def centred(self, data: pd.Series, steps: Steps) -> tuple["Covariates", Steps]:
        """For fitting, which needs columns that differ from each other and from a constant."""
        values = self.attach(data, steps).covariates
        low, high = np.quantile(values, [0.02, 0.98], axis=0, method="nearest")
        reach = np.where(high > low, _WILD * (high - low), np.inf)
        replace(self, means=(low + high) / 2, reach=reach).attach(data, steps)  # or refuse
        centred = values - (means := values.mean(axis=0))
        for column, (role, name) in enumerate(self.names):
            if np.ptp(values[:, column]) <= 1e-9 * max(abs(means[column]), self.foreseen[column]):
                raise ValueError(
                    f"{name!r} in {role}_by is the same at every reading, so its effect cannot be "
                    "told from the parameter itself; leave it out"
                )
            block = centred[:, [j for j in range(column + 1) if self.names[j][0] == role]]
            if np.linalg.matrix_rank(block / block.std(axis=0), rtol=1e-6) < block.shape[1]:
                raise ValueError(
                    f"{name!r} in {role}_by is collinear with the columns before it, so their "
                    "effects cannot be told apart; leave it out"
                )
        origins = np.where(np.abs(means) > _FAR * values.std(axis=0), means, 0)
        return Covariates(self.sources, means, origins, reach), replace(steps, covariates=centred)


def _sources(role: str, given: Any, labels: pd.Index) -> Iterator[Source]:
    several = isinstance(given, list | tuple) and not any(map(np.isscalar, given))
    for each in [] if given is None else given if several else [given]:
        if callable(each):
            times = labels.get_level_values(-1)
            table, last = _called(role, each, times), _called(role, each, times[-1:])
            named_alike = last.columns.equals(table.columns)
            if not named_alike or not np.allclose(last, table[-1:], equal_nan=True):
                raise ValueError(
                    f"the function in {role}_by gives a time other values when it is asked for "
                    "that time alone; make each row depend only on its own time, or give its table"
                )
        elif (
            labels.nlevels > 1 and isinstance(each, Mapping) and set(labels.unique(0)) <= set(each)
        ):
            tracks = labels.to_frame().groupby(level=0, sort=False)
            parts = {
                name: _table(role, each[name], rows.index.droplevel(0)) for name, rows in tracks
            }
            each = table = pd.concat(parts)
            if all(part.shape[1] == 1 for part in parts.values()):  # whatever each is named
                each = table = table.bfill(axis=1).iloc[:, :1]
        else:
            each = table = _table(role, each, labels)
        yield Source(role, each, tuple(map(str, table.columns)))


def _called(role: str, function: Any, times: pd.Index) -> pd.DataFrame:
    name = getattr(function, "__name__", "x")
    return _table(role, function(times), times, name if name.isidentifier() else "x", True)


def _table(
    role: str, given: Any, labels: pd.Index, name: str = "x", in_order: bool = False
) -> pd.DataFrame:
    """Values without a clock of their own are taken in the order of ``labels``."""
    try:
        table = pd.DataFrame(as_pandas(given))
        if any(dtype.kind in "mMc" for dtype in table.dtypes):
            raise TypeError("a column holds times; move them to the index with set_index")
        table = table.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{role}_by must be numbers in a Series or DataFrame, a function of the times, or a "
            f"list of these; code categories with pd.get_dummies(x, drop_first=True). {error}"
        ) from None
    table = table.rename(columns={0: name} if table.shape[1] == 1 else {})
    if not in_order and (table.index.nlevels > 1 or has_clock(pd.Series(index=table.index))):
        return table
    if len(table) != len(labels):
        raise ValueError(
            f"{role}_by has {len(table)} rows for {len(labels)} times; give one for each, or a "
            "table that is indexed by time"
        )
    return table.set_axis(labels)


def _keys(labels: pd.Index) -> pd.MultiIndex:
    """Labels that are equal but for rounding error, or for their time zone, have equal keys."""
    tracks = [labels.get_level_values(0)] * (labels.nlevels > 1)
    return pd.MultiIndex.from_arrays([*tracks, clock_values(labels).round(10)])
