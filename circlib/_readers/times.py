"""Find the columns that hold the time, and read them."""

import re
from collections.abc import Sequence
from datetime import timedelta, timezone
from functools import lru_cache

import numpy as np
import pandas as pd

from .._base.checks import warn
from .table import CLOCK, COUNT_WORDS, DATE, HEAD, NUMBER, TIME_WORDS, Table, narrow, tidy

_PARTS = [
    r"^(yyyy|yy|yr|year|jahr|ano|annee)\b",
    r"^(mm|m$|mo|mon|month|monat|mes|mois)\b",
    r"^(dd|d$|dy|day|tag|dia|jour)\b",
    r"^(hh|hr|hour|stunde|hora|heure|hhmm|hr ?mn|time)\b",
    r"^(mm|mn|mi|min|minutes?|minuto)\b",
    r"^(ss|sec|seconds?)\b",
]
_DAY_OF_YEAR = r"\b(do ?y|dayofyear|[jy]? ?day|jd|julian)\b"
# A heading that says when the row was observed, and nothing else.
_OWN_TIME = (
    rf"^(({TIME_WORDS}|\b(hour|hh|mm|ss|hhmm|uhrzeit|stamp|utc|gmt|local|standard|[a-z]?[sd]t"
    r"|ob|obs\w*|fix|gps|of|day)\b) ?)*$"
)
_EVENT = r"\b(gust\w*|peak|max\w*|minimum|of min|^min \w+|hi|lo|high\w*|low\w*|sun\w*|duration)\b"
_ZONE = r"(z|utc|gmt|(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|[a-z]{3,5})"
_CLOCK_PARTS = re.compile(
    rf"(\d\d?)(?:[:.h]?(\d\d))?(?:[:.]?(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?{_ZONE}?(?: utc)?"
)
_DATE_AND_CLOCK = re.compile(  # the date is eight digits, a year and its day, or three fields
    r"((?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W*)?"
    r"(?:\d{8}|\d{4}[-/ ]?\d{3}(?!\d)|(?:(?:\d++|[a-z]++)[^\da-z]*){2}(?:\d{4}|\d\d?(?![\d:]))"
    r"(?:[^\da-z ]+(?= |$))?)|.*)[T_ :,/-]*(.*)",
    re.IGNORECASE,
)
_DATE_WORDS = r"\b(dat[aeou]|fecha)"
_NO_CALENDAR = r"\b(frames?|steps?|samples?|elapsed|[pf]s|(pico|femto)\w*)\b"
_FRACTIONS = [r"\b(ms|milli\w*)\b", r"\b([uμ]s|micro\w*)\b", r"\b(ns|nano\w*)\b"]
_YEAR = r"(1[89]|20)\d\d"
_MONTH_OR_DAY = re.compile(  # 202201, 2022-01, 2022M1, 2022-073, Jan 2022, 01/2022, Jan-22
    rf"({_YEAR}((0[1-9]|1[0-2])(\.0)?|([-/ :]|[- ]?m)(0?[1-9]|1[0-2])|[-/ ]?[a-z]{{3,9}}"
    rf"|[-/ ]?[0-3]\d\d([T ].*)?)|([a-z]{{3,9}}[-/. ]*|\d\d?[-/]|\d\d\.){_YEAR}"
    r"|[a-z]{3}[- ]\d\d)$",
    re.IGNORECASE,
)
_PLAIN_FORMATS = ["%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y"]
_MONTH_FORMATS = ["%Y %m", "%Y %b", "%b %Y", "%m %Y"]
_UNKNOWN_ZONE, _UNREAD = np.inf, (np.nan, np.nan)
# A spreadsheet keeps 24:00 as one whole day, which is also the first day of its calendar.
_WHOLE_DAY = re.compile(r"^(1 days?,?|1900-01-01|1904-01-02|0?1.0?1.1900)( 0?0:00(:00)?)?$")


