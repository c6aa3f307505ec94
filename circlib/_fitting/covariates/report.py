"""What the covariates do, as the preferred direction and sigma against each of them."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..._base.angles import angle_grid, wrap
from ..._base.checks import Array, count, probability
from ..._base.clocks import DAY
from ..._base.steps import duration, is_timedelta
from ..._diffusions.generator import waves
from ..families import Family
from ..newton import Maximum
from .tables import Cycle

_DRAWS = 1000


def effects_table(
    family: Family, best: Maximum, labels: pd.Index, covariates: Array, points: int, level: float
) -> pd.DataFrame:
    """Each covariate is varied in turn, with the others at their means."""
    count("points", points, 2)
    tail, size = (1 - probability("level", level)) / 2, len(family.owners)
    point, covariance = best.point[:size], best.covariance[:size, :size]
    rng = np.random.default_rng(0)
    draws = rng.multivariate_normal(point, covariance, _DRAWS, method="cholesky")
    tables = {}
    for name, (values, rows) in _sweeps(family, labels, covariates, points).items():
        moves = np.array([family.moved(row)[: family.core] for row in rows])
        cores, columns = moves @ point, {}
        if family.harmonics:
            mode = np.array([_mode(core[None, :-1])[0] for core in cores])
            errors = wrap([_mode(draws @ move[:-1].T) for move in moves] - mode[:, None])
            lower, upper = mode + np.quantile(errors, [tail, 1 - tail], axis=1)
            columns = {"direction": mode, "direction_lower": lower, "direction_upper": upper}
            columns["kappa"] = np.hypot(*cores[:, :2].T)
        reach = ndtri(tail) * np.sqrt(((moves[:, -1] @ covariance) * moves[:, -1]).sum(axis=1))
        for suffix, side in (("", 0), ("_lower", 1), ("_upper", -1)):
            columns[f"sigma{suffix}"] = np.exp(cores[:, -1] + side * reach)
        tables[name] = pd.DataFrame(columns, values)
    return pd.concat(tables, names=["covariate", "value"])


def _mode(weights: Array) -> Array:
    """Where log f is greatest, for each row of its weights."""
    if weights.shape[1] == 2:
        return np.arctan2(weights[:, 1], weights[:, 0])
    grid = angle_grid(720)
    return grid[(weights @ waves(grid, weights.shape[1] // 2).T).argmax(axis=1)]


def _sweeps(
    family: Family, labels: pd.Index, covariates: Array, points: int
) -> dict[str, tuple[Array, Array]]:
    """By name, a covariate's values and the rows of covariates that go with them."""
    sweeps: dict[str, tuple[Array, Array]] = {}
    column, means = 0, family.covariates.means
    for source in family.covariates.sources:
        for k, name in enumerate(source.columns):
            if isinstance(source.given, Cycle):
                name, values, times = _phases(source.given, labels, points)
                centred = source.at(pd.Index(times))[:, k] - means[column]
            else:
                low, high = np.quantile(covariates[:, column], [0.01, 0.99])
                centred = np.linspace(low, high, points)
                values = centred + means[column]
            _, rows = sweeps.setdefault(name, (values, np.zeros((points, len(means)))))
            rows[:, column] = centred
            column += 1
    return sweeps


def _phases(cycle: Cycle, labels: pd.Index, points: int) -> tuple[str, Array, pd.Index]:
    """Once round, from a start of the cycle by the clock on the wall at the first reading."""
    period, first = duration("period", cycle.period), labels.get_level_values(-1)[:1]
    times = np.linspace(0, period, points)
    if not is_timedelta(cycle.period):
        return f"time in {cycle.period}", times, pd.Index(times)
    offset = first[0].utcoffset() / DAY if getattr(first, "tz", None) else 0.0
    unit, per_day = ("hour", 24) if period <= 2 else ("day", 1)
    zone = f" (UTC{24 * offset:+g})" * bool(getattr(first, "tz", None))
    return f"{unit} of {cycle.period}{zone}", per_day * times, pd.to_timedelta(times - offset, "D")
