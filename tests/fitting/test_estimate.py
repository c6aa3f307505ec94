import numpy as np
import pytest
from numpy.testing import assert_allclose

import circlib as cl
from circlib._base import condense
from circlib._base.steps import observe
from circlib._fitting import estimate
from circlib._fitting.differences import Differenced
from circlib._fitting.families import VonMises
from circlib._fitting.newton import maximise
from circlib._fitting.state_space import search
from circlib._fitting.state_space.family import HiddenFamily


@pytest.mark.parametrize("nodes", [condense._NODES, (4, 2)], ids=["faithful", "too coarse"])
def test_a_long_record_gives_the_maximum_of_its_whole_likelihood(nodes, monkeypatch):
    wind = cl.datasets.wind("2014-10", "2014-11")  # with gaps, and turns far into the tails
    monkeypatch.setattr(condense, "_NODES", nodes)
    quick = cl.VonMisesProcess.fit(wind)
    monkeypatch.setattr(estimate, "condense", lambda steps: None)
    whole = cl.VonMisesProcess.fit(wind)
    assert np.abs((quick.params - whole.params) / whole.std_err).max() < 0.01
    assert_allclose(quick.std_err, whole.std_err, rtol=0.02)
    assert quick.loglik == pytest.approx(quick.process.loglik(wind), abs=1e-3)


def assert_same_fit(quick, whole, loglik):
    assert quick.converged and whole.converged
    assert np.abs((quick.params - whole.params) / whole.std_err).max() < 0.02
    assert_allclose(quick.std_err, whole.std_err, rtol=0.03)
    assert quick.loglik == pytest.approx(loglik, abs=1e-3)


@pytest.mark.filterwarnings("ignore::circlib.DataWarning", "ignore::circlib.BoundaryWarning")
@pytest.mark.parametrize("seed", range(12))
def test_even_steps_give_the_fit_that_the_general_density_gives(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    lam, dt, omega = 10 ** rng.uniform(-1, 0.8), 10 ** rng.uniform(-1.7, -0.3), seed % 3
    path = cl.VonMisesProcess(lam, rng.uniform(-3, 3), 1, omega).simulate(400, dt, rng=rng)
    path[200] += 0.7 * (seed % 4 == 3)  # a step in the tail, where the moments have few digits
    model, options = (cl.KentDiffusion, {"harmonics": 2}) if seed % 2 else (cl.VonMisesProcess, {})
    quick = model.fit(path, dt, rotation=bool(omega), **options)
    monkeypatch.setattr(estimate, "_MOST_MODES", 0)
    whole = model.fit(path, dt, rotation=bool(omega), **options)
    assert_same_fit(quick, whole, quick.process.loglik(path, dt))


@pytest.mark.filterwarnings("ignore::circlib.DataWarning", "ignore::circlib.BoundaryWarning")
@pytest.mark.parametrize(("lam", "dt"), [(0.3, 0.005), (2, 0.05), (2, 0.5), (400, 1e-4), (1, 3)])
def test_the_papers_estimator_is_the_same_from_condensed_angles(lam, dt):
    path = cl.VonMisesProcess(lam, 3.0).simulate(3000, dt, rng=0)
    quick = cl.VonMisesProcess.fit(path, dt, "approx")
    all_but_even = dt * (np.arange(3000) + 1e-7 * (np.arange(3000) % 2))
    whole = cl.VonMisesProcess.fit(path, method="approx", times=all_but_even)
    assert_same_fit(quick, whole, quick.process.loglik(path, dt, "approx"))


@pytest.mark.filterwarnings("ignore::circlib.DataWarning")
def test_a_search_that_starts_on_a_sample_ends_at_the_same_maximum(monkeypatch):
    wind = cl.datasets.wind()
    whole = cl.VonMisesProcess.fit(wind, restless=True)
    monkeypatch.setattr(search, "_LONG", 1000)
    assert_same_fit(cl.VonMisesProcess.fit(wind, restless=True), whole, whole.loglik)


@pytest.mark.parametrize("wall", [-0.01, 0.01])
def test_a_peak_at_the_edge_of_the_range_is_not_converged_and_raises_no_numpy_warning(wall):
    sample = np.random.default_rng(0).normal(size=(50, 2))
    sample -= sample.mean(axis=0)

    def terms(point):
        return -((sample - point) ** 2).sum(axis=1) / 2 - (np.inf if point[1] < -wall else 0)

    best = maximise(Differenced(terms, np.arange(2)), np.array([-1.0, 1.0]), np.eye(2) / 7)
    assert not best.converged and best.point[1] >= -wall


@pytest.mark.parametrize("variance", [2e-6, 2.6e-5, 4e-4])  # on Gauss nodes, and on even ones
def test_the_slope_in_a_slight_measurement_error_is_that_of_the_likelihood(variance):
    steps = observe(cl.VonMisesProcess(2, 1).simulate(24_000, 0.02, rng=0), 0.02, None)[1]
    family = HiddenFamily(VonMises(cl.VonMisesProcess, 1), None, True, False)
    surface = search._Filtered(family, steps, search._coordinates(family, steps))
    point, nudge = np.array([2.2, 3.4, 0, variance]), np.array([0, 0, 0, variance / 50])
    _, up, down = (surface.height(point + side * nudge) for side in (0, 1, -1))
    error = surface.slope(point, np.eye(4))[3] - (up - down) / (2 * nudge[3])
    assert abs(error) * 5e-5 < 0.01  # per standard error of the variance