def time_columns(table: Table, time: str | Sequence[str] | None) -> list[str]:
    """One of: [stamp], [date, hour, ...], [year, month, day, hour, ...], [year, day, hour, ...]."""
    if time is not None:
        given = time if isinstance(time, list | tuple) and time else [time]
        return [table.named("time", name) for name in given]
    labelled, own = table.matching(f"{TIME_WORDS}|{COUNT_WORDS}"), table.matching(_OWN_TIME)
    plain, parts = table.matching("", unless=_EVENT), _date_in_parts(table)
    dates = [name for name in table.cells if _holds(table, name, DATE)]
    dates = dates or [name for name in labelled if _is_epoch(table, name)]
    dates = narrow([name for name in dates if name in plain or not parts], plain, labelled, own)
    if not dates:
        return _with_clock(table, parts) if parts else _coarse_or_counted(table, labelled, own)

    # Of several, take one that tells the rows apart; then it is a matter of zones and periods.
    distinct = table.cells[dates].iloc[:HEAD].nunique()
    dates = list(distinct.index[2 * distinct > distinct.max()])
    if dates[0] in labelled:
        preferred = r"\b(ob|valid)", "utc|gmt", "open|start|begin"
        dates = narrow(dates, *map(table.matching, preferred))
    if any(not table.cells[name].equals(table.cells[dates[0]]) for name in dates[1:]):
        raise table.error(f"columns {dates} all hold times; choose one with time=")
    timed = re.compile(r".*[1-9].?:|.*:.?[1-9]|\d{9}|\d{8}[T_ :-]0*[1-9]")
    return dates[:1] if table.mostly(dates[0], timed) else _with_clock(table, dates[:1])


def _with_clock(table: Table, date: list[str]) -> list[str]:
    """The columns of the date, then those of the time of day if there are any."""
    names, head = list(table.cells), table.cells.iloc[:HEAD]
    own, events = table.matching(_OWN_TIME), table.matching(_EVENT)
    daily = not head[date].duplicated().any()

    def stamps_the_row(name: str) -> bool:
        # Where the dates tell the rows apart, a clock that wanders may time something else.
        if daily and head[name].nunique() > 1:
            return name in own and names[max(0, names.index(name) - 1)] not in events
        return name not in events

    rest = [name for name in names if name not in date and stamps_the_row(name)]
    clocks = [name for name in rest if table.mostly(name, CLOCK)]
    hours = [name for name in table.matching(_PARTS[3]) if name in rest][:1]
    if not hours and not daily:  # 930 or 1400, under a heading that names only the zone
        zoned = [name for name in table.matching(r"\b(time|utc|gmt|[a-z][sd]t)$") if name in own]
        hours = [name for name in zoned if table.mostly(name, re.compile(r"\d{1,6}(\.0)?$"))]
    hours = narrow(clocks or hours, table.matching(TIME_WORDS), own)
    if date[0] in (utc := table.matching("utc|gmt")):
        hours = narrow(hours, utc)
    if len(hours) > 1:
        raise table.error(f"columns {hours} all hold clock times; pass time=[date, clock]")
    if not hours or not table.mostly(hours[0], re.compile(r"\d")):
        return date
    # "mm" and "min" mean minutes only straight after the hour.
    for name, pattern in zip(names[names.index(hours[0]) + 1 :], _PARTS[4:], strict=False):
        if clocks or name in date or name not in table.matching(pattern):
            break
        hours.append(name)
    return date + hours


def _date_in_parts(table: Table) -> list[str]:
    for patterns in (_PARTS[:3], [_PARTS[0], _DAY_OF_YEAR]):
        found: list[str] = []
        for pattern in patterns:
            found += [name for name in table.matching(pattern) if name not in found][:1]
        if len(found) == len(patterns):
            return found
    return []


def _coarse_or_counted(table: Table, labelled: list[str], own: list[str]) -> list[str]:
    """Without dates: months, Unix times under a vague name, or a clock that simply counts."""
    names = list(table.cells)
    years, months = (table.matching(pattern)[:1] for pattern in _PARTS[:2])
    likely = [*labelled, *months, *table.matching(r"^(period|yyyymm|utc)| at$"), names[0]]
    for name in likely:
        named = name in own or name in likely[:-1]
        if _holds(table, name, _MONTH_OR_DAY) or (named and _is_epoch(table, name)):
            return [name]
    if years and months:
        return years + months
    advice = "name them with time=, as one column or as [year, month, day, hour, minute]"
    nameless = names[:1] if len(names) == 2 and not table.headings[names[0]] else []
    for name in narrow(labelled, table.matching(TIME_WORDS))[:1] or nameless:
        cells = table.cells[name].iloc[:HEAD].str.strip().str.replace(",", ".")
        rises = np.sign(pd.to_numeric(cells, errors="coerce").diff()).replace(0, np.nan).mean()
        serial = cells.str.fullmatch(r"[2-5]\d{4}(\.\d*)?").mean() > 0.9
        # Under a bare "time", 0930 or 220314 is more likely a clock or a date than a count.
        coded = cells.str.match(r"0\d").any() or cells.str.fullmatch(r"\d{3,}[0-5]\d").mean() > 0.9
        doubtful = years or (name in own and (serial or coded))
        if is_count(table, [name]) and abs(rises) > 0.5 and not doubtful:
            return [name]
        if serial:
            advice = f"if {name!r} holds spreadsheet day numbers, save them as dates; else {advice}"
    raise table.error(f"found no times that can be read; {advice}")


