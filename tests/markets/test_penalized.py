import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import circlib as cl
from circlib._markets.penalized import criterion, densities
from circlib._markets.penalized.bootstrap import refit_path

nlopt = pytest.importorskip("nlopt")
pytestmark = pytest.mark.filterwarnings("ignore::circlib.BoundaryWarning")
MODELS = [(p, v) for p in ("von_mises", "brownian") for v in ("constant", "heston")]
DT = 1 / 252


@pytest.fixture(scope="module")
def market():
    return cl.simulate_prices(cl.VonMisesProcess(4, 1.2, 1.5), 252, rng=0)


def penalized(prices, **options):
    return cl.fit_correlation(prices, method="penalized", **options)


@pytest.mark.parametrize("xi", [0.05, 0.4, 1.5])
def test_cir_density_is_noncentral_chi_squared(xi):
    before, after = np.array([[0.04], [0.01]]), np.array([[0.041], [0.0102]])
    scale = xi**2 * -np.expm1(-3 * DT) / 12
    expected = stats.ncx2.logpdf(after, 0.6 / xi**2, before * np.exp(-3 * DT) / scale, scale=scale)
    found = densities.log_cir(before, after, np.array([3.0]), np.array([0.05]), np.array([xi]), DT)
    assert_allclose(found[0], expected, rtol=1e-6)


def test_criterion_is_the_printed_sum(market):
    fit = penalized(market.prices[:60], smoothness=4, kappa_penalty=0.01, jacobian=True)
    state, p, terms = fit._estimate.climb.state, fit.params, fit.criterion()
    theta, sd = state["theta"], p[["vol1", "vol2"]].to_numpy() * DT**0.5
    z1, z2 = ((fit.returns - p[["drift1", "drift2"]].to_numpy() * DT + sd**2 / 2) / sd).to_numpy().T
    given = stats.norm.logpdf(z2, np.cos(theta[:-1]) * z1, np.sin(theta[:-1]))
    expected = {
        "returns": (stats.norm.logpdf(z1) + given - np.log(sd.prod())).sum(),
        "angle": fit.process.logpdf(theta[1:], theta[:-1], DT, "approx").sum(),
        "jacobian": np.log(2 / np.sin(theta[1:])).sum(),
        "penalties": -4 * 59 * (np.diff(np.cos(theta)) ** 2).sum() - 0.01 * fit.process.kappa,
    }
    assert terms.to_dict() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("process", "volatility"), MODELS)
def test_gradient_optimiser_finds_the_path(market, process, volatility):
    fit = penalized(market.prices, process=process, volatility=volatility)
    assert fit.converged
    assert (fit.path.rho - market.rho).std() < 0.8 * market.rho.std()
    assert_gradient_matches_differences(fit)


@pytest.mark.parametrize("jacobian", [True, False])
def test_gradient_of_the_printed_heston_criterion(market, jacobian):
    options = {"volatility": "heston", "heston": "printed", "sigma": 1.5, "xi": 0.5}
    assert_gradient_matches_differences(
        cobyla_start(market.prices[:60], jacobian=jacobian, **options)
    )


def assert_gradient_matches_differences(fit):
    terms, state = fit._estimate.criterion.terms, fit._estimate.climb.state
    rng = np.random.default_rng(0)
    state = {k: v + rng.uniform(0.01, 0.05, np.shape(v)) for k, v in state.items()}
    for name, slope in terms(state)[1].items():
        nudge = 1e-6 * rng.normal(size=np.shape(slope))
        up, down = (terms(state | {name: state[name] + s * nudge})[0] for s in (1, -1))
        change = (sum(up.values()) - sum(down.values())) / 2
        assert change == pytest.approx(np.sum(slope * nudge), rel=1e-3, abs=1e-10)


@pytest.mark.parametrize(("process", "volatility"), MODELS)
def test_cobyla_reports_its_budget(market, process, volatility):
    options = {"process": process, "volatility": volatility, "optimizer": "cobyla", "window": 10}
    with pytest.warns(cl.ConvergenceWarning, match="used up"):
        start, later = (
            penalized(market.prices[:25], max_evaluations=n, **options) for n in (1, 150)
        )
    assert not later.converged
    assert later.criterion().sum() > start.criterion().sum()


