"""Simulation studies: simulate many paths, fit each, and summarise the errors."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._base import checks as check
from ._base.angles import wrap
from ._base.checks import Array, Seed
from ._base.parallel import batch_sizes, run_seeded
from ._base.steps import Steps
from ._fitting.estimate import estimate
from ._fitting.families import Family, Method, VonMises
from ._fitting.intervals import INTERVAL_KINDS, IntervalKind, interval_ends
from ._processes import CircularBrownianMotion, VonMisesProcess

_SETTINGS = ["lam", "mu", "sigma", "n", "dt"]
_STATISTICS = ("bias", "sd", "concentration", "coverage")
_LEVEL = 0.95


def simulation_study(
    cells: Any,
    *,
    methods: Method | Sequence[Method] = "exact",
    nodes: int | ArrayLike | None = None,
    intervals: IntervalKind = "normal",
    simulator: Literal["exact", "euler"] = "exact",
    theta0: float | None = None,
    replications: int = 100,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Measure estimators on simulated paths; see :doc:`/book/tables`.

    Parameters
    ----------
    cells
        A DataFrame, or a list of dictionaries, with ``lam``, ``mu``, ``sigma``, ``n`` and ``dt``.
        Without ``lam`` and ``mu`` a cell is circular Brownian motion.
    methods, nodes
        The estimators, which all see the same paths. ``nodes`` goes to ``"approx"``, as in
        :meth:`VonMisesProcess.fit`; the other methods and Brownian motion have no use for it.
    intervals
        The ``kind`` of :meth:`Fit.conf_int` whose coverage is measured. ``"normal"``, the Wald
        interval, comes free. ``"region"``, which a fit reports by default, adds a millisecond.
    simulator, theta0
        The ``method`` and the first angle of ``simulate``; by default the paths are stationary.
    replications, rng
        The paths per cell, and a seed or generator. The result does not depend on the workers.
    n_jobs, progress
        The number of joblib workers, and whether to show a progress bar. Inside
        ``joblib.parallel_config(backend="dask")``, ``n_jobs=-1`` uses a whole Dask cluster.

    Returns
    -------
    DataFrame
        A row per cell, ``method`` and ``parameter``. As in the paper, an error is the truth minus
        the estimate. ``bias`` and ``sd`` are its mean and standard deviation; for mu they are its
        mean direction and wrapped spread, and ``concentration`` is its mean resultant length.
        ``coverage`` is that of the chosen 95% ``intervals``. Each has a Monte Carlo standard
        error, such as ``bias_se``. They describe the ``fits`` that converged; ``failures`` counts
        the rest.

    Examples
    --------
    >>> cell = {"lam": 2, "mu": 0, "sigma": 1, "n": 500, "dt": 0.1}
    >>> study = simulation_study([cell], methods="approx", replications=10, rng=0)
    >>> study.parameter.tolist(), study.failures.tolist()
    (['lam', 'mu', 'sigma'], [0, 0, 0])
    """
    methods = [methods] if isinstance(methods, str) else list(methods)
    for given in list[str](methods) or [""]:
        check.choice("methods", given, get_args(Method))
    check.choice("intervals", intervals, INTERVAL_KINDS)
    # Refuse bad nodes, or nodes that no method would use, before any work is done.
    VonMises.of(VonMisesProcess, "approx" if "approx" in methods else methods[0], nodes)
    theta0 = None if theta0 is None else check.number("theta0", theta0)
    check.choice("simulator", simulator, ("exact", "euler"))
    settings = _settings(cells)
    sizes = batch_sizes(check.count("replications", replications, 2), 50)
    batch = partial(_batch, methods, nodes, intervals, simulator, theta0)
    tasks = [partial(batch, cell, size) for cell in settings for size in sizes]
    batches = iter(run_seeded(tasks, rng, n_jobs, progress, "study"))
    rows = []
    for cell in settings:
        results = np.concatenate([next(batches) for _ in sizes])
        for m, method in enumerate(methods):
            for p, name in enumerate(_truth(cell)):
                labels = {"method": method, "parameter": name}
                errors, covered = results[:, m, :, p].T
                rows.append(cell | labels | _summarise(errors, covered, name == "mu"))
    return pd.DataFrame(rows)