def _holds(table: Table, name: str, form: re.Pattern[str]) -> bool:
    """Whether the column holds dates of this form, and not counts that look like them."""
    heading = table.headings.get(name, "")
    unit = re.search("|".join([_NO_CALENDAR, *_FRACTIONS, r"\b(s|secs?|seconds)$"]), heading)
    dated = re.search(_DATE_WORDS, heading)
    return table.mostly(name, form) and not (unit and not dated and table.mostly(name, NUMBER))


def _thousands(count: pd.Series) -> pd.Series:
    """The unit of Unix times from 1973 to 2039: 0 for seconds, 1 for milliseconds, up to 3."""
    thousands = (np.log10(count.where(count.between(1e8, 4e18))) - 8) // 3
    return thousands.where(count < 2.2e9 * 1000**thousands)


def _is_epoch(table: Table, name: str) -> bool:
    """Whether the column holds Unix times, in the unit that its heading states if it does."""
    heading = table.headings.get(name, "")
    if re.search(_NO_CALENDAR, heading) or table.mostly(name, DATE):
        return False
    stated = [k for k, unit in enumerate(_FRACTIONS, 1) if re.search(unit, heading)]
    found = _thousands(pd.to_numeric(table.cells[name].iloc[:HEAD], errors="coerce").dropna())
    return bool(found.isin(stated or range(4)).mean() > 0.5)


def is_count(table: Table, columns: list[str]) -> bool:
    """Whether the time is a plain number, such as seconds or frames from the start."""
    name = columns[0]
    if columns[1:] or re.search(_DATE_WORDS, table.headings[name]) or _is_epoch(table, name):
        return False
    dated = _holds(table, name, DATE) or _holds(table, name, _MONTH_OR_DAY)
    return table.mostly(name, NUMBER) and not dated


def read_times(
    table: Table, columns: list[str], dayfirst: bool | None
) -> tuple[pd.Series, pd.Series]:
    """Clock times as written (NaT if unreadable), and seconds east of UTC (NaN if not given)."""
    first, halves = table.cells[columns[0]], table.holding(r"(?i) *[ap]\.?m\.? *$")
    columns = [name for name in columns if name not in halves] or columns
    if _is_epoch(table, columns[0]):
        count = pd.to_numeric(first, errors="coerce")
        micro = (count * 1000 ** (2 - _thousands(count))).round()
        return pd.to_datetime(micro, unit="us"), pd.Series(0.0, first.index)

    in_parts = len(columns) > 1 and table.mostly(columns[0], re.compile(r"(\d\d){1,2}(\.0)?$"))
    by_day = in_parts and columns[1] in table.matching(_DAY_OF_YEAR)
    by_day = by_day or (in_parts and table.mostly(columns[1], re.compile(r"1[3-9]|[2-9]\d|\d{3}")))
    days: dict[str, int] = {}
    parsed = np.empty((len(first), 3))
    date_columns, clock_columns = np.split(columns, [3 - by_day if in_parts else 1])
    dates = zip(*(table.cells[name].to_numpy() for name in date_columns), strict=True)
    for i, parts in enumerate(dates):  # each distinct date and clock time is parsed only once
        if by_day and (day := re.fullmatch(r"(\d+)([.,]\d+)?", parts[1].strip())):
            fraction = float((day[2] or "0").replace(",", "."))  # 1.5 is noon on New Year's Day
            date = f"{parts[0]} {day[1]:0>3}"
            clock = str(timedelta(seconds=min(round(86400 * fraction), 86399)))
        elif in_parts:
            date, clock = " ".join(parts), ""
        else:
            date, clock = _DATE_AND_CLOCK.split(parts[0].strip().removesuffix(".0"), 1)[1:3]
        parsed[i] = days.setdefault(date, len(days)), *_read_clock(clock)
    if len(clock_columns):
        parsed[:, 1:] = _read_clock_columns(table, list(clock_columns))
    if halves and np.nanmax(parsed[:, 1], initial=0):
        noon = table.labels(halves[0]).str.lower().str.replace(".", "").map({"am": 0, "pm": 43200})
        parsed[:, 1] = np.where(parsed[:, 1] < 13 * 3600, parsed[:, 1] % 43200 + noon, parsed[:, 1])
    calendar = _in_one_year(_read_dates(list(days), dayfirst, in_parts))
    midnights = pd.DatetimeIndex(calendar)[parsed[:, 0].astype(int)]
    times = midnights + pd.to_timedelta(np.round(parsed[:, 1] * 1e6), unit="us")

    offsets = pd.Series(parsed[:, 2], first.index)
    if stated := re.search(r"(?<![a-z])(utc|gmt)( ?[-+][\d:]+)?", " ".join(columns).lower()):
        offsets = offsets.fillna(_read_clock(f"0:00 {stated[0]}")[1])
    elif set(columns) & set(table.matching(r"\b(utc|gmt)$")):
        offsets = offsets.fillna(0.0)
    return pd.Series(times.as_unit("us"), first.index), offsets


