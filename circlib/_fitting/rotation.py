"""The argument ``rotation``: where to look for omega, and whether it may be an alias."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.angles import TWO_PI
from .._base.steps import Steps

_LAPS, _PER_LAP = 4, 128  # whole turns in a step that are tried each way, and trials to each


@dataclass(frozen=True)
class Rotation:
    free: bool = False
    omega: float = 0.0  # its value, or if it is free the middle of the range to search
    reach: float = np.inf

    @classmethod
    def of(cls, rotation: Any) -> "Rotation":
        if isinstance(rotation, bool | np.bool_):
            return cls(bool(rotation))
        if not (ends := check.finite("rotation", rotation)).shape:
            return cls(False, float(ends))
        if ends.shape != (2,) or ends[0] >= ends[1]:
            raise ValueError(f"rotation must be True, a number or (low, high); got {rotation!r}")
        return cls(True, ends.mean(), np.ptp(ends) / 2)

    def start(self, steps: Steps) -> float:
        """Of the rates that fit the turns as well as any, the nearest to the middle."""
        if not self.free:
            return self.omega
        usual = steps.usual
        lengths, which = np.unique((steps.dt / usual).round(2), return_inverse=True)
        sums = np.zeros(len(lengths), complex)
        np.add.at(sums, which, np.exp(1j * (steps.turns - self.omega * steps.dt)))
        turns = np.linspace(-_LAPS, _LAPS, 2 * _LAPS * _PER_LAP + 1) * TWO_PI
        turns = turns[np.abs(turns) <= self.reach * usual]
        agreement = (np.exp(-1j * np.outer(turns, lengths)) @ sums).real
        chance = 6 * (1 - agreement.max() / len(steps))  # about three units of log-likelihood
        best = turns[agreement >= agreement.max() - chance - 1e-9]
        return self.omega + best[np.abs(best).argmin()] / usual

    def alias(self, steps: Steps) -> float:
        """A change in omega that adds whole turns to every step, if the clock leaves one open."""
        period = self.free and TWO_PI / np.quantile(steps.dt, 0.25, method="lower")
        unsure = 0 < period < 2 * self.reach
        return period if unsure and np.cos(period * steps.dt).mean() > 0.98 else 0.0

    def findings(self, omega: float, sigma: float, steps: Steps) -> Iterator[tuple[str, bool]]:
        """A note, and whether it is grave, if omega is out of range or may be an alias."""
        if abs(omega - self.omega) > self.reach:
            note = f"omega is {omega:.4g}, outside the range given as rotation; check that range."
            yield note, True
        if not (period := self.alias(steps)):
            return
        turn = abs(omega) * TWO_PI / period
        if turn > min(sigma * np.sqrt(TWO_PI / period), np.pi / 2):
            note = (
                f"The angle turns by {turn:.2g} radians a step, and evenly spaced readings cannot "
                f"count whole turns (aliasing): omega may be {omega - period:.4g}, {omega:.4g} or "
                f"{omega + period:.4g}, and so on. Give the range in which it lies, narrower than "
                f"{period:.4g}, as rotation=(low, high); or observe more often, or unevenly."
            )
            yield note, bool(turn > np.pi / 2)
