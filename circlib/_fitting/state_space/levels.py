"""A restless sigma: four levels, evenly spaced in its log, with a chain that moves between them.

The level is the number of three switches that are on, so its law is binomial. Each level runs the
same process on a faster or slower clock, which leaves the stationary law of the angle as it was.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import binom, expit

from ..._base.checks import Array

_SWITCHES = 3
_HALVINGS = 5  # within a 32nd of a step, the level is taken to change once at most


@dataclass(frozen=True)
class Levels:
    """Without a ``spread`` there is one level, and sigma is constant."""

    spread: float = 0.0  # the log of the ratio of neighbouring levels
    rate: float = 0.0  # at which the level is forgotten
    skew: float = 0.0  # the log odds against a switch being on

    @cached_property
    def law(self) -> Array:
        switches, on = _SWITCHES * (self.spread > 0), expit(-self.skew)
        level = np.arange(switches + 1)
        return binom(switches, level) * on**level * (1 - on) ** (switches - level)

    @cached_property
    def speeds(self) -> Array:
        """The clock's speed at each level and halfway between levels. Its mean speed is one."""
        speeds = np.exp(self.spread * np.arange(2 * len(self.law) - 1))
        return speeds / (self.law @ speeds[::2])

    def moves(self, dt: Array) -> Array:
        """``[g, a, b, j]``: the chance of going from level a to b in ``dt[g]``, at mean speed j.

        A mean speed between two ``speeds`` is shared among them in a way that keeps its value.
        """
        levels, speeds = len(self.law), len(self.speeds)
        if levels == 1:
            return np.ones((len(dt), 1, 1, 1))
        dt, which = np.unique(dt, return_inverse=True)
        up = np.arange(_SWITCHES, 0, -1) * expit(-self.skew)
        rates = np.diag(up, 1) + np.diag(np.arange(1, levels) * expit(self.skew), -1)
        values, vectors = np.linalg.eig(self.rate * (rates - np.diag(rates.sum(axis=1))))
        decay = np.exp(dt[:, None, None] / 2**_HALVINGS * values)
        brief = np.maximum((vectors * decay) @ np.linalg.inv(vectors), 0)

        means = (self.speeds[:, None] + self.speeds) / 2
        shares = np.stack([np.interp(means, self.speeds, hat) for hat in np.eye(speeds)], axis=-1)
        moves = brief[..., None] * shares[::2, ::2]
        for _ in range(_HALVINGS):  # a step is two halves, and its speed the mean of theirs
            halves = np.einsum("gaci,gcbj->gabij", moves, moves, optimize=len(dt) > 20)
            merged = halves.reshape(-1, speeds**2) @ shares.reshape(-1, speeds)
            moves = merged.reshape(moves.shape)
        return moves[which]

    def draw_speeds(self, dt: Array, rng: np.random.Generator) -> Array:
        """The mean speed over each of a run of steps."""
        lengths, kinds = np.unique(dt, return_inverse=True)
        tables = self.moves(lengths).reshape(len(lengths), len(self.law), -1).cumsum(axis=-1)
        level, drawn = rng.choice(len(self.law), p=self.law), []
        for kind, chance in zip(kinds, rng.uniform(size=len(dt)), strict=True):
            level, speed = divmod(tables[kind, level, :-1].searchsorted(chance), len(self.speeds))
            drawn.append(speed)
        return self.speeds[drawn]