def _read_clock_columns(table: Table, columns: list[str]) -> np.ndarray:
    cells = table.cells[columns]
    # Spreadsheets strip the zeros from 0010, so ten past midnight looks like ten o'clock.
    hours = pd.to_numeric(pd.Series(cells.iloc[:, 0].unique()), errors="coerce")
    latest = hours.max()
    if not columns[1:] and latest <= 24 and 0.5 in set(hours % 1) <= {0, 0.25, 0.5, 0.75}:
        seconds = 3600 * pd.to_numeric(cells.iloc[:, 0])  # 13.5 is half past one
        return np.column_stack([seconds, seconds * np.nan])
    widths = [6 if latest > 2400 else 4 if latest > 24 else 1] + [2] * (len(columns) - 1)

    @lru_cache(maxsize=2**17)
    def read(*parts: str) -> tuple[float, float]:
        parts = tuple(part.strip().removesuffix(".0") for part in parts)
        return _read_clock(":".join(map(str.zfill, parts, widths))) if all(parts) else _UNREAD

    return np.fromiter(map(read, *cells.to_numpy().T), (float, 2), len(cells))


@lru_cache(maxsize=2**17)
def _read_clock(text: str) -> tuple[float, float]:
    """Seconds since midnight, and seconds east of UTC."""
    text = _WHOLE_DAY.sub("24:00", tidy(text).lower()).removeprefix("0 days ")
    if not (match := _CLOCK_PARTS.fullmatch(text or "0")):
        return _UNREAD
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in match.groups()[:3])
    half, zone = match.groups()[3:]
    seconds = 3600 * (hour % 12 + 12 * (half == "p") if half else hour) + 60 * minute + second
    if minute > 59 or second >= 61 or seconds > 86400 or (half and hour > 12):
        return _UNREAD
    if zone is None:
        return seconds, np.nan
    if shift := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        return seconds, int(shift[1] + "1") * (3600 * int(shift[2]) + 60 * int(shift[3] or 0))
    return seconds, 0.0 if zone in ("z", "utc", "gmt") else _UNKNOWN_ZONE


def _date_fields(text: str) -> str:
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|\.0(?= |$)", "", tidy(text).lower())
    text = re.sub(r"^(\d{4})(?:[- ]?m|(?=\d))(\d{3}$|\d\d?)(\d\d)?$", r"\1 \2 \3", text)
    return " ".join(f if f.isdigit() else f[:3] for f in re.findall(r"\d+|[a-z]+", text))


