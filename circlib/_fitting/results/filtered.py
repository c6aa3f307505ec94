"""The result of a fit with a latent state or covariates: a ``Fit`` that answers from the filter."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..._base.checks import Array, BoundaryWarning, ConvergenceWarning, DataWarning
from ..._base.clocks import MOST_PIECES
from ..._base.steps import Steps, reading_labels
from ..._hmm.sweep import Sweep
from ..covariates.tables import Covariates
from ..differences import Terms
from ..families import Process
from ..forecasts.laws import Forecast
from ..forecasts.pairs import Pairs
from ..state_space.model import Layout
from ..state_space.moves import Mover, Stage
from ..state_space.prediction import MixedForecast, describe, mean_direction, reading_transform
from .fit import Fit


@dataclass(frozen=True, eq=False, repr=False)
class HiddenFit(Fit[Process]):
    @cached_property
    def _sweep(self) -> Sweep:
        return self._layout.sweep(self._model, backward=True)._replace(by_transition=np.empty(0))

    @cached_property
    def _fine_scores(self) -> Array:
        return self._layout.sweep(self._model).log_scores

    @property
    def _grid_error(self) -> float:
        return self._fine_scores.sum() - self._maximum.loglik if self._family.hides_anything else 0

    @property
    def loglik(self) -> float:
        of_firsts = self._fine_scores[self._layout.firsts].sum() if self._model.first else 0.0
        return float(self._maximum.loglik - of_firsts)

    @cached_property
    def path(self) -> pd.DataFrame:
        return describe(self._layout, self._model, self._sweep).set_axis(reading_labels(self.data))

    @property
    def _terms(self) -> Terms:
        if not self._family.hides_anything:
            return super()._terms
        steps, layout = self._steps, Layout(self._model.grid_for(self._steps), self._steps)

        def terms(point: Array) -> Array:
            scores = layout.sweep(self._family.model(point)).log_scores
            scores[layout.firsts + 1] += scores[layout.firsts]
            return scores[steps.ends]

        return terms

    def _transforms(self) -> Array:
        layout = Layout(self._model.grid_for(self._steps), self._steps)
        return reading_transform(layout, self._model, layout.sweep(self._model).filtered)

    def _forecast(self, horizon: float, theta0: float | None, position: int) -> Forecast:
        law, starts = self._model.levels.law[None], np.array([[theta0]])
        if theta0 is None:
            starts = self._layout.centres[[position], None] + self._layout.rule(self._model)[0]
            law = self._sweep.filtered[[position]]
        mean = float(mean_direction(starts[0], law.reshape(-1, starts.size).sum(axis=0)))
        origin, covariates = reading_labels(self.data)[[position]], self._covariates
        (last,) = self._stages(law, starts, np.array([horizon]), covariates, origin)
        return MixedForecast(self._model.process, mean, horizon, self._model, last)

    def _scores(self, data: pd.Series, steps: Steps, pairs: Pairs, covariates: Covariates) -> Array:
        # The new tracks need not have begun as the fitted ones did.
        model, steps = replace(self._model, first=None), covariates.attach(data, steps)
        layout, scores = Layout(model.grid_for(steps), steps), np.empty(len(pairs.origins))
        (offsets, logs), laws = layout.rule(model), layout.sweep(model).filtered[pairs.origins]
        nodes, origins = layout.centres[:, None] + offsets, reading_labels(data)[pairs.origins]
        for stage in self._stages(laws, nodes[pairs.origins], pairs.steps.dt, covariates, origins):
            targets = pairs.targets[stage.rows]
            densities, factors = Mover(model).advance(stage, nodes[targets])
            weighted = layout.by_level(densities).sum(axis=1) * np.exp(logs[targets])
            scores[stage.rows] = np.log(weighted.sum(axis=1)) + factors
        return scores

    def _stages(
        self, laws: Array, nodes: Array, dt: Array, covariates: Covariates, origins: pd.Index
    ) -> Iterator[Stage]:
        """Functions of time are followed in the fit's usual steps; measured covariates are held."""
        whole = Stage(np.arange(len(dt)), laws, nodes, dt, covariates.at(origins))
        pieces = np.maximum(np.rint(dt / self._steps.usual).astype(int), 1)
        if not covariates.foreseen.any():
            return iter([whole])
        if pieces.max() > MOST_PIECES:
            raise ValueError(f"with a function of time, horizon is at most {MOST_PIECES} steps")
        held = self._model.effects.rounded(whole.covariates, ~covariates.foreseen)
        ahead = partial(covariates.ahead, held, origins, self._unit)
        return Mover(self._model).last_stages(whole, pieces, ahead)

    def _facts(self) -> dict[str, str]:
        facts = super()._facts()
        for name, value in vars(self._family.known).items():
            if value:
                facts[f"{name}, given"] = f"{np.degrees(value):.4g} degrees"
        if self.std_err.get("skew", 0) > 0.25:  # the likelihood may then have a second peak
            facts["skew"] = "poorly determined, and its interval may be too narrow"
        if self._layout.grid.size > 1:
            facts["change in log-likelihood on a finer grid"] = f"{abs(self._grid_error):.3f}"
        return facts


def _are_multiples(turns: Array, resolution: float) -> bool:
    """Roughly and mostly, since a file may hold 22.5 degrees as 22 or 23."""
    bins = np.abs(turns[np.abs(turns) > 1e-9]) / resolution
    return bool((np.abs(bins - np.maximum(np.rint(bins), 1)) < 0.1).mean() > 0.6)


def hidden_doubts(fit: HiddenFit) -> Iterator[Warning]:
    steps, resolution = fit._steps, fit._family.known.resolution
    if resolution and not _are_multiples(steps.turns, resolution):
        yield DataWarning(
            f"The readings do not move in multiples of resolution={resolution:.4g} radians. Give "
            "the spacing that they have, or if they were averaged after rounding use noise=True."
        )
    if resolution and len(np.unique(steps.readings.round(6))) <= 2:
        yield BoundaryWarning(
            "The readings take only two values, which small moves about the edge between them "
            "explain as well as large ones: they do not determine sigma. Observe for longer."
        )
    # An error that is spread over many steps moves the estimates by far less than it seems to.
    if abs(fit._grid_error) > 0.5 + len(steps) / 2000:
        yield ConvergenceWarning(
            f"A finer grid changes the log-likelihood by {fit._grid_error:.1f}, so the estimates "
            "are rough: many steps are far smaller than the error of a reading. Thin the readings."
        )
    if fit.converged and (held := fit.std_err.index[fit.std_err.isna()].tolist()):
        if "noise" in held and fit.params["noise"] < 1:
            held.remove("noise")
            yield BoundaryWarning("The readings show no measurement error; leave out noise=True.")
        if held:
            yield BoundaryWarning(
                f"The record does not determine {' and '.join(held)}, which have no standard "
                "errors. A small spread says that sigma is steady, and restless=True needless; "
                "a large one may come from repeated readings, which need resolution=."
            )