def test_round_off_returns_the_best_point(market, monkeypatch):
    expected, optimize = penalized(market.prices), nlopt.opt.optimize

    def then_round_off(self, start):
        optimize(self, start)
        raise nlopt.RoundoffLimited

    monkeypatch.setattr(nlopt.opt, "optimize", then_round_off)
    fit = penalized(market.prices)
    assert "round-off" in fit.notes[0]
    assert_allclose(fit.path, expected.path)


@pytest.mark.parametrize("optimizer", ["gradient", "cobyla"])
def test_an_interrupt_passes_through_nlopt(market, monkeypatch, optimizer):
    calls, log_angle = [], criterion.log_angle

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return log_angle(*arguments)

    monkeypatch.setattr(criterion, "log_angle", interrupted)
    with pytest.raises(KeyboardInterrupt):
        penalized(market.prices[:40], optimizer=optimizer)
    assert len(calls) == 3


def test_the_printed_band_is_half_the_square_of_the_arc(market):
    bootstrap = penalized(market.prices[:80], process="brownian").bootstrap(10, rng=0)
    printed, inverted = (bootstrap.conf_int(pivot=p) for p in ("printed", "inverted"))
    arc = np.arccos(inverted.lower) - np.arccos(bootstrap.rho)
    assert_allclose(printed.upper - bootstrap.rho, arc**2 / 2, rtol=0.1)


def test_the_first_volatility_does_not_sink():
    prices = cl.simulate_prices(cl.VonMisesProcess(4, 1.2, 1.5), 504, rng=0).prices[130:383]
    fit = cl.fit_correlation(prices, method="penalized", volatility="heston")
    assert fit.volatility.iloc[0].between(0.14, 0.26).all()
    assert "stale" not in " ".join(fit.notes)


def test_without_nlopt_the_error_says_how_to_get_it(market, monkeypatch):
    monkeypatch.setitem(sys.modules, "nlopt", None)
    with pytest.raises(ImportError, match="pip install nlopt"):
        penalized(market.prices)


def cobyla_start(prices, **options):
    with pytest.warns(cl.ConvergenceWarning):
        return penalized(prices, optimizer="cobyla", max_evaluations=1, **options)


def test_section_4_4_as_printed(market):
    """Each formula of the section, written out with SciPy's densities."""
    options = {"volatility": "heston", "heston": "printed", "smoothness": 4, "kappa_penalty": 0.3}
    with pytest.warns(cl.ConvergenceWarning):
        fit = penalized(market.prices[:25], optimizer="cobyla", **options)
    state, p, n = fit._estimate.climb.state, fit.params, 24
    theta, v = state["theta"], np.exp(state["log_variance"] / 2)
    rho = np.cos(theta)
    assert np.abs(fit.volatility.to_numpy() - fit.start[["vol1", "vol2"]].to_numpy()).max() > 0.01
    expected = dict.fromkeys(["returns", "variance"], 0.0)
    for i, step in enumerate(fit.returns.to_numpy(), start=1):
        mean = (p[["drift1", "drift2"]].to_numpy() - v[i] ** 2 / 2) * DT
        covariance = DT * np.outer(v[i], v[i]) * [[1, rho[i]], [rho[i], 1]]
        expected["returns"] += stats.multivariate_normal.logpdf(step, mean, covariance)
    for j, path in enumerate(v.T, start=1):
        xi = np.sqrt((np.diff(path) ** 2).sum() / (n * DT))
        assert p[f"xi{j}"] == pytest.approx(xi)
        a, level = p[f"reversion{j}"], p[f"mean{j}"]
        scale = xi**2 * (1 - np.exp(-a * DT)) / (4 * a)
        law = stats.ncx2(4 * a * level / xi**2, path[:-1] * np.exp(-a * DT) / scale, scale=scale)
        expected["variance"] += law.logpdf(path[1:]).sum()
    sigma = np.sqrt((np.diff(theta) ** 2).sum() / (n * DT))
    angle = cl.VonMisesProcess(p.lam, p.mu, sigma)
    expected["angle"] = angle.logpdf(theta[1:], theta[:-1], DT, "approx").sum()
    expected["jacobian"] = np.log(2 / np.sqrt(1 - rho[1:] ** 2)).sum()
    expected["penalties"] = -4 * n * (np.diff(rho) ** 2).sum() - 0.3 * 2 * p.lam / sigma**2
    assert fit.criterion().to_dict() == pytest.approx(expected, rel=1e-6)


