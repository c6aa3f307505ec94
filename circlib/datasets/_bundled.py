"""The data that ship with circlib. Credits and terms are in data/README.md."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from .._base.angles import wrap
from .._base.checks import choice

_DATA = Path(__file__).parent / "data"
_KNOT = 1852 / 3600  # in metres a second


@cache
def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(_DATA / name, index_col=0, parse_dates=True, date_format="ISO8601")


def _between(table: pd.DataFrame, start: str, end: str | None) -> pd.DataFrame:
    """A copy of the rows from the beginning of period ``start`` to the end of period ``end``."""
    first, last = table.index[[0, -1]]
    advice = f"the record covers {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    periods = []
    for name, value in (("start", start), ("end", start if end is None else end)):
        try:
            period = pd.Period(str(value))
            inside = first.year <= period.year <= last.year
        except ValueError:
            inside = False
        if not inside:
            raise ValueError(
                f"{name} must be a year, month or day such as '{last:%Y-%m}', and {advice}; "
                f"got {value!r}"
            )
        periods.append(period)
    clock = table.index.tz_localize(None)
    rows = table[(clock >= periods[0].start_time) & (clock <= periods[1].end_time)]
    if rows.empty:
        raise ValueError(f"no rows lie between start={start!r} and end={end!r}; {advice}")
    return rows.copy()


def wind(start: str = "2014-11", end: str | None = None) -> pd.Series:
    """Wind direction every ten minutes at La Haute Borne, France, in 2014.

    The angle is the direction the wind comes *from*, clockwise from north: 0 is a northerly and
    pi/2 an easterly. It was measured on turbine R80736, at a hub height of 80 m, and published
    by ENGIE under the Open Licence 2.0. See :doc:`/book/wind`.

    Parameters
    ----------
    start, end
        A year, month or day in UTC, both included. Without ``end``, the period ``start`` alone:
        ``wind("2014")`` is the whole year and ``wind("2014-03", "2014-05")`` the spring.

    Returns
    -------
    pandas.Series
        Radians in ``[-pi, pi)`` on a regular UTC index, NaN where there is no reading.
        Calms keep the direction that was recorded; :func:`wind_speed` finds them.
        From 30 March to 26 October the source's stamps run an hour early relative to the rest
        of the year, and the hour at each change is NaN; ``data/README.md`` has the evidence.

    Examples
    --------
    >>> theta = wind()
    >>> len(theta), str(theta.index[0])
    (4320, '2014-11-01 00:00:00+00:00')
    """
    degrees = _between(_table("la_haute_borne_2014.csv.xz"), start, end)["direction"]
    return pd.Series(wrap(np.radians(degrees)), degrees.index, name="direction")


def wind_speed(start: str = "2014-11", end: str | None = None) -> pd.Series:
    """Wind speed in metres a second, with the arguments and the index of :func:`wind`.

    >>> breezy = wind().where(wind_speed() >= 2)
    >>> len(breezy)
    4320
    """
    return _between(_table("la_haute_borne_2014.csv.xz"), start, end)["speed"]


def airport(code: str = "JFK", start: str = "2013", end: str | None = None) -> pd.DataFrame:
    """The hourly wind of 2013 at ``"JFK"``, ``"LGA"`` or ``"EWR"``; see :doc:`/book/sea-breeze`.

    ``direction`` is as for :func:`wind`, but rounded to 10 degrees, and NaN in a calm or a variable
    wind. ``speed`` is in metres a second. The index, ``start`` and ``end`` are in New York's time.

    >>> airport("JFK", "2013-07").shape
    (744, 2)
    """
    choice("code", code, ("JFK", "LGA", "EWR"))
    table = _between(_table("new_york_2013.csv.xz").tz_convert("America/New_York"), start, end)
    direction = wrap(np.radians(table[f"{code}_direction"]))
    return pd.DataFrame({"direction": direction, "speed": _KNOT * table[f"{code}_knots"]})


def markets(start: str | None = None, end: str | None = None) -> pd.DataFrame:
    """Daily exchange rates and the S&P 500 from 2018 to 2022.

    ``"A/B"`` is the price of one unit of A in B, so ``"EUR/USD"`` is dollars per euro and rises
    when the dollar weakens. See :doc:`/book/fx`.

    ``"EUR/USD"``, ``"EUR/GBP"``, ``"EUR/INR"``, ``"EUR/JPY"``
        Reference rates of the European Central Bank, all fixed at one instant, shortly after
        14:00 in Frankfurt.
    ``"GBP/USD"``, ``"USD/INR"``, ``"USD/JPY"``
        Dollar rates as the market quotes them, which circlib computes as ratios of those four.
    ``"S&P 500"``
        The close in New York, about eight hours later, up to 28 December 2022. It comes from
        skfolio, which offers it for tests and examples only, not for trading or commercial use.

    Parameters
    ----------
    start, end
        A year, month or day, both included. Without ``end``, the period ``start`` alone;
        without ``start``, from the beginning.

    Returns
    -------
    pandas.DataFrame
        A row for each date on which either source has a price, and NaN on the other's holidays.

    Examples
    --------
    >>> markets("2020")[["EUR/USD", "S&P 500"]].dropna().shape
    (251, 2)
    """
    euro = _table("ecb_rates.csv").loc["2018":]
    columns = {
        "EUR/USD": euro.USD,
        "GBP/USD": euro.USD / euro.GBP,
        "USD/INR": euro.INR / euro.USD,
        "USD/JPY": euro.JPY / euro.USD,
        "EUR/GBP": euro.GBP,
        "EUR/INR": euro.INR,
        "EUR/JPY": euro.JPY,
        "S&P 500": _table("sp500.csv").SP500,
    }
    if start is None:
        start, end = "2018", "2022" if end is None else end
    return _between(pd.concat(columns, axis=1, sort=True), start, end)


def currencies(start: str | None = None, end: str | None = None) -> pd.DataFrame:
    """The daily price in US dollars of nine currencies, from 2013 to 2022.

    Every column rises when the dollar weakens. They are ratios, computed by circlib, of the
    European Central Bank's reference rates, which are all fixed at one instant. ``start`` and
    ``end`` are as for :func:`markets`. See :doc:`/book/common-correlation`.

    >>> list(currencies("2020").columns)
    ['EUR', 'GBP', 'JPY', 'CHF', 'CAD', 'AUD', 'NZD', 'SEK', 'NOK']
    """
    euro = _table("ecb_rates.csv").assign(EUR=1.0)
    names = ["EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "NZD", "SEK", "NOK"]
    if start is None:
        start, end = "2013", "2022" if end is None else end
    return _between(euro[names].rdiv(euro.USD, axis=0), start, end)


def paper_tables() -> pd.DataFrame:
    """Tables 1 to 4 of Majumdar and Laha (arXiv:2412.06343), from 100 replications each.

    The layout is that of :func:`circlib.simulation_study`: a row per cell and ``parameter``, with
    ``bias`` (truth minus estimate) and ``sd``, or for mu ``bias`` and ``concentration``. Circular
    Brownian motion has NaN for ``lam`` and ``mu``.

    >>> paper_tables().parameter.value_counts().to_dict()
    {'sigma': 90, 'lam': 72, 'mu': 72}
    """
    return pd.read_csv(_DATA / "paper_tables.csv")