def _settings(cells: Any) -> list[dict[str, Any]]:
    table = pd.DataFrame([cells] if isinstance(cells, dict) else cells)
    if table.empty or not {"sigma", "n", "dt"} <= set(table) <= set(_SETTINGS):
        raise ValueError(
            "cells must give sigma, n and dt, and for the von Mises process lam and mu; "
            f"got {list(table)}"
        )
    settings = table.reindex(columns=_SETTINGS).to_dict("records")
    for cell in settings:
        _process(cell)
        check.count("n", cell["n"], 5)
        check.positive("dt", cell["dt"])
    return settings


def _truth(cell: dict[str, Any]) -> dict[str, float]:
    brownian = pd.isna(cell["lam"]) and pd.isna(cell["mu"])
    return {name: cell[name] for name in (["sigma"] if brownian else _SETTINGS[:3])}


def _process(cell: dict[str, Any]) -> VonMisesProcess | CircularBrownianMotion:
    truth = _truth(cell)
    return VonMisesProcess(**truth) if "lam" in truth else CircularBrownianMotion(**truth)


def _batch(
    methods: Sequence[str],
    nodes: ArrayLike | None,
    intervals: str,
    simulator: Any,
    theta0: float | None,
    cell: dict[str, Any],
    size: int,
    rng: np.random.Generator,
) -> Array:
    """By path and method, the errors and whether the intervals held; NaN where a fit failed."""
    truth = _truth(cell)
    paths = _process(cell).simulate(cell["n"], cell["dt"], theta0, size, method=simulator, rng=rng)
    results = np.full((size, len(methods), 2, len(truth)), np.nan)
    for m, method in enumerate(methods):
        family: Family = Family(CircularBrownianMotion, 0)
        if "lam" in truth:
            family = VonMises.of(VonMisesProcess, method, nodes if method == "approx" else None)
        for i, path in enumerate(paths):
            steps = Steps(path[:-1], path[1:], np.full(len(path) - 1, float(cell["dt"])))
            if (best := estimate(family, steps, method)).converged:
                results[i, m] = _score(family, best.point, best.covariance, truth, intervals)
    return results


def _score(
    family: Family, point: Array, covariance: Array, truth: dict[str, float], intervals: str
) -> tuple[Array, Array]:
    params, std_errs = family.params(point), family.std_err(point, covariance)
    lower, upper = interval_ends(params, std_errs, point, covariance, _LEVEL, intervals).T
    if "mu" in truth:  # of the angles that stand for mu, the one nearest its estimate
        truth = truth | {"mu": params["mu"] + float(wrap(truth["mu"] - params["mu"]))}
    values = np.array(list(truth.values()))
    return values - list(params.values()), (lower <= values) & (values <= upper)


def _summarise(errors: Array, covered: Array, circular: bool) -> dict[str, float]:
    converged = ~np.isnan(errors)
    errors, covered, n = errors[converged], covered[converged], int(converged.sum())
    # Each statistic is a value and every replication's influence on it, whose spread is its error.
    found: dict[str, tuple[Any, Array]] = {}
    if n > 1:
        deviations = errors - errors.mean()
        found["bias"] = errors.mean(), deviations
        if circular:
            mean = np.exp(1j * errors).mean()
            deviations = wrap(errors - np.angle(mean))
            found["bias"] = np.angle(mean), np.sin(deviations) / abs(mean)
            found["concentration"] = abs(mean), np.cos(deviations)
        sd = np.sqrt((deviations**2).sum() / (n - 1))
        found["sd"] = sd, deviations**2 / (2 * sd)
        found["coverage"] = covered.mean(), covered
    row = {}
    for name in _STATISTICS:
        row[name] = found[name][0] if name in found else np.nan
        row[f"{name}_se"] = found[name][1].std(ddof=1) / np.sqrt(n) if name in found else np.nan
    return row | {"fits": n, "failures": len(converged) - n}
