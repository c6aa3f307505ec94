"""The speed of densities, paths, fits and studies, and a comparison with pymle."""

import contextlib
import io
import itertools
import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from measure import median_seconds, row, seconds_and_megabytes, unit_seconds
from scipy.optimize import minimize
from scipy.stats import norm

import circlib as cl

TRUTH = cl.VonMisesProcess(2.0, 1.0, 1.0)
# Two narrow wells 1.3 apart, and an arc never visited: like a torsion angle of a small molecule.
TWO_WELLS = cl.KentDiffusion(
    lambda x: 65 * np.cos(x) + 27.6 * np.sin(x) - 15.2 * np.cos(2 * x) - 15.3 * np.sin(2 * x), 1.1
)


def in_units(work: str, seconds: float, unit: float | None = None) -> dict[str, str]:
    unit = unit or unit_seconds()
    baseline = f"One unit, an Euler fit to 50,000 simulated angles: {unit:.3f} s"
    return row(work, f"{seconds:.3g} s, or {seconds / unit:.0f} units", baseline)


def nelder_mead_euler_fit(path: Any, dt: float) -> Any:
    """The fit that a user would write with SciPy alone: no checks and no standard errors."""
    turns = (np.diff(path) + np.pi) % (2 * np.pi) - np.pi

    def cost(point: Any) -> float:
        lam, mu, sigma = point
        mean = -lam * np.sin(path[:-1] - mu) * dt
        return -norm.logpdf(turns, mean, abs(sigma) * np.sqrt(dt)).sum()

    start = [1.0, np.angle(np.exp(1j * path).mean()), np.sqrt(np.mean(turns**2) / dt)]
    return minimize(cost, start, method="Nelder-Mead").x


def exact_fit(path: Any, **options: Any) -> Any:
    return cl.VonMisesProcess.fit(path, **options).std_err


def fit_seconds(process: cl.VonMisesProcess, n: int, dt: float, paths: int) -> float:
    return median_seconds(partial(exact_fit, dt=dt), process.simulate(n, dt, paths=paths, rng=0))


def real_data() -> Iterator[dict[str, str]]:
    year = cl.datasets.wind("2014")
    models: list[Any] = [cl.VonMisesProcess, cl.KentDiffusion]
    for model in models:
        with warnings.catch_warnings(action="ignore", category=cl.DataWarning):  # it is noisy
            seconds = median_seconds(model.fit, [year] * 3)
        work = f"`{model.__name__}.fit`, the bundled year of {year.count():,} readings"
        yield in_units(work, seconds)


def two_wells() -> Iterator[dict[str, str]]:
    records = TWO_WELLS.simulate(5001, 0.2, paths=3, rng=0)
    seconds = median_seconds(partial(cl.KentDiffusion.fit, dt=0.2), records)
    yield in_units("`KentDiffusion.fit`, 5001 simulated readings in two narrow wells", seconds)


def relative_costs() -> Iterator[dict[str, str]]:
    rotating = cl.VonMisesProcess(2.0, 1.0, 1.0, omega=1.0)
    for dt in (0.05, 0.5):
        paths, turning = (p.simulate(1000, dt, paths=101, rng=0) for p in (TRUTH, rotating))
        # By turns, so that a change in the machine's speed falls on both alike.
        rivals = partial(exact_fit, dt=dt), partial(nelder_mead_euler_fit, dt=dt)
        plain, by_hand = np.median([[median_seconds(f, [x]) for f in rivals] for x in paths], 0)
        rotation = median_seconds(partial(exact_fit, dt=dt, rotation=True), turning)
        yield row(
            f"Exact fit with its checks, n = 1000, dt = {dt}",
            f"{1e3 * plain:.0f} ms, or {plain / by_hand:.2f} of the baseline",
            f"SciPy's Nelder-Mead on the Euler likelihood: {1e3 * by_hand:.0f} ms",
        )
        yield row(
            f"The same with `rotation=True`, omega = 1, dt = {dt}",
            f"{1e3 * rotation:.0f} ms, or {rotation / plain:.1f} times the baseline",
            f"Without a rotation: {1e3 * plain:.0f} ms",
        )


def paths() -> Iterator[dict[str, str]]:
    for dt in (0.05, 0.5):
        simulate = partial(cl.VonMisesProcess.simulate, n=100_001, dt=dt, rng=0)
        processes = [cl.VonMisesProcess(2.0, mu + dt, 1.0) for mu in (0.1, 0.2, 0.3)]
        exact = median_seconds(simulate, processes)
        euler = median_seconds(partial(simulate, method="euler"), processes[:1])
        work = f"One exact path of 100,000 steps, dt = {dt}"
        yield row(work, f"{exact:.2f} s", f"Euler's scheme: {euler:.2f} s")


