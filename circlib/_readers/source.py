"""The steps that both readers share, from a path to one value for each time."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from .._base.checks import choice, warn
from .files import read_sheets
from .numbers import Codes, read_numbers
from .table import NUMBER, read_table, tidy
from .times import is_count, read_times, time_columns
from .tracks import mixture, require_one_series, restart, runs, some

FilePath: TypeAlias = str | os.PathLike[str]
Data: TypeAlias = FilePath | pd.DataFrame | Any  # or a Series, or xarray's like
Duplicates: TypeAlias = Literal["first", "last", "drop"] | None
Decimal: TypeAlias = Literal[".", ","] | None
NUMERIC = re.compile(  # starts like a number, and is no clock time or date
    r"(?!.*\d[-/:]\d|\d+\.\d+\.\d{4}|\d+\W?(?i:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec))"
    r"\W*\d"
)
_SWITCHES = [{"0", "1"}, {"-1", "1"}]


class Options(TypedDict, total=False):
    time: str | Sequence[str] | None
    dayfirst: bool | None
    tz: str | None
    where: Mapping[str, object] | None
    duplicates: Duplicates
    missing: Codes
    decimal: Decimal
    encoding: str | None
    sheet: str | None


class Source:
    """The chosen rows of a file, with their times. ``given`` holds a reader's arguments."""

    def __init__(self, given: dict[str, Any]) -> None:
        dayfirst, where = given["dayfirst"], given["where"]
        if dayfirst not in (None, True, False):
            raise ValueError(f"dayfirst must be True or False, got {dayfirst!r}")
        if not isinstance(where, Mapping | None):
            raise ValueError(f"where must be a dict such as {{'station': 'A'}}, got {where!r}")
        for name, options in {"decimal": ".,", "duplicates": ("first", "last", "drop")}.items():
            if given[name] is not None:
                choice(name, given[name], list(options))
        table = read_table(read_sheets(given["path"], given["encoding"]), given["sheet"])
        self.given, self.table, self.time_names = given, table, time_columns(table, given["time"])
        self.counts = is_count(table, self.time_names)
        if self.counts:
            numbers = read_numbers(table, self.time_names[0], given["decimal"], (), {})
            self.times, self.offsets = numbers.replace(np.inf, np.nan), numbers * np.nan
        else:
            self.times, self.offsets = read_times(table, self.time_names, dayfirst)
        table.require_one_table(self.times.notna())
        self.others = [name for name in table.cells if name not in self.time_names]
        self.run = "clock run" if "run" in map(str.lower, table.cells) else "run"

        for key, wanted in (where or {}).items():
            labels, each = self.labels("where", key), np.array(wanted, object).ravel()
            if not (keep := labels.isin([tidy(str(label)) for label in each])).any():
                raise ValueError(
                    f"where: no row has {key!r} equal to {wanted!r}; it holds {some(labels)}"
                )
            table.cells, self.times = table.cells[keep], self.times[keep]
        if given.get("by") is None:
            require_one_series(table, self.times)

    def labels(self, argument: str, name: str) -> pd.Series:
        if name == self.run:
            return runs(self.times).astype(str)
        return self.table.labels(self.table.named(argument, name))

    def numbers(self, name: str, **known: float) -> pd.Series:
        return read_numbers(self.table, name, self.given["decimal"], self.given["missing"], known)

    def named(self, column: object) -> str:
        if (name := self.table.named("column", column)) in self.time_names:
            raise ValueError(f"column={column!r} holds the time; choose from {self.others}")
        return name

    def guess(self, doubt: str, reading: re.Pattern[str], *guesses: list[str]) -> str:
        """The only column in the first guess that holds readings."""
        table, data = self.table, self.given["path"]
        if isinstance(data, pd.Series) or hasattr(data, "to_dataset"):  # just one variable
            return self.named("value" if data.name is None else data.name)
        usable = [[name for name in guess if name in self.others] for guess in guesses]
        # A column that is nearly empty, or is a switch, yields even to a weaker guess.
        held = {name: table.readings(name, reading) for guess in usable for name in guess}
        sizes = {name: len(held[name]) for name in held if set(held[name]) not in _SWITCHES}
        filled = [name for name in sizes if 5 * sizes[name] > max(sizes.values())]
        likely = [table.likeliest([n for n in guess if n in filled], reading) for guess in usable]
        found = next(filter(None, likely + usable), [])
        if len(found) != 1:
            raise table.error(f"{doubt}; choose from {found or self.others} with column=")
        return found[0]

    def values(self, name: str, **known: float) -> pd.Series:
        """The column's numbers by line, on the rows that have a time."""
        values, timed = self.numbers(name, **known), self.times.notna()
        for line in values.index[np.isfinite(values) & ~timed]:
            stamp = " ".join(self.table.cells.loc[line, self.time_names]).strip()
            below = line > (self.times.last_valid_index() or np.inf)
            if not below or any(map(str.isdigit, stamp)):
                raise self.table.error(
                    f"line {line} has a value, but {stamp!r} is no date and time that can be read; "
                    + below * "delete it and the rest if another table starts there; else "
                    + "write it like the rest or as 2024-01-31 09:30, or check time= and dayfirst="
                )
            warn(f"line {line}, below the table, has no time and was left out")
        self.require_readable(values[timed], name, "column")
        return values[timed]

    def require_readable(self, values: pd.Series, name: str, argument: str) -> None:
        if not (unread := np.isinf(values)).any():
            return
        line = unread.idxmax()
        cell = self.table.cells.at[line, name].strip()
        if re.search(r"\d.*[,;|/ ].*[,;|/ ].*\d", cell):
            advice = "it packs several values into one cell, so split them into columns first"
        elif cell.endswith("%"):
            advice = f"percentages, such as returns, are not read; check {argument}="
        elif re.fullmatch(r"[-+]?\d+[.,][\d.,]+", cell):
            advice = "check decimal="
        elif self.table.mostly(name, NUMBER) or np.isfinite(values).any():
            advice = f"correct it, or if it marks a missing value pass missing=[{cell!r}]"
        else:
            advice = f"the column holds no plain numbers, so choose another with {argument}="
        raise self.table.error(f"line {line}: cannot read {cell!r} in {name!r}; {advice}")

    def series(self, values: pd.Series, times: pd.Series, name: str, turn: float) -> pd.Series:
        """``values``, which repeat after a ``turn``, in order of time with one row for each."""
        if values.isna().all():
            raise self.table.error(f"{name!r} holds no usable values; check column= and missing=")
        rows = pd.DataFrame({"time": times[values.index], "value": values})
        clash = rows[rows.time.duplicated(keep=False)].drop_duplicates()
        clash = clash[clash.time.duplicated(keep=False)]
        duplicates = self.given["duplicates"]
        sides = [other for other in self.others if other not in (name, *name.split(", "))]
        evidence = len(clash) or len(rows)
        doubt = "" if duplicates else mixture(self.table, sides, rows, turn, evidence)
        if not duplicates and (self.counts or len(clash)):
            doubt = doubt or restart(rows, self.run)
        if not duplicates and len(clash):
            when = clash.time.iloc[0]
            lines, advice = clash.index[clash.time == when], [doubt]
            if not self.counts and when.tz is None and when.hour in (23, 1, 2, 3):
                advice.insert(0, "pass tz= if the clocks went back then")
            mostly = rows.time.isin(clash.time).mean() > 0.75
            if not doubt and mostly:
                advice.append(f"pass time= if {self.time_names} is not the whole time")
                advice.append("pass where= if the file holds several series")
            # Where whole series clash, to keep one value for each time would discard a series.
            if not (doubt and (mostly or (rows.time == rows.time.min()).sum() > 1)):
                advice.append("pass duplicates='first', 'last' or 'drop' if they are repeats")
            raise self.table.error(
                f"lines {lines[0]} and {lines[1]} give different values for {when}; "
                + "; ".join(filter(None, advice))
            )
        if doubt:
            warn(f"it seems that {doubt}")
        if duplicates == "drop":
            rows = rows[~rows.time.isin(clash.time)]
        rows = rows.drop_duplicates("time", keep="last" if duplicates == "last" else "first")
        if rows.empty:
            raise ValueError("duplicates='drop' leaves no rows; pick one series with where=")
        series = rows.set_index("time").value.sort_index().rename(name)
        return series.rename_axis(self.time_names[0]) if self.counts else series
