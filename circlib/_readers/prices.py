"""Read a file of prices."""

import re
from collections.abc import Mapping, Sequence
from typing import Unpack, overload

import numpy as np
import pandas as pd

from .._base.checks import warn
from .._base.progress import working
from .numbers import Codes
from .source import NUMERIC, Data, Decimal, Duplicates, Options, Source
from .times import place_in_zone

_CLOSE = (
    r"\b(close|closing|zamkniecie|schluss\w*|cloture|cierre|chiusura|fechamento|slot\w*)\b"
    r"|終値|收盘|종가|закрыти"
)
_PRICE = r"\b(price|last|settle\w*|rate|value|kurs|zuletzt|dernier|ultimo|precio|prix)\b"
_SIDE_COLUMN = r"\b(open\w*|high|low|vol|volume|pre|prev\w*|change|chg|returns?|turnover|traded)\b"
_FRACTION = re.compile(r".*[.,]\d")
_NEGATIVE = re.compile(r"-(?!99)[\d.]")
_RETURNS = "these look like returns, whose prices are (1 + r).cumprod(), r a fraction"
_DAY_EARLY = (
    "these daily prices fall late on Sundays or at 23:00, a day early if that is local midnight in "
    "UTC; pass the market's zone, such as tz='Europe/Paris', or tz='UTC' to keep the dates"
)


@overload
def read_prices(path: Data, column: str | None = ..., **rest: Unpack[Options]) -> pd.Series: ...
@overload
def read_prices(path: Data, column: list[str], **rest: Unpack[Options]) -> pd.DataFrame: ...
def read_prices(
    path: Data,
    column: str | list[str] | None = None,
    *,
    time: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    tz: str | None = None,
    where: Mapping[str, object] | None = None,
    duplicates: Duplicates = None,
    missing: Codes = (),
    decimal: Decimal = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.Series | pd.DataFrame:
    """Read closing prices from a file or a DataFrame, in the way of :func:`read_directions`.

    Parameters
    ----------
    column
        The name of the column of prices, or a list of names. By default the close, then the
        adjusted close, then a column called price or the like, then the only numeric one. For a
        share that pays dividends or has split, ask for the adjusted close.
    path, time, dayfirst, tz, where, duplicates, missing, decimal, encoding, sheet
        As in :func:`read_directions`.

    Returns
    -------
    pandas.Series, or pandas.DataFrame for a list of columns
        Prices, oldest first, without the rows that have none. Daily prices are indexed by their
        date alone, as written or in ``tz``, so that files from two markets line up. Intraday
        prices keep their times.

    Examples
    --------
    >>> read_prices(pd.DataFrame({"Date": ["13.05.2024"], "Close": ["1.198,25"]})).tolist()
    [1198.25]
    """
    with working("reading"):
        source = Source(locals())
        names = [source.named(name) for name in np.array(column, object).flat if name is not None]
        prices = [_prices(source, name, tz) for name in names or [_closing_column(source)]]
        return pd.concat(prices, axis=1, sort=True) if np.array(column).ndim else prices[0]


def _closing_column(source: Source) -> str:
    table = source.table
    numeric = [name for name in source.others if table.mostly(name, NUMERIC)]
    if any(table.mostly(name, _FRACTION) for name in table.likeliest(numeric, NUMERIC)):
        numeric = table.likeliest(numeric, NUMERIC)  # whole numbers may just count the rows
    doubt = "cannot tell which column holds the closing price"
    if numeric and all(
        len(table.readings(name, _NEGATIVE)) > len(table.readings(name, NUMERIC)) / 5
        for name in numeric
    ):
        doubt += f" ({_RETURNS})"
    return source.guess(
        doubt,
        NUMERIC,
        table.matching(_CLOSE, unless=rf"{_SIDE_COLUMN}|\badj|close (time|date)"),
        table.matching(_CLOSE, unless=f"{_SIDE_COLUMN}|close (time|date)"),
        table.matching(_PRICE, unless=_SIDE_COLUMN),
        numeric if len(numeric) == 1 and numeric[0] not in table.matching(_SIDE_COLUMN) else [],
    )


def _prices(source: Source, name: str, tz: str | None) -> pd.Series:
    values = source.values(name)
    times, offsets = source.times[values.index], source.offsets[values.index]
    if _is_daily(times) and _is_a_day_early(times, offsets):
        offsets = offsets.fillna(0.0)
        if tz is None:
            warn(_DAY_EARLY)
    if tz is not None or not _is_daily(times):
        times = place_in_zone(times, offsets, tz)
    if daily := _is_daily(times):
        times = times.dt.tz_localize(None).dt.normalize()
    prices = source.series(_drop_codes(values), times, name, turn=np.inf)
    if (prices <= 0).any():
        message = f"{name!r} is {prices.min():g} on {prices.idxmin()}, which has no log return"
        if (prices[prices <= 0] == round(prices.min())).all():
            message += f"; if that marks a missing price pass missing=[{prices.min():g}]"
        elif (prices < 0).mean() > 0.2:
            message += f"; {_RETURNS}"
        warn(message)
    return prices.rename_axis("date") if daily else prices


def _is_daily(times: pd.Series) -> bool:
    """Whether days have one time each, bar the odd live quote after the last close."""
    if times.dtype.kind != "M":
        return False
    days = times.drop_duplicates().dt.normalize()
    return bool(days.duplicated().sum() <= len(days) // 10)


def _is_a_day_early(times: pd.Series, offsets: pd.Series) -> bool:
    """Whether stamps that are midnight somewhere east of Greenwich fall when no market closes."""
    late = (times.dt.hour >= 10) & (times == times.dt.floor("15min")) & (offsets.fillna(0) == 0)
    fridays, sundays = ((times[late].dt.day_of_week == day).sum() for day in (4, 6))
    if offsets.notna().any():
        return bool(sundays + (times[late].dt.hour == 23).sum() > late.sum() / 10)
    return bool(sundays > max(late.sum() / 10, 2 * fridays))


def _drop_codes(values: pd.Series) -> pd.Series:
    values = values[~values.isin([np.nan, -99, -99.9, -99.99, -999, -999.9, -9999, -99999])]
    # An index can close at 999, so that is a code only where it is far from both neighbours.
    suspect = values.isin([999, 9999, 99999])
    others = values.mask(suspect)
    ratios = [np.abs(side / values - 1) for side in (others.ffill(), others.bfill())]
    code = suspect & (np.fmin(*ratios) > 0.2)
    if code.any():
        line, value = code.idxmax(), f"{values[code].iloc[0]:g}"
        doubt = f"line {line}: {value} is far from its neighbours and was read as missing"
        warn(f"{doubt} ({code.sum()} such in all); missing=[{value}] confirms that")
    return values[~code]
