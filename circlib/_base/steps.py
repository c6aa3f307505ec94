"""Observed angles, checked and arranged as steps from one observation to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .angles import warn_of_degrees, wrap
from .checks import Array, positive, warn
from .clocks import DAY, clock_values, instants_of

#: One series of angles, or a list or dictionary of them.
Tracks: TypeAlias = ArrayLike | Sequence[ArrayLike] | Mapping[Any, ArrayLike]

GAP = 3.3  # usual steps; it lies between whole ones, so that rounding cannot decide
_DATED = pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex


@dataclass(frozen=True, eq=False)
class Steps:
    """Each step's first angle, last angle and duration."""

    start: Array
    end: Array
    dt: Array
    in_days: bool = False  # known only if the times came as time stamps or a Timedelta
    track: Array = field(default_factory=lambda: np.zeros(1, int))  # equal within a track
    time: Array = field(default_factory=lambda: np.zeros(1))  # at the start, as ``clock_values``
    covariates: Array = field(default_factory=lambda: np.zeros((1, 0)))  # less their means

    def __post_init__(self) -> None:
        for name in ("track", "time", "covariates"):
            if len(value := getattr(self, name)) != len(self.dt):
                vars(self)[name] = np.broadcast_to(value, (len(self.dt), *value.shape[1:]))

    def __len__(self) -> int:
        return len(self.dt)

    def __getitem__(self, rows: Any) -> "Steps":
        if np.asarray(rows).dtype == bool and rows.all():
            return self
        labels = self.track[rows], self.time[rows], self.covariates[rows]
        return Steps(self.start[rows], self.end[rows], self.dt[rows], self.in_days, *labels)

    def runs(self, rows: Array) -> "Steps":
        """These steps. Each unbroken run becomes a track, so that joining two invents no jump."""
        breaks = (np.diff(rows) != 1) | (np.diff(self.track[rows]) != 0)
        return replace(self[rows], track=np.append(0, breaks.cumsum()))

    @cached_property
    def firsts(self) -> Array:
        """The position of each track's first step."""
        return np.append(0, np.flatnonzero(self.track[1:] != self.track[:-1]) + 1)[: len(self)]

    @cached_property
    def readings(self) -> Array:
        """Every angle once, track after track."""
        readings = np.empty(len(self) + len(self.firsts))
        readings[self.ends - 1], readings[self.ends] = self.start, self.end
        return readings

    @cached_property
    def ends(self) -> Array:
        """Where each step's last angle stands among the readings."""
        return np.arange(len(self)) + self.firsts.searchsorted(np.arange(len(self)), "right")

    def tracks(self) -> list[Array]:
        """The positions of each track's steps."""
        return np.split(np.arange(len(self)), self.firsts[1:])

    @cached_property
    def turns(self) -> Array:
        return wrap(self.end - self.start)

    @cached_property
    def usual(self) -> float:
        """The median duration."""
        return float(np.median(self.dt) if np.ptp(self.dt) else self.dt[0])

    @cached_property
    def short(self) -> Array:
        """Which steps are not gaps."""
        return self.dt <= GAP * self.usual

    def without_gaps(self) -> "Steps":
        """Unless nothing else moves."""
        return self if self.short.all() or not self.turns[self.short].any() else self[self.short]

    @property
    def quadratic_variation_sigma(self) -> float:
        return float(np.sqrt((self.turns**2).sum() / self.dt.sum()))


def observe(theta: Any, dt: Any, times: Any, least: int = 2) -> tuple[pd.Series, Steps]:
    """The angles by time, gaps included, and the steps between the ones that were observed.

    Many tracks are labelled by track and time, and no step joins one track to the next.
    """
    tracks = _named_tracks(theta)
    series, steps = _one_track(theta, dt, times) if tracks is None else _join(tracks, dt, times)
    if tracks is None and (seen := series.count()) < least:
        raise ValueError(f"theta has {seen} observed angles, too few; give at least {least}")
    if len(steps) < least - 1:
        raise ValueError(f"the tracks have {len(steps)} steps, too few; give at least {least - 1}")
    return series, steps


