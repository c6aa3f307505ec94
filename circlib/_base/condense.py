"""A long record as a few weighted steps, which give the same log-likelihood far sooner.

The log density of a step is a smooth function of its start and its turn, so a polynomial through
its values on a grid stands for it everywhere. Summed over the record, that polynomial is a weighted
sum of the values on the grid. The weights depend on the data alone, so they are found once.
"""

from itertools import accumulate

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from .angles import circular_mean, wrap
from .checks import Array
from .steps import Steps

_NODES = (56, 20)  # Chebyshev nodes for the start and for the turn
_REACH = 4.0  # standard deviations of the turn; the rare steps beyond are kept as they are
_LEAST_STEPS = 3000  # with fewer, the grid saves little
_BLOCK = 2**14
_IN_A_CELL = (1 + chebpts1(6)) / 2
_FROM_MOMENTS = np.linalg.inv(np.vander(_IN_A_CELL, increasing=True))


def condense(steps: Steps) -> tuple[Steps, Array] | None:
    """Stand-in steps and their weights, or None unless very many steps have one length."""
    regular = np.abs(steps.dt - (dt := steps.usual)) < 1e-9 * dt
    if regular.sum() < _LEAST_STEPS:
        return None
    centre = circular_mean(wrap(steps.start))
    start, turns = wrap(steps.start - centre), steps.turns
    # Let the grid follow the mean turn, or its corners would lie where the density is dear.
    pull = np.linalg.lstsq(np.sin(start[regular, None]), turns[regular], rcond=None)[0]
    turns = wrap(turns - pull * np.sin(start))
    reach = min(_REACH * np.sqrt(np.mean(turns[regular] ** 2)), np.pi)
    span = np.abs(start).max()
    inside = regular & (np.abs(turns) < reach)
    if not span or not inside.any():
        return None

    moments = np.zeros(_NODES)
    for rows in np.array_split(np.flatnonzero(inside), len(steps) // _BLOCK + 1):
        by_start = chebvander(start[rows] / span, _NODES[0] - 1)
        moments += by_start.T @ chebvander(turns[rows] / reach, _NODES[1] - 1)
    left, right = (np.linalg.inv(chebvander(chebpts1(n), n - 1)) for n in _NODES)
    weights = (left.T @ moments @ right).ravel()

    x, turn = np.meshgrid(span * chebpts1(_NODES[0]), reach * chebpts1(_NODES[1]), indexing="ij")
    x, y, rest = x.ravel(), (x + pull * np.sin(x) + turn).ravel(), steps[~inside]
    stand_ins = Steps(
        np.append(centre + x, rest.start),
        np.append(centre + y, rest.end),
        np.append(np.full(len(x), dt), rest.dt),
    )
    return stand_ins, np.append(weights, np.ones(len(rest)))


def condense_angles(angles: Array, width: float) -> tuple[Array, Array]:
    """The same for a function of one angle, by a polynomial in each cell of this ``width``."""
    if len(_IN_A_CELL) * np.ptp(angles) > width * len(angles):
        return angles, np.ones(len(angles))
    cells = (places := (angles - angles.min()) / width).astype(int)
    powers = accumulate([places - cells] * (len(_IN_A_CELL) - 1), np.multiply)
    moments = [np.bincount(cells, power) for power in (None, *powers)]
    used = np.flatnonzero(moments[0])
    weights = np.transpose(moments)[used] @ _FROM_MOMENTS
    return angles.min() + width * np.add.outer(used, _IN_A_CELL).ravel(), weights.ravel()
