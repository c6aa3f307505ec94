"""Bands for the correlation, at the fitted parameters or averaged over all the plausible ones."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._base.checks import Array
from ..._hmm.averaging import mixture_band, plausible_points, side_by_side
from ..._hmm.chains import Chain
from ..._hmm.sweep import Sweep
from .model import Model

_LEVEL = 0.95


class Ensemble(NamedTuple):
    """The angle's chain under each setting of the parameters, and its law at the last return."""

    chains: list[Chain]
    weights: Array
    last_laws: list[Array]

    def table(self, rho: Array, laws: Iterable[Array], level: float) -> pd.DataFrame:
        """The estimate ``rho`` and the band of ``laws``, stretched to hold it if need be."""
        nodes = [chain.values for chain in self.chains]
        most = np.abs(nodes).max()
        least = -most if np.min(nodes) < 0 else 0
        lower, upper = mixture_band(nodes, laws, self.weights, level).clip(least, most)
        return pd.DataFrame({"rho": rho, "lower": lower.clip(max=rho), "upper": upper.clip(rho)})


def laws_ahead(chain: Chain, law: Array, steps: int) -> Array:
    return np.array([law := law @ chain.transition for _ in range(steps)])


def banded_path(
    model: Model, returns: Array, sweep: Sweep, averaged: bool
) -> tuple[Ensemble, pd.DataFrame]:
    rho = sweep.smoothed @ model.chain.values
    if not averaged:
        ensemble = Ensemble([model.chain], np.ones(1), [sweep.filtered[-1]])
        return ensemble, ensemble.table(rho, [sweep.smoothed], _LEVEL)
    likelihood, varied = model.stand_in(returns, model.angle), model.log_scales
    # For a log scale, a prior sd of 1 is as good as flat.
    prior = np.c_[model.point, np.r_[np.zeros(model.angle.size), varied, [0] * model.student]]
    prior[: model.angle.size] = model.angle.prior
    points, weights = plausible_points(likelihood, model.point, *prior.T)
    ensemble = Ensemble([model.angle.chain(point) for point in points], weights, [])

    def smoothed_laws() -> Iterator[Array]:  # a few at a time, to spare memory
        for _, laws in side_by_side(likelihood, points, backward=True):
            ensemble.last_laws.append(laws[-1].copy())
            yield laws

    return ensemble, ensemble.table(rho, smoothed_laws(), _LEVEL)