def reading_rows(data: pd.Series) -> Array:
    """Where ``Steps.readings`` stand in the data. A track of one angle has no step, and no part."""
    rows = np.flatnonzero(data.notna())
    if is_tracks(data):
        return rows[data.index[rows].get_level_values("track").duplicated(keep=False)]
    return rows


def reading_labels(data: pd.Series) -> pd.Index:
    return data.index[reading_rows(data)]


def as_pandas(values: Any) -> Any:
    """An xarray's one coordinate is its clock, as a Series' index is."""
    labelled = hasattr(values, "coords") and values.ndim == 1 and values.dims[0] in values.coords
    return values.to_series() if labelled else values


def is_tracks(data: Any) -> bool:
    """Whether this is one Series labelled by track and time, as the data of a fit may be."""
    return isinstance(data, pd.Series) and list(data.index.names) == ["track", "time"]


def _named_tracks(theta: Any) -> dict[Any, Any] | None:
    if isinstance(theta, Mapping):
        return dict(theta)
    if isinstance(theta, list | tuple) and theta and np.ndim(theta[0]):
        return dict(enumerate(theta))
    return by_track(theta) if is_tracks(theta) else None


def by_track(table: Any) -> dict[Any, Any]:
    """The rows of each track, by its name. A lone series is named "data"."""
    if table.index.nlevels == 1:
        return {"data": table}
    return {name: rows.droplevel(0) for name, rows in table.groupby(level=0, sort=False)}


def _join(tracks: dict[Any, Any], dt: Any, times: Any) -> tuple[pd.Series, Steps]:
    if not tracks:
        raise ValueError("theta holds no tracks; give at least one series of angles")
    clocks = dict.fromkeys(tracks) if times is None else _named_tracks(times)
    if clocks is None or clocks.keys() != tracks.keys():
        raise ValueError("times must be a list or dictionary like theta, with each track's times")
    series, parts = [], []
    for name, track in tracks.items():
        try:
            angles, steps = _one_track(track, dt, clocks[name])
        except ValueError as error:
            raise ValueError(f"in track {name!r}: {error}") from None
        series.append(angles)
        parts.append(steps)
    if len({part.in_days for part in parts}) > 1:
        raise ValueError("some tracks have time stamps and others numbers; give all one clock")
    start, end, durations, time = np.hstack([(p.start, p.end, p.dt, p.time) for p in parts])
    numbers = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    names = pd.Index(tracks, tupleize_cols=False).repeat([len(each) for each in series])
    joined = pd.concat(series)
    labels = pd.MultiIndex.from_arrays([names, joined.index], names=["track", "time"])
    return joined.set_axis(labels), Steps(start, end, durations, parts[0].in_days, numbers, time)


def _one_track(theta: ArrayLike, dt: Any, times: Any) -> tuple[pd.Series, Steps]:
    angles = _angles(theta := as_pandas(theta))
    index, elapsed = _clock(theta, len(angles), dt, times)
    seen = np.flatnonzero(~np.isnan(angles))
    warn_of_degrees(angles[seen], in_order=True)
    angles = wrap(angles)
    in_days = is_timedelta(dt) if elapsed is None else elapsed.dtype.kind in "mM"
    if elapsed is None:
        durations = np.diff(seen) * duration("dt", dt)
    else:
        durations = np.diff(elapsed[seen])
        if in_days:
            durations = durations / DAY.to_timedelta64()
        _require_increasing(durations, index[seen])
        if len(durations) and np.ptp(durations) < 1e-9 * durations.mean():  # equal but for rounding
            durations = np.full(len(durations), durations.mean())
    series = pd.Series(angles, index=index, name=getattr(theta, "name", None))
    time = clock_values(index)[seen[:-1]]
    if (np.diff(time) <= 0).any():  # only dt can have made sense of such stamps
        time = durations.cumsum() - durations
    return series, Steps(angles[seen[:-1]], angles[seen[1:]], durations, in_days, time=time)


