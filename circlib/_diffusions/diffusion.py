"""What every diffusion on the circle can do, given its landscape."""

from abc import ABC, abstractmethod
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base import checks as check
from .._base.angles import wrap, wrapped_normal_logpdf
from .._base.checks import Array, Seed
from .._base.progress import working
from .._base.steps import DAY, Steps, is_timedelta, observe
from . import exact
from .generator import Landscape
from .pde import crank_nicolson
from .sampling import euler_paths, exact_paths, stationary_draws


class Diffusion(ABC):
    sigma: float
    omega: float

    @property
    @abstractmethod
    def _landscape(self) -> Landscape: ...

    def __post_init__(self) -> None:
        object.__setattr__(self, "sigma", check.positive("sigma", self.sigma))
        object.__setattr__(self, "omega", check.number("omega", self.omega))

    @property
    def _tilt(self) -> float:
        return 2 * self.omega / self.sigma**2

    @property
    def mean_speed(self) -> float:
        """The long-run angular velocity: omega without mean reversion, and nearer zero with it."""
        if not self.omega:
            return 0.0
        # The stationary probability current, once round the circle.
        flow = -np.expm1(-2 * np.pi * abs(self._tilt)) * np.exp(-self._landscape.log_normaliser)
        return float(np.copysign(np.pi * self.sigma**2 * flow, self.omega))

    def drift(self, theta: ArrayLike) -> Array:
        r"""The drift :math:`b(\theta)=\tfrac12\sigma^2(\log f)'(\theta)+\omega`."""
        return self.sigma**2 * self._landscape.drift(check.finite("theta", theta))

    def stationary_pdf(self, theta: ArrayLike) -> Array:
        """The density to which the process settles from any start: f, unless it rotates."""
        return np.exp(self._landscape.log_density(check.finite("theta", theta)))

    def decay_rates(self, count: int = 1) -> Array:
        """The ``count`` smallest positive eigenvalues of minus the generator.

        The first is the spectral gap, one over the relaxation time; see :doc:`/book/exact`. With
        a rotation they are the real parts, so a complex pair gives its rate twice.
        """
        if check.count("count", count) > 200:
            raise ValueError(f"count must be at most 200, got {count}")
        landscape = self._landscape_in_range()
        # The k-th eigenfunction of a tight well spreads over about sqrt(kappa k) modes.
        modes = int(count + np.sqrt(landscape.stiffness * (36 + 4 * count))) + 12
        rates = exact.decay_rates(landscape, count, modes)
        if self.omega and count > 1:  # rounding error may swamp the higher ones
            sound = np.isclose(rates, exact.decay_rates(landscape, count, modes + 9), 1e-6, 1e-9)
            if not sound[1:].all():
                most = sound[1:].argmin() + 1
                raise ValueError(f"with this rotation count must be at most {most}, got {count}")
        return self.sigma**2 * rates

    def logpdf(
        self,
        theta: ArrayLike,
        theta0: ArrayLike,
        t: ArrayLike,
        method: Literal["exact", "approx", "euler", "pde"] = "exact",
        *,
        nodes: int = 3000,
        steps: int = 20000,
    ) -> Array:
        r"""The log transition density :math:`\log p_t(\theta\mid\theta_0)`.

        Parameters
        ----------
        theta, theta0, t
            Where the process ends, where it starts, and the time between. They broadcast.
        method
            ``"exact"`` (:doc:`/book/exact`) covers kappa up to 1e4 and ``sigma**2 * t`` from 1e-8
            to 1e3. Up to kappa = 300 its error is below 1e-8, or 1e-5 of the log where that is
            under -12; at larger kappa, starts far from the mode may have errors of 1e-2. With
            a rotation, read ``sqrt(kappa * (kappa + 2 * abs(omega) / sigma**2))`` for kappa there.
            ``"approx"`` is the paper's formula, normalised (:doc:`/book/approximation`).
            ``"euler"`` is one wrapped Euler-Maruyama step. ``"pde"`` solves the forward equation
            by Crank-Nicolson, once for each distinct start and time; it has no accuracy in the far
            tails, where it may give a density of zero.
        nodes, steps
            The grid in angle and in time for ``"pde"``; the defaults are the paper's.
        """
        check.choice("method", method, ("exact", "approx", "euler", "pde"))
        arrays = wrap(check.finite("theta0", theta0)), wrap(check.finite("theta", theta))
        times = _durations("t", t)
        try:
            start, end, times = np.broadcast_arrays(*arrays, times)
        except ValueError as error:
            raise ValueError(f"theta0, theta and t must broadcast together: {error}") from None
        if not start.size:
            return np.empty(start.shape)
        pairs = Steps(start.ravel(), end.ravel(), times.ravel())
        if method == "pde":
            grid = check.count("nodes", nodes, 8), check.count("steps", steps, 2)
            return self._log_pde(pairs, *grid).reshape(start.shape)[()]
        least, most = self.sigma**2 * times.min(), self.sigma**2 * times.max()
        outside = least < exact.TIME_RANGE[0] or most > exact.TIME_RANGE[1]
        if outside and method == "exact" and self._landscape.stiffness:
            raise ValueError(
                f"method='exact' covers sigma**2 * t from 1e-8 to 1e3, but t gives {least:.3g} "
                f"to {most:.3g}; use method='euler' below that and stationary_pdf above it"
            )
        return self._log_densities(pairs, method, exact.POINT_TOLERANCE).reshape(start.shape)[()]

    def pdf(
        self,
        theta: ArrayLike,
        theta0: ArrayLike,
        t: ArrayLike,
        method: Literal["exact", "approx", "euler", "pde"] = "exact",
        *,
        nodes: int = 3000,
        steps: int = 20000,
    ) -> Array:
        """The transition density; the arguments are those of :meth:`logpdf`."""
        return np.exp(self.logpdf(theta, theta0, t, method, nodes=nodes, steps=steps))

    def loglik(
        self,
        theta: ArrayLike,
        dt: Any = None,
        method: Literal["exact", "approx", "euler"] = "exact",
        *,
        times: Any = None,
    ) -> float:
        """The log-likelihood of a path given its first point; the data are given as to ``fit``."""
        check.choice("method", method, ("exact", "approx", "euler"))
        return float(step_log_densities(self, observe(theta, dt, times)[1], method).sum())

    def simulate(
        self,
        n: int,
        dt: Any,
        theta0: ArrayLike | None = None,
        paths: int | None = None,
        method: Literal["exact", "euler"] = "exact",
        rng: Seed = None,
    ) -> Array:
        """Simulate n angles, the start included: shape ``(n,)``, or ``(paths, n)``.

        Parameters
        ----------
        dt
            The time between points: one number, or the ``n - 1`` lengths of uneven steps. A
            ``Timedelta`` is counted in days, as in ``fit``.
        theta0
            The start, or one for each path. ``None`` draws it from the stationary law.
        paths
            Many paths in one call cost far less than one call each.
        method
            ``"exact"`` draws from the true transition law at any ``dt``, through quantiles that
            are tabulated to about 1e-5 in probability. ``"euler"`` takes one Euler-Maruyama step
            per point, as the paper does.
        rng
            A seed or a ``numpy.random.Generator``.
        """
        check.choice("method", method, ("exact", "euler"))
        n = check.count("n", n)
        rows = 1 if paths is None else check.count("paths", paths)
        durations = _durations("dt", dt)
        if durations.shape not in ((), (n - 1,)):
            raise ValueError(f"dt must be one number or the {n - 1} lengths of the steps")
        generator = check.generator(rng)
        if theta0 is None:
            start = stationary_draws(self._landscape, rows, generator)
        elif (start := check.finite("theta0", theta0)).shape not in ((), (rows,)):
            raise ValueError("theta0 must be one angle, or one for each of paths")
        start = np.broadcast_to(wrap(start), rows)
        tau = np.broadcast_to(self.sigma**2 * durations, n - 1)
        with working("simulation"):
            if method == "exact" and self._landscape.stiffness:
                result = exact_paths(self._landscape_in_range(), start, tau, generator)
            else:
                result = euler_paths(self._landscape, start, tau, generator)
        return result[0] if paths is None else result

    def _log_densities(self, steps: Steps, method: str, tolerance: float) -> Array:
        tau = self.sigma**2 * steps.dt
        if method == "approx":
            self._refuse_rotation("method='approx'", "use method='exact'")
        if method == "euler" or not self._landscape.stiffness:  # exact if the drift is constant
            drift = self.drift(steps.start) if self._landscape.stiffness else self.omega
            return wrapped_normal_logpdf(steps.end, steps.start + drift * steps.dt, np.sqrt(tau))
        if method == "approx":
            return self._log_approximation(steps.start, steps.end, tau)
        landscape = self._landscape_in_range()
        return exact.log_transition(landscape, steps.start, steps.end, tau, tolerance)

    def _refuse_rotation(self, what: str, advice: str) -> None:
        if self.omega:
            raise ValueError(
                f"{what} is the paper's formula, which has no rotation, but omega is "
                f"{self.omega:g}; {advice}"
            )

    def _log_approximation(self, x: Array, y: Array, tau: Array) -> Array:
        raise ValueError("method='approx' is the paper's formula for VonMisesProcess; use 'exact'")

    def _log_pde(self, pairs: Steps, nodes: int, steps: int) -> Array:
        density, cases = np.empty(len(pairs)), np.unique([pairs.start, pairs.dt], axis=1).T
        with working("Crank-Nicolson", len(cases)) as advance, np.errstate(divide="ignore"):
            for start, t in cases:
                rows = (pairs.start == start) & (pairs.dt == t)
                solution = crank_nicolson(self.drift, self.sigma, start, t, nodes, steps)
                density[rows] = solution(pairs.end[rows])
                advance()
            return np.log(np.maximum(density, 0))

    def _landscape_in_range(self) -> Landscape:
        if self._landscape.stiffness > exact.MOST_STIFFNESS:
            raise ValueError(
                f"method='exact' covers kappa (the curvature of the log density) up to 1e4, got "
                f"{self._landscape.stiffness:.4g}. So tight a process hardly sees the circle: "
                "treat it as an Ornstein-Uhlenbeck process on the line, or use method='euler'."
            )
        return self._landscape


def _durations(name: str, value: Any) -> Array:
    """Positive lengths of time, with any ``Timedelta`` in days."""
    if np.size(value) and is_timedelta(np.ravel(value)[0]):
        value = np.reshape(pd.to_timedelta(np.ravel(value)).array / DAY, np.shape(value))
    return check.all_positive(name, value)


# What other folders may ask of a process. They are functions so that users see no new methods.


def landscape_of(process: Diffusion) -> Landscape:
    """The Fourier series of the process's log f, and its tilt."""
    return process._landscape


def step_log_densities(process: Diffusion, steps: Steps, method: str) -> Array:
    """Each step's log density, as accurate as a likelihood needs."""
    return process._log_densities(steps, method, exact.SUM_TOLERANCE)
