from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import circlib as cl


@pytest.fixture
def fit():
    yield cl.VonMisesProcess.fit(cl.VonMisesProcess(2, 3).simulate(2000, 0.1, rng=0), 0.1)
    plt.close("all")


def test_the_fitted_law_peaks_at_mu(fit):
    x, y = fit.plot().axes[1].lines[0].get_data()
    assert abs(cl.wrap(x[np.nanargmax(y)] - fit.params.mu)) < 0.01


def test_diagnostics_of_a_true_model_show_nothing(fit):
    _, quantiles, directions, sizes = fit.plot_diagnostics().axes
    expected, scores = quantiles.lines[0].get_data()
    assert_allclose(scores[20:-20], expected[20:-20], atol=0.2)
    for ax in (directions, sizes):
        assert max(abs(bar.get_height()) for bar in ax.containers[0]) < 0.08


def test_the_shaded_arc_crosses_the_seam(fit):
    ax = fit.forecast(0.2, theta0=3).plot(0.9).axes[0]
    assert len(ax.collections[0].get_paths()) == 2
    assert "90% arc" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_on_a_compass_the_southerly_arc_is_whole(fit):
    ax = fit.forecast(0.2, theta0=3).plot(0.9, compass=True).axes[0]
    [arc] = ax.collections[0].get_paths()
    assert arc.get_extents().containsx(3)
    assert ax.get_xlim() == fit.plot(compass=True).axes[1].get_xlim() == (0, 2 * np.pi)


def test_a_covariate_is_drawn_only_against_what_it_moves():
    hours = pd.date_range("2013", periods=400, freq="h")
    simulated = cl.VonMisesProcess(6.0, 1.0, 2.0).simulate_with(hours, {}, rng=0)
    figure = cl.VonMisesProcess.fit(simulated, sigma_by=cl.cycle("1D")).plot()
    effects = [ax.get_ylabel() for ax in figure.axes if ax.get_xlabel().startswith("hour of")]
    assert effects == [r"$\sigma$"]
    figure.canvas.draw()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert not any(left.overlaps(right) for left, right in pairwise(boxes))
    plt.close(figure)
