"""Fitting a diffusion to observed angles, and saying what is doubtful about the fit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.angles import rounding
from .._base.checks import Array, BoundaryWarning, ConvergenceWarning, DataWarning, choice, warn
from .._base.progress import working
from .._base.steps import Steps, has_clock, observe
from .._diffusions.diffusion import landscape_of
from .._diffusions.exact import MOST_STIFFNESS
from .covariates.effects import DEGREES
from .covariates.tables import Covariates
from .families import Family, Process, VonMises
from .intervals import NO_PULL_NOTE, shows_pull
from .results.filtered import HiddenFit, hidden_doubts
from .results.fit import Fit
from .rotation import Rotation
from .sandwich import design_effect, periods
from .state_space.family import HiddenFamily
from .state_space.search import estimate_any
from .symptoms import symptoms

_MOST_FILTERED = 250_000  # readings; a filter holds a law for each
_ROUGH = 0.05  # an error of interpolation in the log-likelihood, and as much again per 10,000 steps


class Options(NamedTuple):
    """The arguments that every ``fit`` takes by name."""

    times: Any
    resolution: float | None
    noise: bool | float
    restless: bool
    rotation: Any
    sigma_by: Any
    pull_by: Any
    progress: bool


def fit_family(
    rivals: Sequence[Family[Process]],
    theta: Any,
    dt: Any,
    method: str,
    options: Options,
    criterion: str | None = None,
) -> Fit[Process]:
    """Fit the one family in ``rivals``, or the best of them by ``criterion``."""
    with working("fitting", show=options.progress):
        families, data, steps = _prepare(rivals, theta, dt, method, options)
        fits, start = {}, None
        with working("harmonics", len(families)) as advance:
            for family in families:
                fits[family.base.harmonics] = fit = _fit(family, data, steps, method, dt, start)
                # With weights of zero for its last harmonic, the next family holds this fit.
                start = np.insert(fit._maximum.point, family.base.core - 1, [0, 0])
                if criterion:
                    advance()
        doubts = list[Warning]()
        if criterion:
            columns = ["loglik", "aic", "bic", "converged"]
            table = pd.DataFrame(map(attrgetter(*columns), fits.values()), list(fits), columns)
            best = table.sort_values(["converged", criterion], ascending=[False, True]).index[0]
            fit = replace(fits[best], selection=table.rename_axis("harmonics"))
            if failed := table.index[~table["converged"]].tolist():
                doubts.append(
                    ConvergenceWarning(
                        f"The fits with harmonics in {failed} did not converge and were passed "
                        "over; lower max_harmonics."
                    )
                )
        doubts = [*_doubts(fit, steps), *doubts]
        if isinstance(fit, HiddenFit):
            doubts += hidden_doubts(fit)
        findings = list(_findings(fit, steps))
    for doubt in [DataWarning(note) for _, note, grave in findings if grave] + doubts:
        warn(doubt)
    fit._notes.extend([*(each[:2] for each in findings), *(("doubt", str(d)) for d in doubts)])
    return fit


def _prepare(
    rivals: Sequence[Family[Process]], theta: Any, dt: Any, method: str, options: Options
) -> tuple[list[HiddenFamily[Process]], pd.Series, Steps]:
    choice("method", method, ("exact", "approx", "euler"))
    hidden = options.resolution, options.noise, options.restless
    rotation = Rotation.of(options.rotation)
    if (largest := HiddenFamily(rivals[-1], *hidden)).hides_anything and method != "exact":
        raise ValueError(f"resolution, noise and restless need method='exact', not {method!r}")
    least = largest.size + len(largest.extras) + rotation.free + 2
    data, steps = observe(theta, dt, options.times, least)
    if largest.hides_anything and len(steps) > _MOST_FILTERED:
        raise ValueError(
            f"resolution, noise and restless take at most {_MOST_FILTERED:,} readings, got "
            f"{data.count():,}; fit a shorter stretch, or keep one reading in "
            f"{len(steps) // _MOST_FILTERED + 1}"
        )
    covariates = Covariates.of(options.sigma_by, options.pull_by, data.index)
    if method == "approx" and (covariates.names or rotation != Rotation()):
        raise ValueError("the paper's estimator has no rotation or covariates; use method='exact'")
    if covariates.names:
        if len(steps) < least + len(covariates.slopes):
            raise ValueError(f"{len(steps)} steps are too few for these covariates; give fewer")
        counted = data.index.get_level_values(-1).dtype.kind == "f"
        relabelled = dt is not None and counted and has_clock(theta)
        if relabelled and not all(table.index.equals(data.index) for table in covariates.measured):
            raise ValueError(
                "dt replaces the index of theta, by which the covariates would be aligned; leave "
                "dt out, or give each covariate as an array with a value for each angle"
            )
        covariates, steps = covariates.centred(data, steps)
    rivals = [replace(rival, rotation=rotation, covariates=covariates) for rival in rivals]
    return [HiddenFamily(rival, *hidden) for rival in rivals], data, steps


def _fit(
    family: HiddenFamily[Process],
    data: pd.Series,
    steps: Steps,
    method: str,
    dt: Any,
    start: Array | None,
) -> Fit[Process]:
    """Densities are interpolated over covariates, to a degree that rises until it suffices."""
    kind = HiddenFit if family.hides_anything or family.base.covariates.names else Fit
    for finer in DEGREES[1:]:
        best = estimate_any(family, method, steps, start)
        fit = kind(data, method, None, family, steps, best, dt)
        if not family.base.covariates.names:
            break
        rough, start = fit._terms(best.point).sum(), best.point
        degree, family.base.degree = family.base.degree, finer
        if (error := abs(fit._terms(start).sum() - rough)) < _ROUGH * (1 + len(steps) / 1e4):
            family.base.degree = degree
            break
    else:
        warn(
            ConvergenceWarning(
                f"The log-likelihood may be off by {error:.2g}, since the covariates change the "
                "process too much to interpolate. Round them to a few values."
            )
        )
    return fit


def _findings(fit: Fit, steps: Steps) -> Iterator[tuple[str, str, bool]]:
    """What the fit has not allowed for: the kind of each fault, a note, and whether it is grave."""
    family, process, resolution = fit._family, fit._model.process, fit._family.known.resolution
    covariates = fit._covariates
    roles = {role for role, _ in covariates.names}
    allowed = {
        "rounding": resolution and rounding(steps.readings) < 1.5 * resolution,
        "noise": family.known.noise or "noise" in family.extras,
        "leaps": "spread" in family.extras or "sigma" in roles,
        "cycle": "pull" in roles,
    }
    found = symptoms(steps, process, {kind for kind, yes in allowed.items() if yes})
    for kind, note, grave in found:
        whose = "a plain fit's sigma is" if family.hides_anything else "sigma is"
        yield kind, note.replace("sigma is", whose), grave
    for note, grave in family.base.rotation.findings(process.omega, process.sigma, steps):
        yield "alias", note, grave
    for (_, name), origin in zip(covariates.names, np.ravel(covariates.origins), strict=False):
        if origin:
            note = f"{name!r} is never near zero, so it is measured from its mean, {origin:.8g}."
            yield "origin", note, False
    if not fit.converged:
        return
    best, overlap = fit._maximum, len(steps.firsts) > 1 and periods(steps, 8).max() < len(steps) / 9
    if overlap and (effect := design_effect(fit._influences[: family.size], steps)) > 1:
        note = (
            "The tracks are not independent: they move together, as in the same weather, so the "
            f"standard errors are too small, by a factor of {np.sqrt(effect):.1f} or more. Use "
            "conf_int(robust=True) or bootstrap(), which group the steps by time."
        )
        yield "together", note, True
    # A smooth record's lam means nothing, and with pull_by the pull is not one number.
    unclear = "pull" in roles or any(finding.kind == "smooth" for finding in found)
    von_mises = isinstance(family.base, VonMises)
    if von_mises and not unclear and not shows_pull(best.point, best.covariance):
        yield "no pull", NO_PULL_NOTE, False


def _doubts(fit: Fit, steps: Steps) -> Iterator[Warning]:
    process = fit._model.process
    landscape, chance = landscape_of(process), 2 * np.sqrt(len(steps))
    # By the min-max principle no spectral gap is wider than this, which is quicker to find.
    widest = process.sigma**2 * (1 + landscape.top_speed**2 + landscape.stiffness / 2) / 2
    remembers = not landscape.tilt and np.exp(-widest * steps.dt).sum() > chance
    if landscape.stiffness > 0.85 * MOST_STIFFNESS:
        yield BoundaryWarning(
            "The concentration kappa is near its limit of 1e4: the angles hardly leave one "
            "direction. Check that they are in radians, or fit an Ornstein-Uhlenbeck process."
        )
    # The fitted correlation of neighbours, against what chance alone would give.
    elif not remembers and np.exp(-process.decay_rates()[0] * steps.dt).sum() < chance:
        yield BoundaryWarning(
            "Successive angles are close to independent, so they show the stationary law but "
            "not the speed of the process: sigma, and lam with it, may be far larger than "
            "estimated. Observe more often, or for longer."
        )
    if not fit.converged:
        yield ConvergenceWarning(
            "No maximum of the likelihood was found; the estimates are the best point reached "
            "and have no standard errors. The data may be too few, or unlike a diffusion."
        )