def test_the_printed_start_is_the_spread_of_log_prices(market):
    prices = market.prices[:41]
    fit = cobyla_start(prices, volatility="heston", heston="printed", window=9)
    for day in (4, 20, 36):
        spread = np.log(prices.to_numpy()[day - 4 : day + 5]).std(axis=0, ddof=1)
        assert_allclose(fit.start.loc[day, ["vol1", "vol2"]], spread / DT**0.5)
    assert_allclose(fit.volatility, fit.start[["vol1", "vol2"]])


def test_the_start_is_the_rolling_window_however_far_the_search_goes(market):
    prices = market.prices[:61]
    fit = penalized(prices, window=11)
    x, y = (fit.returns - fit.returns.mean()).loc[25:35].to_numpy().T
    assert fit.start.rho[30] == pytest.approx(x @ y / np.sqrt((x @ x) * (y @ y)))
    assert_allclose(fit.start.vol1, fit.returns.iloc[:, 0].std(ddof=0) / DT**0.5)
    assert_allclose(fit.start.rho, cobyla_start(prices, window=11).path.rho)
    assert np.abs(fit.path.rho - fit.start.rho).max() > 0.1


def test_the_printed_simulator_is_proposition_4_1(market):
    fit = penalized(market.prices[:41], process="brownian")
    p, rho = fit.params, np.cos(fit._estimate.climb.state["theta"])
    steps = np.random.default_rng(3).normal(0, DT**0.5, (2, 40))
    (b1, b2), t = np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0)]), DT * np.arange(41)
    first = 50 * np.exp((p.drift1 - p.vol1**2 / 2) * t + p.vol1 * b1)
    mixed = rho * b1 + np.sqrt(1 - rho**2) * b2
    second = 70 * np.exp((p.drift2 - p.vol2**2 / 2) * t + p.vol2 * mixed)
    expected = penalized({"a": first, "b": second}, process="brownian").path.rho
    assert_allclose(refit_path(fit._estimate, True, np.random.default_rng(3)), expected, atol=1e-3)
    usual, printed = (fit.bootstrap(2, 0, simulator=s).paths for s in ("increments", "printed"))
    assert usual.equals(fit.bootstrap(2, 0).paths)
    assert printed.index.equals(fit.path.index)
    assert not np.allclose(usual, printed, atol=1e-3)


def test_printed_options_say_which_model_they_need(market):
    prices = market.prices[:30]
    with pytest.raises(ValueError, match="needs volatility='heston'"):
        penalized(prices, heston="printed")
    with pytest.raises(ValueError, match="'variance', 'printed'"):
        penalized(prices, volatility="heston", heston="volatility")
    stormy = cobyla_start(prices, volatility="heston")
    with pytest.raises(ValueError, match="holds the volatilities constant"):
        stormy.bootstrap(simulator="printed")
    with pytest.raises(ValueError, match="'increments', 'printed'"):
        stormy.bootstrap(simulator="exact")


@pytest.mark.filterwarnings("ignore::circlib.ConvergenceWarning")
def test_a_long_cobyla_search_runs_apart_to_the_same_end(market, monkeypatch):
    options = {"optimizer": "cobyla", "max_evaluations": 80}
    here = penalized(market.prices[:30], **options)
    monkeypatch.setattr("circlib._markets.penalized.estimate._MANY_UNKNOWNS", 0)
    monkeypatch.setattr(nlopt, "opt", None)  # in this process it cannot run
    assert_allclose(penalized(market.prices[:30], **options).path, here.path)
