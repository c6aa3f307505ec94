import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from circlib._hmm.averaging import mixture_band, plausible_points, side_by_side
from circlib._hmm.chains import Chain, birth_death_chain
from circlib._hmm.likelihood import Likelihood
from circlib._hmm.sweep import single_sweep


@pytest.mark.parametrize("count", [4, 400])
def test_the_posterior_of_normal_means_is_the_conjugate_one(count):
    data = np.random.default_rng(0).normal([2.0, -1.0], 1, (count, 2))
    chain = Chain(np.zeros(1), np.ones(1), np.ones((1, 1)))

    def parts(point):
        return chain, -((data - point[:2]) ** 2).sum(axis=1, keepdims=True) / 2

    likelihood = Likelihood(parts, np.full(3, count**-0.5), np.tile([-9.0, 9.0], (3, 1)))
    estimate = np.append(data.mean(axis=0), 5.0)
    points, weights = plausible_points(likelihood, estimate, np.zeros(3), np.array([1.0, 1.0, 0]))
    sd, mean = (count + 1) ** -0.5, weights @ points
    assert_allclose(mean[:2], data.sum(axis=0) / (count + 1), atol=0.4 * sd)
    assert_allclose(np.sqrt(weights @ (points - mean) ** 2), [sd, sd, 0], atol=0.25 * sd)


def test_the_band_of_a_mixture_on_two_grids():
    nodes = [np.linspace(-5, 5, 80), np.linspace(9, -1, 80)]
    laws = [stats.norm.pdf(x, centre)[None] for x, centre in zip(nodes, (0, 4), strict=True)]
    band = mixture_band(nodes, [law / law.sum() for law in laws], np.array([0.8, 0.2]), 0.9)[:, 0]
    cdf = 0.8 * stats.norm.cdf(band) + 0.2 * stats.norm.cdf(band, 4)
    assert_allclose(cdf, [0.05, 0.95], atol=1e-3)


@pytest.mark.parametrize("entries", [1, 250, 2**21])  # batches of one, of three, and of all
def test_passes_side_by_side_are_those_of_each_point_alone(entries, monkeypatch):
    monkeypatch.setattr("circlib._hmm.averaging._BATCH_ENTRIES", entries)
    rng, values = np.random.default_rng(0), np.array([-1.0, 0.0, 2.0])
    readings, points = rng.normal(size=(40, 1)), rng.uniform(0.1, 2, (7, 2))

    def parts(point):
        chain = birth_death_chain(values, np.ones(3), point[0] * np.array([1, 2, 0]))
        return chain, -point[1] * (readings - values) ** 2

    together = side_by_side(Likelihood(parts, np.ones(2), np.empty((2, 2))), points, True)
    for point, (loglik, laws) in zip(points, together, strict=True):
        alone = single_sweep(*parts(point))
        assert loglik == pytest.approx(alone.log_scores.sum())
        assert_allclose(laws, alone.smoothed)
