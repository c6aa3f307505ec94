"""Bootstraps of a fitted diffusion: by simulation, by blocks of steps, or by whole tracks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Literal

import numpy as np
import pandas as pd

from .._base import checks as check
from .._base.angles import wrap
from .._base.checks import Array, ConvergenceWarning, Seed
from .._base.parallel import batch_sizes, run_seeded
from .._base.progress import working
from .._base.steps import Steps
from .._hmm.sweep import rows_by_kind
from .intervals import NON_NEGATIVE, widen_percentiles
from .newton import Maximum
from .state_space.family import HiddenFamily

_STUDENTISED_DRAWS = 2000


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The refitted estimates from :meth:`Fit.bootstrap`."""

    #: The original estimates.
    params: pd.Series
    #: A row of estimates for each replication that converged.
    estimates: pd.DataFrame
    #: How many replications did not converge.
    failures: int
    _maximum: Maximum | None = None  # if the estimates are those of a fitted diffusion
    _wider: Callable[[float], pd.DataFrame] | None = None  # intervals that the default takes in

    @property
    def std_err(self) -> pd.Series:
        """The standard deviation of the estimates; for mu, of their wrapped errors."""
        errors = self.estimates - self.params
        if "mu" in errors:
            errors["mu"] = wrap(errors["mu"])
        return errors.std().rename("std err")

    def conf_int(
        self, level: float = 0.95, *, kind: Literal["widened", "percentile"] = "widened"
    ) -> pd.DataFrame:
        r"""Percentile intervals, and for mu the arc from the pivot :math:`1-\cos(\mu^*-\hat\mu)`.

        The arc is :math:`\hat\mu\pm\arccos(1-U)`, where U is the pivot's ``level`` quantile. Its
        ends are not wrapped. A refitted lam is never negative, so where too many refits pull the
        opposite way to rule out having no pull at all, its interval starts at zero.

        ``kind="percentile"`` stops there, and is too narrow unless the pull is plain. For a von
        Mises fit ``"widened"`` also corrects lam's lower end for the refits' bias, and if the
        record does not show the pull lets lam start at zero and mu span the circle. For whole
        tracks it takes in the bootstrap-t interval too, and for blocks of time the robust one,
        which allow for their being few.
        """
        check.choice("kind", kind, ("widened", "percentile"))
        table = _central(self.estimates, check.probability("level", level))
        if "mu" in table.index:
            pivot = 1 - np.cos(self.estimates["mu"] - self.params["mu"])
            reach = np.arccos(1 - pivot.quantile(level))
            table.loc["mu"] = self.params["mu"] - reach, self.params["mu"] + reach
            if (pivot > 1).mean() >= (1 - level) / 2:
                table.loc["lam", "lower"] = 0.0
            if kind == "widened" and (best := self._maximum) is not None:
                refits = self.estimates["lam"].to_numpy()
                widen_percentiles(table, refits, best.point, best.covariance, level)
        if kind == "widened" and self._wider is not None:
            lower, upper = self._wider(level).to_numpy().T
            table = table.assign(lower=table.lower.clip(None, lower), upper=table.upper.clip(upper))
        return table

    def __repr__(self) -> str:
        return (
            f"Bootstrap of {len(self.estimates)} fits ({self.failures} failed)\n{self.conf_int()}"
        )