def fits() -> Iterator[dict[str, str]]:
    for dt in (0.05, 0.5):
        regular = fit_seconds(TRUTH, 1000, dt, 21)
        steps = np.random.default_rng(0).exponential(dt, 999)
        paths = TRUTH.simulate(1000, steps, paths=11, rng=0)
        uneven = median_seconds(partial(exact_fit, times=np.append(0, steps.cumsum())), paths)
        yield row(
            f"Exact fit with errors, n = 1000, every step different, mean dt = {dt}",
            f"{1e3 * uneven:.0f} ms",
            f"With equal steps: {1e3 * regular:.0f} ms",
        )
    cells = itertools.product((1, 2), (1, 2), (0.005, 0.05, 0.5))
    slowest = max(fit_seconds(cl.VonMisesProcess(a, 1, s), 10_000, dt, 3) for a, s, dt in cells)
    yield row("Exact fit, n = 10,000, slowest cell of the tables", f"{slowest:.2f} s")
    long = TRUTH.simulate(1_000_000, 0.05, rng=0)
    for n in (100_000, 1_000_000):
        seconds, peak = seconds_and_megabytes(partial(exact_fit, dt=0.05), long[:n])
        yield row(f"Exact fit, n = {n:,}, dt = 0.05", f"{seconds:.1f} s, {peak:.0f} MB")


def density_seconds(lam: float, sigma: float, method: Any, repeats: int) -> float:
    pdf = partial(cl.VonMisesProcess.pdf, theta=cl.angle_grid(3000), theta0=0, t=0.1, method=method)
    mus = np.linspace(0.7, 0.9, repeats)
    return median_seconds(pdf, [cl.VonMisesProcess(lam, mu, sigma) for mu in mus])


def densities() -> Iterator[dict[str, str]]:
    for lam, sigma in itertools.product((1, 2), (1, 2)):
        exact = density_seconds(lam, sigma, "exact", 201)
        solver = density_seconds(lam, sigma, "pde", 3)
        yield row(
            f"Exact density on 3000 angles, t = 0.1, lam = {lam}, sigma = {sigma}",
            f"{1e3 * exact:.2f} ms",
            f"Crank-Nicolson: {solver:.2f} s, or {solver / exact:.0f} times as long",
        )


def tables() -> Iterator[dict[str, str]]:
    cells = cl.datasets.paper_tables()[["lam", "mu", "sigma", "n", "dt"]].drop_duplicates()
    study = partial(cl.simulation_study, methods="approx", simulator="euler", rng=0, progress=False)
    # In nine parts with a unit beside each, since the machine's speed drifts within a minute.
    parts = [(median_seconds(study, [cells[k::9]]), unit_seconds()) for k in range(9)]
    seconds, units = np.transpose(parts)
    yield in_units("The paper's four tables, by its method", seconds.sum(), units.mean())


def peer() -> Iterator[dict[str, str]]:
    from pymle.core.Model import Model1D
    from pymle.core.TransitionDensity import EulerDensity, KesslerDensity, ShojiOzakiDensity
    from pymle.fit.AnalyticalMLE import AnalyticalMLE

    class VonMises(Model1D):
        def drift(self, x: Any, t: float) -> Any:
            return -self._params[0] * np.sin(x - self._params[1])

        def diffusion(self, x: Any, t: float) -> Any:
            return self._params[2] + 0 * x

    def by_pymle(density: Any, path: Any, dt: float) -> Any:
        bounds = [(0.01, 10), (-np.pi, np.pi), (0.1, 5)]
        start = [1.0, cl.circular_mean(path), cl.quadratic_variation_sigma(path, dt)]
        with contextlib.redirect_stdout(io.StringIO()):
            estimator = AnalyticalMLE(np.unwrap(path), bounds, dt, density(VonMises()))
            return estimator.estimate_params(np.array(start)).params

    def score(fit: Any, paths: Any, dt: float) -> str:
        start = time.process_time()
        errors = np.array([fit(path, dt) for path in paths]) - [2, 1, 1]
        seconds = (time.process_time() - start) / len(paths)
        lam, _, sigma = np.sqrt(np.mean(errors**2, axis=0))
        return f"{1e3 * seconds:.0f} ms; RMSE {lam:.2f} in lam, {sigma:.3f} in sigma"

    rivals = {"Euler": EulerDensity, "Shoji-Ozaki": ShojiOzakiDensity, "Kessler": KesslerDensity}
    for dt in (0.05, 0.5):
        paths = TRUTH.simulate(1000, dt, paths=20, rng=1)
        ours = score(lambda path, dt: cl.VonMisesProcess.fit(path, dt).params, paths, dt)
        for name, density in rivals.items():
            theirs = score(partial(by_pymle, density), paths, dt)
            yield row(f"Exact fit, n = 1000, dt = {dt}", ours, f"pymle, {name}: {theirs}")


def run() -> list[dict[str, str]]:
    comparison = list(peer())  # first, so that a missing pymle is noticed at once
    parts = real_data, two_wells, paths, relative_costs, fits, densities, tables
    return [line for part in parts for line in part()] + comparison
