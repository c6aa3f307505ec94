"""At which spacing is a record a diffusion?"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._base.angles import wrap
from ..._base.checks import Array, count
from ..._base.progress import working
from ..._base.steps import GAP, Steps
from ..._diffusions.generator import waves
from ..newton import Maximum
from ..state_space.family import HiddenFamily

_FEWEST = 20  # steps, to which a record may be thinned


def spacing_table(
    family: HiddenFamily,
    steps: Steps,
    estimator: Callable[[Steps], Maximum],
    every: Sequence[int] | None,
    progress: bool,
) -> pd.DataFrame:
    place = np.arange(len(steps)) + 1 - np.searchsorted(steps.track, steps.track)  # in its track
    rows: dict[float, dict[str, float]] = {}
    with working("spacings", None, progress) as advance:
        for k in 2 ** np.arange(32) if every is None else np.ravel(every):
            last = np.flatnonzero(place % count("every", k) == 0)
            if every is None and rows and len(last) < _FEWEST:
                break
            if len(last) <= family.size + len(family.extras):
                raise ValueError(f"every={k} leaves {len(last)} steps, too few; lower it")
            dt = steps.dt[last[:, None] - np.arange(k)].sum(axis=1)
            best = estimator(replace(steps[last + 1 - k], end=steps.end[last], dt=dt))
            spacing = np.median(dt)
            rows[spacing] = {"every": int(k), "steps": len(last), "converged": best.converged}
            errors = family.std_err(best.point, best.covariance * (best.converged or np.nan))
            for (name, value), error in zip(family.params(best.point).items(), errors, strict=True):
                rows[spacing] |= {name: value, f"{name} std err": error}
            advance()
            if every is None and family.process(best.point).decay_rates()[0] * spacing > 1:
                break
    return pd.DataFrame.from_dict(rows, "index").rename_axis("spacing")


class TurnPairs(NamedTuple):
    """Successive turns, less what the state between them explains: for a diffusion, unrelated."""

    correlation: float
    products: Array  # over their variance, of the pairs that do not overlap
    memory: float  # the correlation of successive angles, were the drift linear
    sigma: float  # what a fit at this spacing would find


def turn_pairs(steps: Steps, speed: float, every: int) -> TurnPairs | None:
    """The pairs at a spacing of ``every`` steps, unless they are too few or forget too much."""
    first = np.arange(0, len(steps) - 2 * every + 1, every // 4 or 1)
    in_one_track = steps.track[first] == steps.track[first + 2 * every - 1]
    rows = first[in_one_track] + every * np.arange(3)[:, None]
    dt = np.diff(np.append(0, steps.dt.cumsum())[rows], axis=0)
    turns = wrap(steps.end[rows[1:] - 1] - steps.start[rows[:2]] - speed * dt)
    sound = (np.isfinite(turns) & (dt <= GAP * np.median(dt if dt.size else 0))).all(axis=0)
    if (size := sound.sum() // min(every, 4)) < (_FEWEST if every > 1 else 10):
        return None
    scaled = (turns / np.sqrt(dt)).compress(sound, axis=1)
    # Take out the drift by regression on the angle, so that a wrong model is not called a fault.
    at = rows[1, sound]
    design = np.delete(waves(steps.start[at], min(2 + size // 100, 6), 0), 1, axis=1)
    covariates = steps.covariates[at] / (np.abs(steps.covariates).max(axis=0) + 1e-100)  # unitless
    design = np.hstack([design, *(x[:, None] * design[:, :3] for x in covariates.T)])
    inverse = np.linalg.inv((gram := design.T @ design) + 1e-7 * np.eye(len(gram)))
    shocks = scaled - scaled @ design @ inverse @ design.T
    variance = shocks.var() + 1e-20 / dt.min()  # so that floating-point error shows no pattern
    memory = np.clip(2 * variance / (scaled.var(axis=1).mean() + 1e-100) - 1, 0.01, 0.999)
    if every > 1 and min(memory, np.cos(turns[:, sound]).mean()) < 0.2:
        return None
    # Each regressor errs in opposite ways on the turns into and out of an angle.
    products = shocks[0] * shocks[1] / variance - memory * (inverse * gram).sum() / size
    sigma = np.sqrt(variance * 2 * np.log(memory) / (memory**2 - 1))
    return TurnPairs(products.mean(), products[:: min(every, 4)], memory, sigma)
