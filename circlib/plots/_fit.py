"""The pictures that fits and forecasts draw of themselves."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from scipy.special import ndtri

from .._base.angles import TWO_PI, angle_grid
from .._base.checks import Array
from .._base.steps import by_track
from ._flat import angle_axis, angle_series, axes_or_new, clock_times, densities, histogram
from ._style import BLACK, GREY, PALETTE, color, style


def plot_fit(
    data: pd.Series,
    path: pd.DataFrame,
    stationary: Callable[[Array], Array],
    effects: pd.DataFrame | None,
    compass: bool,
) -> Figure:
    hidden, restless = (path["upper"] > path["lower"]).any(), path["sigma"].nunique() > 1
    curves = {} if effects is None else by_track(effects)
    figure = plt.figure(figsize=(7, 5 + 1.5 * restless + 2.2 * len(curves)), layout="constrained")
    cells = figure.add_gridspec(2 + restless + len(curves), 2)
    axes = [figure.add_subplot(cells[row, :]) for row in range(2 + restless)]
    for row, (name, table) in enumerate(curves.items(), len(axes)):
        moved = [c for c in ("direction", "sigma") if c in table and np.ptp(table[c]) > 1e-12]
        for place, column in enumerate(moved):
            cell = cells[row, place : place + 3 - len(moved)]  # a lone panel takes the whole row
            _draw_effect(table, column, name, compass, figure.add_subplot(cell))
    above, below = axes[0], axes[-1]
    tracks = by_track(data)
    colours = dict(zip(tracks, cycle(PALETTE if len(tracks) > 1 else [color("data")])))
    dots: dict[str, Any] = {"linestyle": "none", "marker": ".", "markersize": 2} if hidden else {}
    for name, track in tracks.items():
        label = str(name).replace("$", r"\$")  # a track's name is text, not mathematics
        angle_series(track, compass=compass, ax=above, color=colours[name], label=label, **dots)
    for name, track in by_track(path).items():
        shade = colours[name] if len(tracks) > 1 else color("exact")
        if hidden:
            _draw_hidden(track, compass, above, shade)
        if restless:
            axes[1].plot(clock_times(track.index), track["sigma"], color=shade, linewidth=0.9)
    if restless:
        axes[1].set(xlim=above.get_xlim(), ylim=(0, None), ylabel=r"$\sigma$")
    for ax in axes[:-1]:
        ax.set_xlabel("time")
        if isinstance(ticks := ax.xaxis.get_major_locator(), AutoDateLocator):
            ax.xaxis.set_major_formatter(ConciseDateFormatter(ticks))  # whole dates would overlap
    if 1 < len(tracks) <= len(PALETTE):
        above.legend(ncols=len(tracks), fontsize="small", handlelength=1)
    histogram(data, compass=compass, ax=below)
    grid = angle_grid(1440)
    curve = {"exact": stationary(grid)}
    label = "at mean covariates" if curves else "fitted stationary law"
    densities(grid, curve, labels={"exact": label}, compass=compass, ax=below)
    return figure


def _draw_effect(table: pd.DataFrame, column: str, name: str, compass: bool, ax: Axes) -> None:
    curve, ends = table[column].to_numpy(), table[[f"{column}_lower", f"{column}_upper"]].to_numpy()
    laps = np.unwrap(curve % TWO_PI if compass else curve) - curve if column == "direction" else 0
    ax.fill_between(table.index, *(ends.T + laps), fc=color("exact"), alpha=0.2)
    ax.plot(table.index, curve + laps, color=color("exact"))
    if column == "direction":
        angle_axis(ax, "y", compass=compass)
    ax.set_ylabel("preferred direction" if column == "direction" else r"$\sigma$")
    ax.set_xlim(table.index[0], table.index[-1])
    if name.startswith("hour of"):
        ax.set_xticks(np.linspace(*ax.get_xlim(), 5))
    ax.set_xlabel(name, parse_math=False)


def _draw_hidden(path: pd.DataFrame, compass: bool, ax: Axes, shade: str) -> None:
    angle_series(path["theta"], compass=compass, ax=ax, color=shade, label=None)
    laps = np.array([[-TWO_PI], [0], [TWO_PI]])  # a band may run off one edge and on at the other
    lower, upper = ((path[end].to_numpy() + laps).ravel() for end in ("lower", "upper"))
    times = np.tile(clock_times(path.index), 3)
    ax.vlines(times, lower, upper, color=to_rgba(shade, 0.25), zorder=0)


def plot_diagnostics(residuals: Array) -> Figure:
    scores, n = ndtri(residuals), len(residuals)
    figure, axes = plt.subplots(2, 2, figsize=(7, 5.6), layout="constrained")
    (bars, quantiles), lagged = axes

    bars.hist(residuals, bins=20, range=(0, 1), density=True, color=color("data"), alpha=0.6)
    bars.axhline(1, **style("truth"))
    bars.set(title="uniform?", xlabel="residual", ylabel="density")
    expected = ndtri((np.arange(n) + 0.5) / n)
    quantiles.plot(expected, np.sort(scores), ".", color=color("exact"), markersize=3)
    quantiles.axline((0, 0), slope=1, **style("truth"))
    quantiles.set(title="normal tails?", xlabel="normal quantile", ylabel="normal score")

    lags, limit = np.arange(1, min(20, n - 1) + 1), 1.96 / np.sqrt(n)
    titles = "independent directions?", "independent sizes?"
    for ax, values, title in zip(lagged, (scores, np.abs(scores)), titles, strict=True):
        centred = values - values.mean()
        correlations = [centred[k:] @ centred[:-k] / (centred @ centred) for k in lags]
        ax.axhspan(-limit, limit, color=GREY, alpha=0.25, linewidth=0)
        ax.bar(lags, correlations, color=color("exact"))
        ax.set(title=title, xlabel="lag in steps", ylabel="autocorrelation")
    return figure


def plot_forecast(
    pdf: Callable[[Array], Array],
    stationary: Callable[[Array], Array],
    arc: tuple[float, float],
    level: float,
    compass: bool,
) -> Figure:
    lower, upper = arc
    grid = angle_grid(1440) + np.pi * compass
    density, inside = pdf(grid), (grid - lower) % TWO_PI <= upper - lower
    figure, ax = plt.subplots(layout="constrained")
    label = f"{100 * level:g}% arc"
    ax.fill_between(grid, density, where=inside, color=color("exact"), alpha=0.2, label=label)
    curves = {"exact": density, "stationary": stationary(grid)}
    densities(grid, curves, labels={"exact": "forecast"}, compass=compass, ax=ax)
    return figure


def plot_spacing(table: pd.DataFrame, in_days: bool) -> Figure:
    labels = {"sigma": r"$\sigma$", "lam": r"$\lambda$"}
    names = [name for name in labels if name in table]
    figure, axes = plt.subplots(1, len(names), figsize=(7, 3), squeeze=False, layout="constrained")
    spacing, unit = (24 * table.index, ", hours") if in_days else (table.index, "")
    for ax, name in zip(axes[0], names, strict=True):
        reach = 1.96 * table[f"{name} std err"]
        ax.errorbar(spacing, table[name], reach, marker="o", color=color("exact"), elinewidth=1)
        ax.set(xscale="log", xlabel=f"spacing{unit}", ylabel=labels[name])
        ax.set_ylim(0, 1.5 * table[name].max())  # the last intervals can be vast
        ax.xaxis.set_major_formatter("{x:g}")
    return figure


def plot_path(path: pd.DataFrame, title: str, ax: Axes | None) -> Figure:
    ax = axes_or_new(ax)
    when = path.index.to_timestamp() if hasattr(path.index, "to_timestamp") else path.index
    role = "exact" if "filtered" in path else "approx"
    ax.axhline(0, color=GREY, linewidth=0.6)
    if role == "exact":
        ax.fill_between(when, path.lower, path.upper, fc=color(role), alpha=0.2, label="95% band")
        ax.plot(when, path["filtered"], color=BLACK, linewidth=0.6, alpha=0.7, label="filtered")
    ax.plot(when, path["rho"], **style(role, label="smoothed" if role == "exact" else "penalised"))
    ax.set(ylim=(-1, 1), xlim=(when[0], when[-1]), ylabel="correlation")
    ax.set_title(title, parse_math=False)
    ax.legend(ncols=3)
    return ax.figure.figure
