"""Covariates, on simulated records, against step-by-step densities and simulation."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import circlib as cl

HOURS = pd.date_range("2013-03-01", periods=1200, freq="h", tz="America/New_York")
DAILY, PROCESS = cl.cycle("1D"), cl.VonMisesProcess(8.0, 1.0, 2.0)
SPEED = pd.Series(2 + np.sin(np.arange(1200) / 9.3) ** 3, HOURS, name="speed")
SLOPES = {"sigma:speed": -0.3, "cos1:cos(1D)": 2.0, "sin1:sin(1D)": -1.5}
BY = {"sigma_by": SPEED, "pull_by": DAILY}


@pytest.fixture(scope="module")
def wind():
    return PROCESS.simulate_with(HOURS, SLOPES, rng=0, **BY)


@pytest.fixture(scope="module")
def fit(wind):
    return cl.VonMisesProcess.fit(wind[:1000], **BY)


def process_at(params, x):
    """From the definitions of the parameters alone; ``x`` maps names to values."""

    def shift(owner):
        return sum(params.get(f"{owner}:{name}", 0) * value for name, value in x.items())

    pull = 2 * params.lam / params.sigma**2 * np.exp(1j * params.mu)
    pull += shift("cos1") + 1j * shift("sin1")
    sigma = params.sigma * np.exp(shift("sigma"))
    return cl.VonMisesProcess(
        abs(pull) * sigma**2 / 2, np.angle(pull), sigma, params.get("omega", 0)
    )


def test_the_truth_is_found(fit):
    truth = pd.Series({"lam": 8, "mu": 1, "sigma": 2} | SLOPES).reindex(fit.params.index).fillna(0)
    assert ((fit.params - truth).abs() < 3 * fit.std_err).all() and not fit.summary().notes
    assert np.allclose(fit.robust_std_err(lags=0), fit.std_err, rtol=0.2)
    assert stats.kstest(fit.residuals(), "uniform").pvalue > 0.01
    assert np.allclose(
        fit.path.sigma[:-1], fit.params.sigma * np.exp(fit.params["sigma:speed"] * SPEED[:999])
    )


@pytest.mark.parametrize(("dt", "omega"), [(0.02, 0.0), (0.4, 0.0), (0.1, 1.5)])
def test_the_likelihood_is_the_sum_of_each_steps_own_density(dt, omega):
    x = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), columns=["a", "b"])
    slopes, by = {"sigma:a": 0.3, "cos1:b": 1.0}, {"sigma_by": x.a, "pull_by": x.b}
    path = (
        cl.VonMisesProcess(1.5, 1.0, 1.0, omega)
        .simulate_with(dt * np.arange(200), slopes, rng=1, **by)
        .to_numpy()
    )
    fit = cl.VonMisesProcess.fit(path, dt, rotation=bool(omega), **by)
    params = fit.params
    terms = [process_at(params, x.loc[i]).logpdf(path[i + 1], path[i], dt) for i in range(199)]
    assert fit.converged and fit.loglik == pytest.approx(sum(terms), abs=0.05)


def test_a_covariates_unit_and_origin_only_rescale(wind, fit):
    other = cl.VonMisesProcess.fit(
        wind[:1000], sigma_by=1000 * SPEED.tz_convert("UTC") + 500, pull_by=DAILY
    )
    assert other.loglik == pytest.approx(fit.loglik, abs=1e-4)
    assert 1000 * other.params["sigma:speed"] == pytest.approx(fit.params["sigma:speed"], rel=1e-3)
    assert np.allclose(other.effects(), fit.effects(), atol=0.02)


def test_short_steps_simulate_the_exact_law():
    process = cl.VonMisesProcess(3.0, 0.0, 1.0, omega=1.0)
    times = 0.3 * np.arange(4000)
    path = process.simulate_with(times, {"sin1:x": 2.0}, pull_by=np.ones(4000), rng=0)
    exact = process_at(
        pd.Series({"lam": 3, "mu": 0, "sigma": 1, "omega": 1, "sin1:x": 2}), {"x": 1}
    )
    fit = cl.VonMisesProcess.fit(path, rotation=1.0)
    assert (abs(fit.params - [exact.lam, exact.mu, 1]) < 3 * fit.std_err).all()


def test_a_forecast_follows_the_cycle_and_holds_the_speed(wind, fit):
    grid, law = cl.angle_grid(200), None
    for _, x in DAILY(HOURS[999:1005]).assign(speed=SPEED.iloc[999]).iterrows():
        process = process_at(fit.params, x)
        starts = wind.iloc[[999]].to_numpy() if law is None else grid
        law = (1 if law is None else law[:, None] * np.pi / 100) * process.pdf(
            grid, starts[:, None], 1 / 24
        )
        law = law.sum(axis=0)
    forecast = fit.forecast("6h")
    assert np.allclose(forecast.pdf(grid), law, atol=0.02)
    score = fit.log_scores(wind, "6h")[HOURS[1005]]
    assert score == pytest.approx(np.log(forecast.pdf(wind.iloc[1005])), abs=1e-3)


@pytest.mark.parametrize("horizon", [None, "6h"])
def test_no_forecast_sees_a_later_measurement(wind, fit, horizon):
    holed = wind[1080:1130].mask(np.isin(np.arange(50), [21, 22]))
    before, after = (
        fit.log_scores(holed, horizon, sigma_by=x) for x in (SPEED, SPEED + (HOURS[1100] < HOURS))
    )
    last_unchanged = HOURS[1108 if horizon else 1103]
    assert np.allclose(before[:last_unchanged], after[:last_unchanged], atol=1e-3)
    assert (before - after)[last_unchanged:].iloc[1:].abs().min() > 1e-3


def test_effects_are_the_parameters_in_readable_form(fit):
    table = fit.effects(5)
    noon = DAILY(pd.to_datetime(["2013-03-01 12:00-05:00"])).iloc[0].to_dict()
    expected = process_at(fit.params, noon | {"speed": SPEED[:999].mean()})
    row = table.loc["hour of 1D (UTC-5)"].loc[12]
    assert np.allclose(
        row[["direction", "kappa", "sigma"]], [expected.mu, expected.kappa, expected.sigma]
    )
    assert row.direction_lower < row.direction < row.direction_upper < row.direction + 0.5
    assert "hour of 1D" in repr(fit) and len(fit.plot(compass=True).axes) == 5
    plt.close("all")


def test_covariates_combine_with_tracks_gaps_and_rounding(wind):
    width = np.radians(22.5)
    readings = cl.wrap(width * np.round(wind / width))
    readings = pd.Series(readings, HOURS).mask(np.arange(1200) % 17 == 5)
    tracks = {"a": readings[:300], "b": readings[300:600]}
    speeds = {"a": SPEED[:300], "b": SPEED[300:600].to_numpy()}
    speeds["b"] = pd.Series(speeds["b"], name="speed")
    fit = cl.VonMisesProcess.fit(tracks, resolution=width, sigma_by=speeds, pull_by=DAILY)
    assert (
        abs(fit.params[list(SLOPES)] - list(SLOPES.values())) < 3 * fit.std_err[list(SLOPES)]
    ).all()
    assert fit.bootstrap(2, rng=0).estimates.columns.equals(fit.params.index)
    assert fit.fill().index.equals(fit.data.index) and fit.fill().notna().all(axis=None)
    simulated = fit.simulate(rng=0)
    assert simulated.index.equals(HOURS[:300]) and simulated.round(6).nunique() <= 17
    assert np.isfinite(fit.log_scores(tracks, "3h")).all() and fit.forecast("3h", track="b").arc()


def test_a_fit_simulates_a_year_of_its_own_cycle(wind):
    fit = cl.KentDiffusion.fit(wind, harmonics=2, pull_by=DAILY, sigma_by=DAILY)
    again = cl.KentDiffusion.fit(
        fit.simulate(HOURS + pd.Timedelta("365D"), rng=1),
        harmonics=2,
        pull_by=DAILY,
        sigma_by=DAILY,
    )
    assert (abs(again.params - fit.params) < 3.5 * again.std_err).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma_by": SPEED.mask(SPEED > 2.9)}, "'speed' in sigma_by is missing.* at 2013"),
        ({"sigma_by": SPEED[:50]}, "is missing"),
        ({"pull_by": SPEED.mask(np.arange(1200) == 70, -9999)}, "wildly unlike"),
        ({"sigma_by": lambda t: (t - t[0]).days}, "that time alone"),
        ({"sigma_by": SPEED * 0 + 3}, "the same at every reading"),
        ({"pull_by": cl.cycle("1h")}, "the same at every reading"),
        ({"pull_by": [SPEED, (1 - 2 * SPEED).rename("b")]}, "'b' in pull_by is collinear"),
        ({"sigma_by": [SPEED, SPEED**2]}, "two columns named"),
        ({"sigma_by": SPEED.tz_localize(None)}, "tz_localize"),
        ({"sigma_by": pd.concat([SPEED, SPEED])}, "two rows at"),
        ({"sigma_by": np.ones(7)}, "7 rows for 100 times"),
        ({"sigma_by": SPEED.astype(str) + "kt"}, "must be numbers"),
        ({"sigma_by": SPEED, "method": "approx"}, "method='exact'"),
    ],
)
def test_bad_covariates_name_their_fix(wind, options, message):
    with pytest.raises(ValueError, match=message):
        cl.VonMisesProcess.fit(wind[:100], **options)


def test_bad_cycles_and_slopes_are_named(wind):
    with pytest.raises(ValueError, match="needs time stamps"):
        cl.VonMisesProcess.fit(wind.to_numpy(), 1.0, pull_by=DAILY)
    with pytest.raises(ValueError, match="period"):
        cl.cycle("daily")
    with pytest.raises(ValueError, match="a name in slopes"):
        PROCESS.simulate_with(HOURS, {"sigma:x": 1}, **BY)


def test_rows_left_out_are_a_gap_that_the_cycle_runs_through(wind):
    holed = wind[:300].mask(abs(np.arange(300) - 150) < 15)
    marked, dropped = (cl.VonMisesProcess.fit(each, **BY) for each in (holed, holed.dropna()))
    assert np.allclose(marked.params, dropped.params)
    cyclic = cl.VonMisesProcess.fit(holed.dropna(), pull_by=DAILY)
    filled = cyclic.fill([HOURS[299 + 31], HOURS[150]])
    assert filled.theta.iloc[0] == pytest.approx(cyclic.forecast("31h").mean, abs=0.01)
    assert np.allclose(filled.iloc[1], cyclic.fill(HOURS[:300]).iloc[150], atol=1e-3)


def test_a_covariate_far_from_zero_is_measured_from_its_mean(wind):
    fit = cl.CircularBrownianMotion.fit
    far, centred = (fit(wind, sigma_by=x) for x in (SPEED + 1013, SPEED - SPEED[:-1].mean()))
    assert (
        np.allclose(far.params, centred.params) and "from its mean, 1015" in far.summary().notes[0]
    )


def test_covariates_are_never_aligned_by_a_made_up_clock(wind):
    fit, angles, x = cl.CircularBrownianMotion.fit, wind.to_numpy()[:300], SPEED.to_numpy()[:300]
    index = pd.Index(range(300), name="k")
    with pytest.raises(ValueError, match="leave dt out"):
        fit(pd.Series(angles, index).iloc[40:], 1, sigma_by=pd.Series(x, index))
    first = fit(angles[:200], 1, sigma_by=x[:200])
    with pytest.raises(ValueError, match="give its own"):
        first.log_scores(angles[200:])
    whole, rest = (first.log_scores(angles[k:], sigma_by=x[k:]) for k in (0, 200))
    assert np.allclose(whole.iloc[200:], rest) and len(first.log_scores(angles[:200])) == 199


def test_tracks_may_lie_in_different_time_zones(wind):
    tracks = {"a": wind[:100].tz_convert("UTC"), "b": wind[100:200].tz_convert("Asia/Tokyo")}
    alike = {name: track.tz_convert("UTC") for name, track in tracks.items()}
    mixed, same = (cl.CircularBrownianMotion.fit(t, sigma_by=DAILY) for t in (tracks, alike))
    assert np.allclose(mixed.log_scores(tracks, "3h"), same.log_scores(alike, "3h"))
    assert np.allclose(mixed.fill(), same.fill()) and len(mixed.simulate(rng=0)) == 100
