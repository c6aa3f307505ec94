"""Signs that the readings are not a diffusion seen through a perfect instrument.

Each check estimates the *inflation*, the sigma that a plain fit finds over the true one.
"""

from collections.abc import Container
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.angles import rounding, wrap
from ..._base.checks import Array
from ..._base.steps import Steps
from ..._diffusions.diffusion import Diffusion
from .outliers import clear_of, outliers
from .spacing import TurnPairs, turn_pairs

_SIGNIFICANT = 3.0  # standard errors, so that all the checks together seldom raise a false alarm
_HARMLESS = 1.02  # an inflation not worth a note
_HEAVY_TAILS = 1.05  # an inflation by leaps that any real record may show
_GRAVE = 0.2


class Finding(NamedTuple):
    kind: str
    note: str  # names the remedy
    grave: bool  # sigma is likely off by more than a fifth


def symptoms(steps: Steps, process: Diffusion, allowed: Container[str] = ()) -> list[Finding]:
    """What seems to be wrong with the steps to which ``process`` was fitted.

    The fit has ``allowed`` for some of "rounding", "noise", "leaps" and a "cycle" in its drift.
    """
    suspects, causes, leaps, axial, speed = outliers(steps, process)
    level = replace(steps, end=steps.end - speed * steps.dt)
    sound = (short := steps.short) & (clear := clear_of(suspects, steps))
    sign, data = f"Some readings look bad (outliers): {', and '.join(causes)}", "fit.data"
    if not steps.turns[sound].any():
        return _finding("suspects", sign, 0, "Check the sensor.") if causes else []
    clean, found = level[sound], []
    # Doubling an axis's turns takes out its leaps.
    mended = _size(replace(clean, end=clean.end + clean.turns)) / 2 if axial else _size(clean)
    inflation = _size(level[short] if causes else clean) / mended
    if inflation > 1.5:  # the fit explains spikes by a hard pull, and raises sigma to match
        inflation = max(inflation, process.sigma / mended)
    mild = inflation < (1 + _GRAVE if "leaps" in allowed else _HEAVY_TAILS)
    if causes and not (mild and "spikes" in causes[0]):
        data += ".mask(fit.suspects)"
        found = _finding("suspects", sign, inflation, f"Refit to {data}.")
    angles = np.where(suspects, np.nan, steps.readings)
    record = replace(steps, start=angles[steps.ends - 1], end=angles[steps.ends])
    blur, rounded = _rounded(clean)
    if axial:  # its leaps would pass for any of the faults below
        sign = "The angle jumps by half a turn, as an axis with no front or back does"
        remedy = "Fit 2 * theta % (2 * np.pi), then halve mu and sigma; mu + pi is the same axis."
        found += rounded + _finding("axial", sign, inflation, remedy)
    elif smooth := _smooth(record, speed, pairs := turn_pairs(record, speed, 1), data):
        # One note, since neither remedy is enough alone. The other checks assume a rough path.
        persist, deflation, remedy = smooth
        sign = f"{sign}. Among the rest, turns {persist}" if found else f"Turns {persist}"
        spin = 1 if process.omega else _size(steps[sound]) / _size(clean)
        return _finding("smooth", sign, deflation * spin * (inflation if found else 1), remedy)
    else:
        found += rounded + _leaps(level, leaps, clear) + _noise(pairs, blur)
        if not process.omega and "cycle" not in allowed:  # a moving pull can drag the angle round
            found += _rotation(steps[sound], process, speed)
    return [finding for finding in found if finding.kind not in allowed]


def _finding(kind: str, sign: str, inflation: float, remedy: str) -> list[Finding]:
    size = f"{inflation:.1f} times" if inflation > 3 else f"{abs(inflation - 1):.0%}"
    effect = f"about {size} too {'large' if inflation > 1 else 'small'}"
    if 1 / _HARMLESS < inflation < _HARMLESS:
        effect = "little affected"
    note = f"{sign}; sigma is likely {effect}. {remedy}"
    return [Finding(kind, note, bool(abs(inflation - 1) > _GRAVE))]


