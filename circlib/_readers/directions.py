"""Read a log of directions."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias, Unpack, overload

import numpy as np
import pandas as pd

from .._base.angles import wrap
from .._base.checks import choice, non_negative, warn
from .._base.progress import working
from .numbers import Codes
from .source import NUMERIC, Data, Decimal, Duplicates, Options, Source
from .table import narrow, words
from .times import place_in_zone

_DIRECTION = (
    r"\b((wd?)?dir|wdr|wd|dd|drct|wa|wind ?(dir\w*|deg)|dire[cz][ct]?ion[es]?|direcao"
    r"|\w*(richtung|richting|riktning|retning))\b"
)
_ANGLE = r"\b(angle|theta|bearing|heading|azimuth|compass)\b"
_OTHER_ANGLE = r"^(phi|psi)\b|\b(dihedral|torsion|orientation|yaw|phase|course|cog|winkel)\b"
_RIVAL_ANGLE = rf"{_ANGLE}|{_OTHER_ANGLE}|^(chi|xi|omega|alpha|beta|gamma)\b|\brad(ians?)?$"
_SPEED = (
    r"\b(w?spd|wd?sp\w?|ws|ff|sknt|sped|vel\w*|vitesse"
    r"|\w*(speed|geschwindigkeit|snelheid|hastighe[dt]))\b"
)
_NOT_WIND = r"sector|\b(rotor|gen|generator|shaft|fan|rpm|sound|vertical)\b"
_STATISTIC = r"\b((?<!\d )min|minimum|std\w*|sd|sigma|deviation|variance|flag|qc|quality|id$)\b"
_HEMISPHERE = r"^(lat|lon|ns$|ew$|hemi)(g?itude|sphere)?\b"
_SIDE_COLUMN = rf"\b(gust\w*|peak|max\w*)\b|{_HEMISPHERE}|{_STATISTIC}"
_EAST = r"(\b|(?<=wsp))(u(?=(a|as|grd|wi?nd|comp\w*)?\b)|eastward|(?<=wind )east|zonal)"
_NORTH = r"(\b|(?<=wsp))(v(?=(a|as|grd|wi?nd|comp\w*)?\b)|northward|(?<=wind )north|meridional)"
_DEGREES, _RADIANS = r"\b(deg(ree)?s?|degt)\b", r"\brad(ian)?s?\b"
_LOW_CODES, _CODES = [-99, -99.9], [999, 999.9, 9999, 99999, -999, -999.9, -9999, -99999]
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_SPELLING = str.maketrans({"n": "north", "e": "east", "s": "south", "w": "west"})
_COMPASS = {
    spelling: 22.5 * i
    for i, point in enumerate(_POINTS.split())
    for spelling in (point, point.translate(_SPELLING))
}
_NO_DIRECTION = -1e9  # stands for "calm" and "variable" until missing rows have been dropped
_VOCABULARY = _COMPASS | dict.fromkeys(["calm", "vrb", "var", "variable"], _NO_DIRECTION)
_POINT = r"(?i:(([nesw]|north|south|east|west)[- ]*){1,3}$)"
_READING = re.compile(rf"(?! *(-?999|[4-9]\d\d\b)){NUMERIC.pattern}|{_POINT}")

Column: TypeAlias = str | tuple[str, str] | None
Units: TypeAlias = Literal["degrees", "radians"] | None


class _Options(Options, total=False):
    speed: str | None
    calm_speed: float | None


@overload
def read_directions(
    path: Data, column: Column = ..., units: Units = ..., *, by: str, **rest: Unpack[_Options]
) -> dict[str, pd.Series]: ...
@overload
def read_directions(
    path: Data, column: Column = ..., units: Units = ..., **rest: Unpack[_Options]
) -> pd.Series: ...
def read_directions(
    path: Data,
    column: Column = None,
    units: Units = None,
    *,
    speed: str | None = None,
    calm_speed: float | None = None,
    time: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    tz: str | None = None,
    where: Mapping[str, object] | None = None,
    duplicates: Duplicates = None,
    missing: Codes = (),
    decimal: Decimal = None,
    encoding: str | None = None,
    sheet: str | None = None,
    by: str | None = None,
) -> pd.Series | dict[str, pd.Series]:
    """Read directions from a text, ``.xlsx``, Parquet or Feather file, or from a DataFrame.

    The layout is inferred. Where the file allows two readings, a ``ValueError`` names the
    argument that settles it. Angles keep the file's convention, which for wind is the direction
    it comes *from*, clockwise from north. See :doc:`/book/own-data`.

    Parameters
    ----------
    path
        The file, of up to 1 GiB unpacked and 10,000 columns: plain, ``.gz``, ``.xz`` or alone in
        a ``.zip``. Or a DataFrame, a Series, or an xarray Dataset or DataArray.
    column
        The name of the column of directions: numbers, or English compass points. Or a pair,
        ``("u", "v")``: the wind's components towards the east and the north.
    units
        ``"degrees"`` or ``"radians"``.
    speed, calm_speed
        The column of speeds, which serves only to find calms, and the speed at or below which a
        reading is one. By default only north at zero speed is, and "calm" and "variable".
    time
        The column of times, which may be plain numbers. Or a list: date and clock, or year, month
        and day (or day of the year), hour, minute, second as far as they go.
    dayfirst
        Whether 01/02/2024 is the first of February.
    tz
        The zone of the file's clock, such as ``"Europe/Paris"`` or ``"+01:00"``. Times that carry
        their own offset are converted to it, or to UTC without it.
    where
        Keep the rows with these values, such as ``{"station": "A"}``.
    duplicates
        Of different values for one time, keep the ``"first"`` or ``"last"``, or ``"drop"`` all.
    missing
        Codes for a missing value, besides the usual ones.
    decimal, encoding, sheet
        The decimal mark, ``"."`` or ``","``; the code page, if not Windows-1252; the sheet's name.
    by
        The column that tells several tracks (trajectories) apart, or ``"run"`` for the runs of a
        clock that starts again. The result is then a dict of Series by label.

    Returns
    -------
    pandas.Series or dict
        Radians in ``[-pi, pi)`` by time, oldest first. Rows without a reading are left out;
        a calm is a reading without a direction, and stays as NaN.

    Examples
    --------
    >>> log = pd.DataFrame({"time": [0, 10], "direction": [90, 0], "speed": [3.5, 0]})
    >>> read_directions(log).round(3).tolist()
    [1.571, nan]
    """
    with working("reading"):
        source = Source(locals())
        names = _columns(source, column)
        limit = None if calm_speed is None else non_negative("calm_speed", calm_speed)
        if len(names) == 2:
            u, v = map(source.values, names)
            coded = (np.maximum(u.abs(), v.abs()) >= 999) | u.isin(_LOW_CODES) | v.isin(_LOW_CODES)
            angles = np.arctan2(-u, -v).replace(np.pi, -np.pi)[(u + v).notna() & ~coded]
            angles = angles.mask(np.hypot(u, v) <= (limit or 0))
        else:
            angles = _directions(source, names[0], units, speed, limit)
        tracks = {"": angles}
        if by is not None and angles.notna().any():
            groups = angles.groupby(source.labels("by", by), sort=False)
            tracks = {label: track for label, track in groups if track.notna().any()}
        for label, track in tracks.items():
            times = place_in_zone(source.times[track.index], source.offsets[track.index], tz)
            tracks[label] = source.series(track, times, ", ".join(names), turn=2 * np.pi)
    return tracks[""] if by is None else tracks


def _directions(
    source: Source, name: str, units: Units, speed: str | None, limit: float | None
) -> pd.Series:
    values = drop_codes(source.values(name, **_VOCABULARY)).replace(_NO_DIRECTION, np.nan)
    heading = source.table.headings[name]
    if re.search(r"\b(10 s|tens)( of)? deg", heading):
        values = 10 * values
    if units is None and re.search(_RADIANS, heading):
        units = "radians"
    elif units is None and (re.search(_DEGREES, heading) or name in source.table.holding(_POINT)):
        units = "degrees"
    angles = to_radians(values, units, name)
    suspect = (angles.abs() < 1e-4) | (limit is not None)  # 0, 360, or 2 pi rounded
    speeds = [source.table.named("speed", speed)] if speed else _speeds(source, name, suspect)
    if speeds:
        return angles.mask(_calms(source, speeds, suspect, limit or 0)) if suspect.any() else angles
    if limit is not None:
        raise ValueError(f"calm_speed needs speeds; choose from {source.others} with speed=")
    arrivals = values[(values != values.shift()) & (angles.abs() < 1.6)].value_counts()
    if arrivals.get(0.0, 0) > 3 * max(arrivals.drop(0.0, errors="ignore"), default=1):
        doubt = f"{name!r} jumps to 0 far more often than to any direction near it, as if 0 marked"
        warn(f"{doubt} a calm; if so, name the speed with speed=, or pass missing=[0]")
    return angles


def _columns(source: Source, column: Column) -> list[str]:
    """The column of directions, or else the two of components."""
    table = source.table
    if isinstance(column, tuple | list) and len(column) == 2:
        names = list(map(source.named, column))
        if set(names) <= set(table.matching(f"{_DIRECTION}|{_RIVAL_ANGLE}", f"{_EAST}|{_NORTH}")):
            raise ValueError(f"a pair means a wind's (u, v); read the angles {names} one at a time")
        return names
    if column is not None:
        return [source.named(column)]
    points = [name for name in table.holding(_POINT) if name not in table.matching(_HEMISPHERE)]
    named = table.matching(_DIRECTION, unless=_SIDE_COLUMN)
    # Points of the compass beside degrees, under a like name, say the same more coarsely.
    fine = {words(name).split()[0] for name in named if table.mostly(name, NUMERIC)}
    named = [name for name in named if not (name in points and words(name).split()[0] in fine)]
    unnamed = table.matching(rf"^(value)?$|{_DEGREES}|{_RADIANS}", unless=r"\b(temp\w*|c|f)\b")
    angles = table.matching(_RIVAL_ANGLE, unless=rf"{_SIDE_COLUMN}|\b(sun|solar)\b")
    guesses = [
        sorted({*named, *table.matching(r"wind.* (angle|from|bearing)", unless=_SIDE_COLUMN)}),
        angles if set(angles) & set(table.matching(_ANGLE)) else [],
        points,
        angles if set(angles) & set(table.matching(_OTHER_ANGLE)) else [],
        unnamed if len(source.others) == 1 else [],
    ]
    pairs = [
        (u, v)
        for u in table.matching(_EAST, unless=_SIDE_COLUMN)
        for v in table.matching(_NORTH)
        if re.sub(_EAST, "", table.headings[u]) == re.sub(_NORTH, "", table.headings[v])
    ]
    found = [name for guess in guesses for name in table.likeliest(guess, _READING)]
    if pairs and not found:
        if len(pairs) > 1:
            raise table.error(f"choose one of the pairs of components {pairs} with column=")
        return list(pairs[0])
    if pairs and set(found) <= set(table.matching("wave|swell")):
        warn(f"{found[0]!r} is no wind; for that pass column={pairs[0]}, or name it")
    doubt = "cannot tell which column holds the direction"
    if not found and any(table.cells[n].nunique() > 1 for n in table.matching(r"\blat(itude)?\b")):
        doubt += ' (positions need the recipe in the book\'s "Headings from positions")'
    # If the wind's own column is empty, no other direction stands in for it.
    wind = [name for name in named if "wind" in name.lower() + table.headings[name]]
    wind = wind or [name for name in named if re.search(r"\bwd(ir)?\b", table.headings[name])]
    return [source.guess(doubt, _READING, *([wind] if wind else guesses))]


def drop_codes(values: pd.Series) -> pd.Series:
    values = values[values.notna() & ~values.isin(_CODES)]
    negative = values[(values < 0) & (values != _NO_DIRECTION)]
    # -99 is a direction only in a file that has other negative ones.
    return values.drop(negative.index) if negative.isin(_LOW_CODES).all() else values


def to_radians(values: pd.Series, units: str | None, name: str) -> pd.Series:
    """Wrap a column indexed by line, after checking that it spans no more than one turn."""
    largest = values.abs().max()
    if units is None:
        if largest <= 6.3:
            raise ValueError(
                f"column {name!r} stays within 2 pi, so it may be radians or a northerly in "
                "degrees; pass units='radians' or units='degrees'"
            )
        if largest <= 36 and len(values) > 50 and (values.dropna() % 1 == 0).all():
            warn(f"column {name!r} was read as degrees, but may be in tens of degrees")
        units = "degrees"
    degrees = choice("units", units, ("degrees", "radians")) == "degrees"
    turn = 360 if degrees else 6.3  # 2 pi, rounded as coarsely as a file might
    outside = min((values < 0) | (values > turn), values.abs() > turn / 2, key=np.count_nonzero)
    if outside.any():
        line = outside.idxmax()
        raise ValueError(
            f"line {line}: {values[line]:g} in column {name!r} is outside the turn that the other "
            f"{units} lie in; if it marks a missing value pass missing=[{values[line]:g}], "
            "otherwise check column= and units="
        )
    return pd.Series(wrap(np.radians(values % 360) if degrees else values), values.index)


def _speeds(source: Source, name: str, north: pd.Series) -> list[str]:
    """The columns that may hold the speed: by name, or else by being zero where it reads north."""
    table = source.table
    unfit = {name, *table.matching(f"{_STATISTIC}|{_DIRECTION}|{_ANGLE}|{_NOT_WIND}")}
    others = [other for other in source.others if other not in unfit]
    for pattern in (_SPEED, r"^wind$|\b(m s|mps|km hr?|kmh|knots|kts?|mph)\b"):
        if speeds := [s for s in table.matching(pattern, unless=_SIDE_COLUMN) if s in others]:
            level = [s for s in speeds if re.findall(r"\d+", s) == re.findall(r"\d+", name)]
            return table.likeliest(narrow(speeds, level), NUMERIC) or speeds
    for other in others if 0 < north.mean() < 1 else []:
        numbers = pd.to_numeric(table.cells.loc[north.index, other].str.replace(",", "."), "coerce")
        zero = numbers == 0
        chance = zero[~north].mean() * north.sum()
        is_size = not (numbers.is_monotonic_increasing or numbers.between(-90, 0, "neither").any())
        if is_size and zero[north].sum() > max(zero.sum() / 3, 5 * chance):
            guess = f"{other!r} is zero where the direction is north, so it was taken for the speed"
            warn(f"{guess} and those rows for calms (NaN); speed={other!r} confirms it")
            return [other]
    return []


def _calms(source: Source, speeds: list[str], suspect: pd.Series, limit: float) -> pd.Series:
    calms = []
    for name in speeds:
        readings = source.numbers(name, calm=0)[suspect.index]
        source.require_readable(readings[suspect | np.isfinite(readings)], name, "speed")
        calms.append(suspect & readings.between(0, limit))
    if any(not calm.equals(calms[0]) for calm in calms):
        raise ValueError(f"columns {speeds} disagree on the calms; choose one with speed=")
    return calms[0]
