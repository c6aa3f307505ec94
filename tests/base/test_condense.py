import numpy as np
import pytest

import circlib as cl
from circlib._base.condense import condense, condense_angles
from circlib._base.steps import Steps


@pytest.mark.parametrize("seed", range(4))
def test_weighted_steps_give_the_sum_of_any_smooth_function(seed):
    rng = np.random.default_rng(seed)
    start = rng.vonmises(rng.uniform(-3, 3), 10 ** rng.uniform(-1, 3), 9000)
    turns = 0.2 * rng.standard_t(3, 9000) - 0.1 * np.sin(start)
    steps = Steps(start, cl.wrap(start + turns), np.where(rng.random(9000) < 0.01, 0.7, 0.1))
    few, weights = condense(steps)

    def smooth(steps):
        return np.exp(np.cos(steps.start - 1) + steps.dt * np.sin(3 * steps.end))

    assert len(few) < len(steps) / 5
    assert weights @ smooth(few) == pytest.approx(smooth(steps).sum(), rel=1e-9)


def test_uneven_or_few_steps_are_left_alone():
    start, end, dt = np.random.default_rng(0).random((3, 9000))
    assert condense(Steps(start, end, dt)) is None
    assert condense(Steps(start, end, np.ones(9000))[:999]) is None


@pytest.mark.parametrize("seed", range(4))
def test_weighted_angles_give_the_sum_of_any_smooth_function(seed):
    rng = np.random.default_rng(seed)
    angles = rng.vonmises(rng.uniform(-3, 3), 10 ** rng.uniform(-1, 3), 5000)
    few, weights = condense_angles(angles, 0.3)
    assert len(few) < 140
    assert weights @ np.exp(np.sin(few)) == pytest.approx(np.exp(np.sin(angles)).sum(), rel=1e-8)