def _smooth(
    steps: Steps, speed: float, pairs: TurnPairs | None, data: str
) -> tuple[str, float, str] | None:
    """If turns persist: the sign, the inflation, and the remedy for the record named ``data``."""
    level = steps.end - speed * steps.dt.cumsum()
    for start in (1, 4, 16, 64):  # measurement error can hide persistence in short steps
        rough = wrap(level[start::start] - level[:-start:start])
        rough[np.isnan(rough)] = 0
        if start > 1 and rough[1:] @ rough[:-1] < 0.1 * rough @ rough:
            continue  # a glance spares most records the regression
        seen = pairs if start == 1 else turn_pairs(steps, speed, start)
        least = 0.14 if start == 1 else 0.25
        if pairs and seen and seen.correlation > least and _score(seen.products) > _SIGNIFICANT:
            break
    else:
        return None
    sign = f"persist (correlation {seen.correlation:.2f}), as in a smoothed or filled record"
    remedy = (
        "No spacing will do: the turns persist until too few steps, or nearly independent angles, "
        "are left. Sigma and lam describe this spacing only. If there is a cycle, try pull_by."
    )
    every = start
    while wider := turn_pairs(steps, speed, every := every + 2 ** max(every.bit_length() - 2, 0)):
        seen = wider  # at 2, 3, 4, 6, 8, 12, ... steps
        if seen.correlation < 0.08 and _score(seen.products) > -_SIGNIFICANT:
            spacing = every * steps.usual
            span = f"{24 * spacing:.3g} hours" if steps.in_days else f"{spacing:.3g}"
            remedy = f"Thin it to a spacing of {span}: refit to {data}.dropna().iloc[::{every}]"
            branch = f"({speed - 1 / spacing:.6g}, {speed + 1 / spacing:.6g})"  # against aliasing
            remedy += f" with rotation={branch}." if abs(speed) * spacing > 1 else "."
            break
    sigma = seen.sigma * np.sqrt(1 + 2 * max(seen.correlation, 0))
    return sign, pairs.sigma / sigma, f"{remedy} See fit.plot_spacing()."


def _rounded(steps: Steps) -> tuple[float, list[Finding]]:
    """The inflation by rounding, and the finding."""
    if not (resolution := rounding(steps.start)):
        return 1.0, []
    seen = np.mean((steps.turns / resolution) ** 2) + 1e-12
    # Rounding adds 1/6 to the variance (Sheppard). Far smaller turns show as 0 or 1 instead, and
    # then the mean square that is seen is the true mean size.
    inflation = np.sqrt(seen / (seen - 1 / 6 if seen > 1 / 3 else np.pi / 2 * seen**2))
    if inflation < _HARMLESS:
        return 1.0, []
    degrees = f"{np.degrees(resolution):.6g}"
    sign = f"The readings are rounded to {degrees} degrees"
    remedy = f"Fit with resolution=np.radians({degrees})."
    return inflation, _finding("rounding", sign, inflation, remedy)


def _leaps(steps: Steps, leaps: Array, clear: Array) -> list[Finding]:
    squares = steps.turns**2 / steps.dt + 1e-24
    inflation = np.sqrt(squares[clear].mean() / squares[clear & ~leaps].mean())
    largest = np.argmax(squares * leaps)
    sign = f"The angle jumps and stays in {leaps.sum()} of its steps (furthest in step {largest})"
    remedy = "If tracks were joined, give them as a list; for real jumps, fit with restless=True."
    return _finding("leaps", sign, inflation, remedy) if inflation > _HEAVY_TAILS else []


def _rotation(steps: Steps, process: Diffusion, speed: float) -> list[Finding]:
    """A reversible process turns as much one way as the other, once it has reached a mode."""
    sines = np.sin(steps.turns)
    net, unexplained = _score(sines), _score(sines - process.drift(steps.start) * steps.dt)
    if min(abs(net), np.sign(net) * unexplained) < _SIGNIFICANT:
        return []
    rate = speed + wrap(steps.turns - speed * steps.dt).sum() / steps.dt.sum()
    inflation = _size(steps) / _size(replace(steps, end=steps.end - rate * steps.dt))
    sign = f"The angle rotates by {rate:.3g} radians a {'day' if steps.in_days else 'time unit'}"
    return _finding("rotation", f"{sign} on average", inflation, "Fit with rotation=True.")


def _noise(pairs: TurnPairs | None, blur: float) -> list[Finding]:
    """Turns that reverse by more than rounding, with its inflation ``blur``, accounts for."""
    if not pairs or _score(pairs.products + (1 - blur**-2) / 2) > -_SIGNIFICANT:
        return []
    # An autoregression read with errors has the correlation share * decay^k at lag k; a plain fit
    # takes the first of these for the decay. The pairs give the partial correlation at lag two.
    first, correlation = pairs.memory, pairs.correlation
    decay = min(first - correlation * (1 - first**2) / first, 1 - (1 - first) / 100)
    inflation = np.sqrt(np.log(first) / np.log(decay) * decay / first) / blur
    sign = f"Turns tend to reverse (correlation {correlation:.2f}), as with measurement error"
    return _finding("noise", sign, inflation, "Fit with noise=True.") if first > 0.01 else []


def _score(terms: Array) -> float:
    """A sum in units of its standard error, which holds for heavy tails and changing volatility."""
    return float(terms.sum() / (np.linalg.norm(terms) + 1e-100))


def _size(steps: Steps) -> float:
    return steps.quadratic_variation_sigma + 1e-12