def _read_dates(texts: list[str], dayfirst: bool | None, in_parts: bool) -> pd.Series:
    fields = pd.Series([_date_fields(text) for text in texts], dtype=object)

    def attempt(*formats: str) -> pd.Series:
        dates = pd.Series(pd.NaT, fields.index, "datetime64[us]")
        for form in formats:
            found = pd.to_datetime(fields, format=form, errors="coerce")
            if "%y" in form:  # a record of the past cannot be from 2068
                ahead = found.dt.year > pd.Timestamp.now().year + 1
                found = found.mask(ahead, found - pd.DateOffset(years=100))
            dates = dates.fillna(found.where(found.dt.year.between(1700, 2200)))
        return dates

    if 2 * fields.str.fullmatch(r"\w+ \w+").sum() > len(fields):  # months, or days of the year
        by_day = fields.str.fullmatch(r"\d+ \d{3}").any()
        # "Jan 22" is a month of 2022 only if the next row is in another month.
        short = ["%b %y"] if (fields.str[:3] != fields.shift().str[:3]).all() else []
        return attempt("%Y %j", "%y %j") if by_day else attempt(*_MONTH_FORMATS, *short)
    if in_parts:
        return attempt("%Y %m %d", "%y %m %d", "%Y %b %d")
    orders = {True: attempt("%d %m %Y", "%d %m %y"), False: attempt("%m %d %Y", "%m %d %y")}
    if dayfirst is None:
        dayfirst = bool(orders[True].count() >= orders[False].count())
        chosen = orders[dayfirst]
        for rival in (orders[not dayfirst], attempt("%y %m %d")):
            differs = rival.notna() & (rival != chosen)
            if differs.any() and rival.count() >= chosen.count():
                raise ValueError(
                    f"the order of day, month and year in {texts[differs.idxmax()]!r} is "
                    "ambiguous; pass dayfirst=True or dayfirst=False (a year that comes first "
                    "needs four digits)"
                )
    return attempt(*_PLAIN_FORMATS).fillna(orders[dayfirst])


def _in_one_year(dates: pd.Series) -> pd.Series:
    """Join up a typical year, whose months follow on in the file but come from different years."""
    days = dates.dropna()
    steps = (days.dt.day_of_year - (days.dt.is_leap_year & (days.dt.month > 2))).diff() % 365
    jumps = days.diff().dt.days.loc[lambda gaps: gaps.abs() > 300]
    joined = (steps[jumps.index] <= 1).all() and steps.sum() <= 365 and len(jumps) < len(days) / 9
    if not joined or not (len(jumps) > 2 or (jumps < -400).any()):  # less may be a true record
        return dates
    start = days.iloc[0] - pd.DateOffset(years=int(days.iloc[0].is_leap_year))
    warn(f"the months of this typical year were all dated {start.year}, in order")
    return (start + pd.to_timedelta(steps.fillna(0).cumsum(), unit="D")).reindex(dates.index)


def place_in_zone(times: pd.Series, offsets: pd.Series, tz: str | None) -> pd.Series:
    """Instants in ``tz`` or UTC if the file or the user gives a zone, else times as written."""
    if times.dtype.kind != "M":
        if tz is not None:
            raise ValueError("the times are plain numbers, which have no zone; leave out tz=")
        return times
    if (known := np.isfinite(offsets)).all():
        utc = (times - pd.to_timedelta(offsets, unit="s")).dt.tz_localize("UTC")
        return utc.dt.tz_convert(time_zone(tz or "UTC"))
    if known.any():
        raise ValueError(
            f"line {known.idxmin()} has no offset from UTC but line {known.idxmax()} has one; "
            "give every time an offset, or none and pass tz="
        )
    if tz is None:
        if offsets.notna().any():
            raise ValueError(
                f"line {offsets.first_valid_index()} names its time zone by an abbreviation, "
                "and those are not unique; pass a name such as tz='Europe/Paris'"
            )
        return times
    zone, step = time_zone(tz), -1 if times.iloc[0] > times.iloc[-1] else 1
    try:
        return times.iloc[::step].dt.tz_localize(zone, ambiguous="infer").iloc[::step]
    except Exception:  # pandas 2 raises pytz's own errors here
        line = times.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna().idxmax()
        raise ValueError(
            f"line {line}: a change of clocks in {tz} skips or repeats {times[line]}, and the "
            "order of the rows does not settle it; if the logger ignores daylight saving, pass "
            "its fixed offset, such as tz='+01:00'"
        ) from None


def time_zone(tz: str) -> object:
    try:
        if re.fullmatch(r"(UTC)?[-+]\d\d?(:?\d\d)?", str(tz)):
            return timezone(timedelta(seconds=_read_clock(f"0:00{tz}")[1]))
        return pd.Timestamp(0, tz=tz).tz
    except (KeyError, ValueError, TypeError, OSError):
        raise ValueError(
            f"tz must be a zone such as 'Europe/Paris', 'UTC' or '+01:00'; got {tz!r}"
        ) from None