def is_timedelta(value: Any) -> bool:
    if isinstance(value, str):  # such as "6h"; pandas would take a bare number for nanoseconds
        return value[-1:].isalpha() and not pd.isna(pd.to_timedelta(value, errors="coerce"))
    return hasattr(value, "total_seconds") or isinstance(value, np.timedelta64)


def duration(name: str, value: Any) -> float:
    """A positive length of time; a ``Timedelta`` is counted in days."""
    if is_timedelta(value):
        value = pd.Timedelta(value) / DAY
    return positive(name, value)


def _angles(theta: ArrayLike) -> Array:
    if np.ndim(theta) != 1:
        raise ValueError(
            f"theta must be one series of angles, but has shape {np.shape(theta)}; "
            "pass one column or one path, or for many tracks a list or dictionary of them"
        )
    try:
        series = pd.Series(theta)
        if series.dtype.kind in "mMc":
            raise TypeError(f"got {series.dtype}")
        angles = series.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"theta must be angles in radians: {error}") from None
    if np.isinf(angles).any():
        position = np.isinf(angles).argmax()
        raise ValueError(f"theta is infinite at position {position}; mark missing values with NaN")
    return angles


def _clock(theta: Any, length: int, dt: Any, times: Any) -> tuple[pd.Index, Array | None]:
    """Labels for the observations, and their times unless they are ``dt`` apart."""
    if dt is not None and times is not None:
        raise ValueError("dt and times were both given; give only one of them")
    labels = theta.index if isinstance(theta, pd.Series) else None
    dated = isinstance(labels, _DATED)
    if dt is not None:
        step = duration("dt", dt)
        if not dated:
            return pd.Index(np.arange(length) * step, name="time"), None
        days = np.diff(instants := instants_of(labels)) / DAY.to_timedelta64()
        if np.allclose(days, step, rtol=1e-9, atol=0):
            return labels, instants
        if len(np.unique(days)) > 1:
            warn(
                "dt was given, so the uneven time stamps of theta are ignored; "
                "leave dt out to use each step's true length"
            )
        return labels, None
    if times is None and not has_clock(theta):
        raise ValueError("give dt (the time between angles), times, or a Series indexed by time")
    if times is not None and (np.ndim(times) != 1 or len(times) != length):
        raise ValueError(f"times must hold one time for each of the {length} angles in theta")
    index = labels if times is None else pd.Index(times)
    return index, instants_of(index)


def has_clock(theta: Any) -> bool:
    """Whether the index holds times. Unnamed whole numbers are only the numbers of the rows."""
    if (tracks := _named_tracks(theta)) is not None:
        return all(map(has_clock, tracks.values()))
    if not isinstance(theta := as_pandas(theta), pd.Series):
        return False
    kind, named = theta.index.dtype.kind, theta.index.name is not None
    return isinstance(theta.index, _DATED) or kind == "f" or (kind in "iu" and named)


def _require_increasing(durations: Array, index: pd.Index) -> None:
    if (durations <= 0).any():
        first = int((durations <= 0).argmax())
        raise ValueError(
            f"times must increase, but {index[first + 1]} follows {index[first]}. Sort the data "
            "and drop repeated times; if these are local clock times that repeat when daylight "
            "saving ends, give them their zone with tz_localize."
        )


def quadratic_variation_sigma(theta: Tracks, dt: Any = None, *, times: Any = None) -> float:
    r"""The estimate :math:`\hat\sigma^2=\sum_i(\Delta\theta_i)^2/T` (:doc:`/book/brownian`).

    Each increment is wrapped to ``[-pi, pi)``. The estimate is sound when every step is short;
    it reads low over long steps or gaps, where turns are missed. The arguments are those of
    :meth:`VonMisesProcess.fit`.

    >>> quadratic_variation_sigma([0.0, 0.5, 0.0, 0.5], dt=0.25)
    1.0
    """
    return observe(theta, dt, times)[1].quadratic_variation_sigma
