"""Which readings are bad, and which leaps belong to the record."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d, median_filter
from scipy.special import bdtrc, ndtri, pdtrc

from ..._base.angles import TWO_PI, wrap
from ..._base.checks import Array
from ..._base.steps import Steps
from ..._diffusions.diffusion import Diffusion, landscape_of

_LEAP = 6.0  # standard deviations of a turn
_LONGEST = 60  # readings in one spike


class Outliers(NamedTuple):
    suspects: Array  # a mask of Steps.readings
    causes: list[str]
    leaps: Array  # a mask of the steps that leap for good, as where one track follows another
    axial: bool
    speed: float  # of any steady rotation, which is no leap


def outliers(steps: Steps, process: Diffusion) -> Outliers:
    coded, turns, roots = _coded(steps), steps.turns, np.sqrt(steps.dt)
    known, short = coded | _stuck(steps), steps.short
    mean = np.exp(1j * (turns - process.mean_speed * steps.dt)).mean()
    steady = abs(mean) > 0.5 and abs(np.angle(mean)) < 3  # half a turn a step is left to the axes
    speed = process.mean_speed + steady * np.angle(mean) / steps.usual
    level = wrap(turns - speed * steps.dt)
    sizes, usable = np.abs(level) / roots, clear_of(known, steps)
    scale = np.median(sizes[(usable | ~turns[usable].any()) & (turns != 0)]) / ndtri(0.75) + 1e-9
    # The process leaps by itself when it is pulled hard, or has time to pass between modes.
    brief = landscape_of(process).stiffness * scale**2 * steps.dt < 1
    # Spikes inflate the fitted pull along with sigma squared, until it would explain their return.
    pull = (process.drift(steps.start) - speed) * min(2 * scale / process.sigma, 1) ** 2
    shocks = np.minimum(sizes, np.abs(level - pull * steps.dt) / roots) * (brief & usable)
    spikes = _spikes(steps, level, shocks, scale, usable & short) & ~known
    lasting = clear_of(known | spikes, steps)
    # An axis stays where it leaps to, or is often reversed, or fills just half of the circle.
    ordered = np.sort(steps.readings)
    halved = 0.999 < np.diff(ordered, append=ordered[0] + TWO_PI).max() / np.pi < 1.1
    judged = np.abs(level[short & (usable if halved or spikes.mean() > 0.25 else lasting)])
    opposite, sideways = (judged > 3 * np.pi / 4).sum(), (abs(judged - np.pi / 2) < np.pi / 4).sum()
    modal = len(landscape_of(process).coefficients) > 1 and not brief.any()
    axial = not modal and opposite > 1 and pdtrc(opposite - 1, sideways / 2) < 1e-3
    spikes &= not axial
    code = np.degrees(steps.readings[coded.argmax()]).round(4) % 360 or "0 or 360"
    masks = {
        "in runs of one value, as from a stuck sensor": known & ~coded,
        f"at exactly {code} degrees, which may be a code for missing": coded,
        "in spikes that return, as from glitches or from averaging across north": spikes,
    }
    causes = [f"{mask.sum()} {cause}" for cause, mask in masks.items() if mask.any()]
    if (leaps := lasting & (shocks > _LEAP * scale)).any():
        leaps &= shocks > _LEAP * median_filter(sizes, 7, mode="mirror") / ndtri(0.75)
    return Outliers(known | spikes, causes, leaps, axial, speed)


def clear_of(marked: Array, steps: Steps) -> Array:
    """Which steps touch none of the marked readings."""
    return ~marked[steps.ends - 1] & ~marked[steps.ends]


def _stuck(steps: Steps) -> Array:
    """The runs of equal readings that are far longer than the others."""
    moved = np.ones(len(steps.readings), bool)
    moved[steps.ends] = steps.end != steps.start
    lengths = np.diff(np.flatnonzero(moved), append=len(moved))
    # Coarse readings repeat anyway, in runs of very uneven lengths, so the limit grows steeply.
    return np.repeat(lengths > 10 * np.sort(lengths)[9 * (len(lengths) - 1) // 10] ** 2, lengths)


def _coded(steps: Steps) -> Array:
    """The readings of a value that is reached from afar, and far more often than its neighbours."""
    ends, sizes = steps.end[moved := steps.turns != 0].round(7), np.abs(steps.turns[moved])
    values, arrivals = np.unique(ends, return_counts=True)
    if arrivals.max() == 1:
        return np.zeros(len(steps.readings), bool)
    both = convolve1d(arrivals, [1, 1, 1], mode="wrap")
    best = np.argmax((2 * arrivals - both) / np.sqrt(both))
    into, often = ends == values[best], bdtrc(arrivals[best] - 1, both[best], 0.5) < 1e-3
    afar = often and np.median(sizes[into]) > 3 * np.quantile(sizes[~into], 0.4)
    return (steps.readings.round(7) == values[best]) & afar


def _spikes(steps: Steps, turns: Array, shocks: Array, scale: float, sound: Array) -> Array:
    """The readings that stray much further than the rest of the record ever turns."""
    if shocks.max() < 4.5 * scale:
        return np.zeros(len(steps.readings), bool)
    found = _excursions(steps, turns, shocks, scale)
    # No return can be seen at the edge of a track or of a gap, so there a leap is enough.
    leaps = clear_of(found, steps) & (shocks > _LEAP * scale)
    edge = np.bincount(np.append(steps.ends - 1, steps.ends), np.tile(sound, 2)) < 2
    for side in (steps.ends - 1, steps.ends):
        found[side[leaps & sound & edge[side]]] = True
    # Heavy tails make leaps that return by chance, but then also many that do not.
    rest = np.append(shocks[clear_of(found, steps)], 0)
    if found.any() and (tail := np.quantile(rest, 0.995) / ndtri(0.9975)) > 1.15 * scale:
        return _spikes(steps, turns, shocks, tail, sound)
    return found


def _excursions(steps: Steps, turns: Array, shocks: Array, scale: float) -> Array:
    """The readings between pairs of large steps, one away and one back.

    Dynamic programming finds the pairs whose removal saves most in squared standardised turns,
    less a price for each reading. A pair must save as much as a leap costs, and nearly cancel.
    """
    terms = np.array([turns, shocks**2 * steps.dt, shocks**2, steps.dt])
    totals, edges = terms.cumsum(axis=1), np.flatnonzero(shocks > 3 * scale)
    place = edges + _LONGEST * steps.track[edges]  # so that no pair joins two tracks
    saved, opening = np.zeros(len(edges) + 1), np.arange(len(edges))
    for last, first in enumerate(np.searchsorted(place, place - _LONGEST)):
        away, back = edges[first : last + 1], edges[last]
        net, squares, cost, time = totals[:, [back]] - totals[:, away] + terms[:, away]
        miss = wrap(net) ** 2
        saving = (cost - miss / time) / scale**2 - _LEAP * (back - away)
        options = saved[first : last + 1] + saving * ((saving > _LEAP**2) & (8 * miss < squares))
        choice = options[::-1].argmax()  # the last option, which pairs nothing, wins a tie
        saved[last + 1], opening[last] = options.max(), last - choice
    found, last = np.zeros(len(steps.readings), bool), len(edges) - 1
    while last >= 0:
        found[steps.ends[edges[opening[last]] : edges[last]]] = True
        last = opening[last] - 1
    return found