@dataclass(frozen=True, eq=False)
class Resampler:
    """Makes new records like the fitted one, and fits them."""

    family: HiddenFamily
    point: Array
    steps: Steps
    estimator: Callable[[Steps], Maximum]
    block: int | None
    periods: Array  # the steps' numbers, or if blocks are of time, those of their periods
    by_track: Array | None  # each track's influence on the point, if whole tracks are drawn

    def run(self, replications: int, rng: Seed, n_jobs: int | None, progress: bool) -> Bootstrap:
        check.count("replications", replications, 2)
        size, rng = self.periods.max() + 1, check.generator(rng)
        if self.block is not None and check.count("block", self.block) > size // 2:
            raise ValueError(f"block must be at most half of the {size} steps, got {self.block}")
        if self.by_track is not None and (self.block is not None or len(self.steps.firsts) < 2):
            raise ValueError("whole_tracks needs a fit to several tracks, and no block")
        tasks = [partial(self._refit, size) for size in batch_sizes(replications, 25)]
        rows = chain.from_iterable(run_seeded(tasks, rng, n_jobs, progress, "bootstrap"))
        params = pd.Series(self.family.params(self.point), name="estimate")
        result = converged_only(params, list(rows), replications)
        if self.by_track is None:
            return result
        draws = self._studentised(params, self.by_track, rng)
        return replace(result, _wider=partial(_central, draws))

    def _studentised(
        self, params: pd.Series, by_track: Array, rng: np.random.Generator
    ) -> pd.DataFrame:
        """Values that the truth may have, by the bootstrap-t of the linearised estimates."""
        moved = pd.DataFrame([self.family.params(self.point + 1e-4 * each) for each in by_track.T])
        influence, tracks = 1e4 * wrap(moved - params), len(moved)
        counts = rng.multinomial(tracks, np.full(tracks, 1 / tracks), _STUDENTISED_DRAWS)
        errors, variance = counts @ influence, (influence**2).sum(axis=0) + 1e-300
        shares = (counts @ influence**2 - errors**2 / tracks) / variance
        draws = params.to_numpy() - errors / np.sqrt(shares.clip(1e-6))
        reach = np.where(params.index == "mu", np.pi, np.inf)
        least = np.where(params.index.isin(NON_NEGATIVE), 0, params - reach)
        return pd.DataFrame(draws.clip(least, (params + reach).to_numpy()), columns=params.index)

    def _refit(self, size: int, rng: np.random.Generator) -> list[dict[str, float]]:
        rows = []
        with working("refit") as advance:
            for steps in self._records(size, rng):
                if steps.turns.any() and (maximum := self.estimator(steps)).converged:
                    rows.append(self.family.params(maximum.point))
                advance()
        return rows

    def _records(self, size: int, rng: np.random.Generator) -> Iterator[Steps]:
        steps, tracks = self.steps, self.steps.tracks()
        if self.by_track is not None:
            for drawn in rng.integers(len(tracks), size=(size, len(tracks))):
                yield steps.runs(np.concatenate([tracks[k] for k in drawn]))
        elif self.block is not None:
            members = rows_by_kind(self.periods)
            n = len(members)
            for firsts in rng.integers(n, size=(size, n // self.block + 1, 1)):
                drawn = (firsts + np.arange(self.block)).ravel()[:n] % n
                runs = np.split(drawn, np.flatnonzero(np.diff(drawn) != 1) + 1)
                rows = [np.sort(np.hstack([members[k] for k in run])) for run in runs]
                yield steps.runs(np.hstack(rows))
        else:
            model = self.family.model(self.point)
            for path in np.hstack([model.replicas(steps[rows], size, rng) for rows in tracks]):
                yield replace(steps, start=path[steps.ends - 1], end=path[steps.ends])


def _central(draws: pd.DataFrame, level: float) -> pd.DataFrame:
    tail = (1 - level) / 2
    return draws.quantile([tail, 1 - tail]).T.set_axis(["lower", "upper"], axis=1)


def converged_only(params: pd.Series, rows: list[dict[str, float]], replications: int) -> Bootstrap:
    failures = count_failures(len(rows), replications)
    return Bootstrap(params, pd.DataFrame(rows), failures)


def count_failures(successes: int, replications: int) -> int:
    """Say so if any refit failed, and refuse if nearly all did."""
    if successes < 2:
        raise ValueError("hardly any bootstrap fit converged; the data are too few for this model")
    if failures := replications - successes:
        check.warn(
            ConvergenceWarning(
                f"{failures} of {replications} bootstrap fits did not converge and are left out, "
                "so the intervals may be too narrow"
            )
        )
    return failures
