import itertools

import numpy as np
import pytest

from circlib._hmm.chains import Chain, birth_death_chain
from circlib._hmm.likelihood import Likelihood
from circlib._hmm.sweep import single_sweep


@pytest.mark.parametrize("kinds", [None, np.array([1, 0, 2, 1])])
def test_the_passes_agree_with_a_sum_over_every_path(kinds):
    rng = np.random.default_rng(0)
    stack, emission = rng.dirichlet(np.ones(3), (3, 3)), rng.normal(size=(5, 3))
    chain = Chain(
        np.arange(3), rng.dirichlet(np.ones(3)), stack[0] if kinds is None else stack, kinds
    )
    paths = np.array(list(itertools.product(range(3), repeat=5)))
    moves = stack[0 if kinds is None else kinds, paths[:, :-1], paths[:, 1:]].prod(axis=1)
    weights = chain.stationary[paths[:, 0]] * moves * np.exp(emission[range(5), paths].sum(axis=1))
    sweep = single_sweep(chain, emission)
    assert sweep.log_scores.sum() == pytest.approx(np.log(weights.sum()))
    smoothed = [np.bincount(states, weights) / weights.sum() for states in paths.T]
    assert np.allclose(sweep.smoothed, smoothed) and np.allclose(sweep.filtered[-1], smoothed[-1])


def test_the_slope_is_that_of_the_likelihood():
    readings, values = np.random.default_rng(0).normal(size=(40, 1)), np.array([-1.0, 0.0, 2.0])

    def parts(point):
        chain = birth_death_chain(values, np.exp(point[0] * values), point[1] * np.array([1, 2, 0]))
        stack = np.stack([chain.transition, chain.transition @ chain.transition])
        chain = chain._replace(transition=stack, kinds=np.arange(39) % 2)
        return chain, -point[2] * (readings - values) ** 2

    likelihood, point = Likelihood(parts, np.ones(3), np.empty((3, 2))), np.array([0.3, 0.2, 0.6])
    differences = [(likelihood(point + h) - likelihood(point - h)) / 2e-5 for h in 1e-5 * np.eye(3)]
    assert np.allclose(likelihood.with_slope(point)[1], differences, atol=1e-3)


@pytest.mark.parametrize("leak", [0.3, 0.02, 1e-7])  # the last chain never forgets its start
def test_stretches_that_advance_together_agree_with_one_plain_loop(leak, monkeypatch):
    rng = np.random.default_rng(0)
    stack = (1 - leak) * np.eye(4) + leak * rng.dirichlet(np.ones(4), (3000, 4))
    stack[0] = 1  # as between tracks
    chain = Chain(np.arange(4), np.full(4, 0.25), stack, rng.integers(3000, size=3250))
    emission = rng.normal(0, 0.1, (3251, 4))
    together = single_sweep(chain, emission)
    monkeypatch.setattr("circlib._hmm.sweep._FEW_STATES", 0)
    for ours, plain in zip(together, single_sweep(chain, emission), strict=True):
        np.testing.assert_allclose(ours, plain, rtol=1e-9, atol=1e-11)
