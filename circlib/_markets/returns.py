"""Price series, checked, aligned and turned into log returns."""

from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd

from .._base.checks import Array, choice, warn
from . import faults

Kind: TypeAlias = Literal["prices", "log_returns", "simple_returns"]

LEAST_RETURNS = 20
_IDENTICAL = 0.9999  # a correlation that only a copy of a series reaches
_PERCENT = 0.15  # no market's median return is as large a fraction
_LOST_SHARE = 0.15  # of an asset's prices; another asset's weekends cost it a fifth
_RULES = {
    "prices": (0, "positive and finite", "Give prices, not returns, or say kind='log_returns'."),
    "log_returns": (-np.inf, "finite", ""),
    "simple_returns": (-1, "finite and above -1", "Divide percentages by 100."),
}


class Returns(NamedTuple):
    table: pd.DataFrame
    dropped: pd.Index  # the dates that had some value, yet give no row
    notes: tuple[str, ...]  # what looks wrong with the data
    kind: Kind  # what the user gave
    distorted: bool  # whether a note names a fault that would pass for heavy tails


def aligned_returns(
    prices: Any,
    dt: float | None = None,
    kind: Kind = "prices",
    *,
    pair: bool = True,
    student: bool = False,
) -> Returns:
    """Log returns, in rows whose entries all span the same time.

    A ``pair`` keeps the dates that both series share. Otherwise every date is kept, and a return
    is NaN unless its asset has a price at both ends. A ``student`` model expects outliers, so
    they are noted without a warning.
    """
    choice("kind", kind, get_args(Kind))
    given = _checked_frame(prices, kind, pair)
    frame, dated = given.dropna(how="all"), isinstance(given.index, pd.DatetimeIndex)
    kept = frame.dropna() if pair else frame
    if kind == "prices":
        table = np.log(kept).diff().dropna(how="all")
    else:
        table = np.log1p(kept) if kind == "simple_returns" else kept
    mismatch = list(faults.mixed_frequencies(frame) if dated else ())
    if (counts := table.count()).min() < LEAST_RETURNS:
        raise ValueError(
            f"prices gives {counts.min()} usable returns of {counts.idxmin()!r}, and needs more "
            f"than {LEAST_RETURNS - 1}; leave it out if it is short, or check that the series "
            f"overlap and share a time of day and zone. {''.join(mismatch)}".strip()
        )
    if (shared := (table.count(axis=1) > 1).sum()) < LEAST_RETURNS:
        raise ValueError(
            f"only {shared} dates have returns of two assets, and {LEAST_RETURNS} are needed; "
            "check that the series overlap and share a time of day and zone"
        )
    if (sds := table.std()).min() < 1e-10:
        raise ValueError(
            f"the returns of {sds.idxmin()!r} never vary, so they have no correlation; leave it out"
        )
    if len(copies := np.argwhere(np.triu(np.abs(correlations(table.to_numpy())) > _IDENTICAL, 1))):
        first, second = table.columns[copies[0]]
        raise ValueError(
            f"{first!r} and {second!r} in prices move identically (or one is the other's inverse), "
            "so their correlation is 1 or -1 throughout; give different assets"
        )
    filled = [note for _, one in table.items() for note in faults.filled_prices(one.dropna())]
    notes = filled + mismatch
    if ((lost := 1 - (counts + 1) / kept.count()) > _LOST_SHARE).any():
        notes.append(
            f"{lost.max():.0%} of the prices of {lost.idxmax()!r} give no return, since it has "
            "none on the date before. Drop the dates, such as weekends, on which few assets trade."
        )
    times, rows = (kept.index, kept.index) if kind == "prices" else (frame.index, given.index)
    breaks = list(faults.overnight(table, rows) if dated else ())
    if dated:  # days that are filled in, or that few assets trade on, would miscount the year
        notes += [*breaks, *faults.odd_calendar(times, None if notes else dt)]
    if kind != "prices" and (size := table.abs().median().max()) > _PERCENT:
        notes += [f"A typical return is {size:.2g}. If these are percentages, divide them by 100."]
    outliers = [] if filled or breaks else list(faults.outliers(table, student))
    for note in notes if student else notes + outliers:
        warn(note)
    dropped = frame.index.difference(kept.index)
    return Returns(table, dropped, (*notes, *outliers), kind, bool(filled or breaks))


def correlations(table: Array) -> Array:
    """The correlation of each two columns over the rows that they share; 0 if those are few."""
    seen = 1.0 - np.isnan(table)
    centred = np.nan_to_num(table - np.nanmean(table, axis=0))
    squares = centred.T**2 @ seen
    enough = (seen.T @ seen >= LEAST_RETURNS) & (squares * squares.T > 0)
    return centred.T @ centred / np.sqrt(np.where(enough, squares * squares.T, np.inf))


def _checked_frame(prices: Any, kind: Kind, pair: bool) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(prices)
        if any(dtype.kind in "mMc" for dtype in frame.dtypes):
            raise TypeError("a column holds dates; move them to the index with set_index")
        frame = frame.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"prices must be columns of numbers: {error}") from None
    if frame.shape[1] < 2:
        raise ValueError(f"prices must have at least two columns, but has {frame.shape[1]}")
    if pair and frame.shape[1] > 2:
        raise ValueError(
            f"prices must have two columns, but has {frame.shape[1]}; select a pair, or use "
            "fit_common_correlation for many assets (its baselines are 'dcc', 'ccc' and 'deco')"
        )
    if not pair and frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"prices has two columns named {name!r}; rename or drop one")
    if frame.index.inferred_type == "date":
        frame.index = pd.to_datetime(frame.index)
    if frame.index.inferred_type in ("string", "mixed", "mixed-integer"):
        raise ValueError("the index of prices is text; convert it with pd.to_datetime")
    if frame.index.hasnans or frame.index.has_duplicates:
        label = frame.index[frame.index.duplicated() | frame.index.isna()][0]
        raise ValueError(f"prices has a repeated or missing date, {label}; keep one row per date")
    floor, rule, advice = _RULES[kind]
    if (bad := ((frame <= floor) | np.isinf(frame)).to_numpy()).any():
        row, column = np.argwhere(bad)[0]
        raise ValueError(
            f"{kind} must be {rule}, but {frame.columns[column]!r} is {frame.iat[row, column]:g} "
            f"at {frame.index[row]}. Mark missing values with NaN. {advice}".strip()
        )
    if kind != "prices" and (frame.min() > 0).all():
        raise ValueError(f"kind is {kind!r}, but no value is negative; are these prices?")
    return frame.sort_index()
