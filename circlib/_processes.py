"""The three processes: circular Brownian motion, the von Mises process and Kent's diffusions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ive

from ._base import checks as check
from ._base.angles import wrap
from ._base.checks import Array, Seed
from ._base.steps import Tracks
from ._diffusions.approximate import approximate_log_densities
from ._diffusions.diffusion import Diffusion
from ._diffusions.generator import Landscape
from ._fitting.covariates.effects import Effects
from ._fitting.covariates.tables import Covariates
from ._fitting.families import Family, Method, VonMises
from ._fitting.fit import Options, fit_family
from ._fitting.results.fit import Fit
from ._fitting.state_space.model import Model
from ._fitting.state_space.simulation import simulate_record

_MOST_HARMONICS = 12


class _Process(Diffusion):
    def simulate_with(
        self,
        times: Any,
        slopes: Mapping[str, float],
        *,
        sigma_by: Any = None,
        pull_by: Any = None,
        theta0: float | None = None,
        rng: Seed = None,
    ) -> pd.Series:
        """A simulated path at these ``times``, driven by covariates that are given as to ``fit``.

        This is the process where the covariates are zero. ``slopes`` are named as in a fit's
        ``params``, and any that is left out is zero. With ``pull_by`` or a rotation the path is
        not exact, but made of short second-order steps whose errors are about a thousandth.

        >>> import circlib as cl
        >>> hours, slopes = pd.date_range("2013", periods=48, freq="h"), {"cos1:sin(1D)": 2.0}
        >>> len(VonMisesProcess(3.0).simulate_with(hours, slopes, pull_by=cl.cycle("1D"), rng=0))
        48
        """
        covariates = Covariates.of(sigma_by, pull_by, labels := pd.Index(times))
        for name in dict(slopes):
            check.choice("a name in slopes", name, covariates.slopes)
        values = check.finite("slopes", [slopes.get(name, 0.0) for name in covariates.slopes])
        model = Model(self, effects=Effects.of(covariates, values))
        return simulate_record(model, covariates, labels, 1.0, theta0, rng)


@dataclass(frozen=True)
class CircularBrownianMotion(_Process):
    r"""Brownian motion wound round the circle, :math:`d\theta_t=\omega\,dt+\sigma\,dB_t`.

    Its transition density is the wrapped normal; see :doc:`/book/brownian`.

    >>> print(CircularBrownianMotion(sigma=1.0).pdf(0.0, theta0=0.0, t=1.0).round(4))
    0.3989
    """

    sigma: float = 1.0
    omega: float = 0.0

    @cached_property
    def _landscape(self) -> Landscape:
        return Landscape((0j,), self._tilt)

    @classmethod
    def fit(
        cls,
        theta: Tracks,
        dt: Any = None,
        method: Method = "exact",
        *,
        times: Any = None,
        resolution: float | None = None,
        noise: bool | float = False,
        restless: bool = False,
        rotation: bool | float | tuple[float, float] = False,
        sigma_by: Any = None,
        progress: bool = True,
    ) -> "Fit[CircularBrownianMotion]":
        """Estimate sigma; the arguments are those of :meth:`VonMisesProcess.fit`.

        ``"approx"`` is the paper's quadratic variation. ``"exact"`` maximises the wrapped normal
        likelihood, and so does ``"euler"``, since without drift an Euler step is exact.
        """
        family = Family(CircularBrownianMotion, 0)
        options = Options(times, resolution, noise, restless, rotation, sigma_by, None, progress)
        return fit_family([family], theta, dt, method, options)


@dataclass(frozen=True)
class VonMisesProcess(_Process):
    r"""The diffusion :math:`d\theta_t=(\omega-\lambda\sin(\theta_t-\mu))\,dt+\sigma\,dB_t`.

    It is pulled towards ``mu`` at the rate ``lam``, and settles to the von Mises distribution of
    concentration :math:`\kappa=2\lambda/\sigma^2`; see :doc:`/book/kent`. A rotation ``omega``,
    in radians per unit of time, skews that law and drives a current round the circle.

    >>> process = VonMisesProcess(lam=2.0, mu=1.0, sigma=1.0)
    >>> process.kappa
    4.0
    >>> process.simulate(500, dt=0.1, paths=3, rng=0).shape
    (3, 500)
    """

    lam: float
    mu: float = 0.0
    sigma: float = 1.0
    omega: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "lam", check.non_negative("lam", self.lam))
        object.__setattr__(self, "mu", float(wrap(check.number("mu", self.mu))))
        super().__post_init__()

    @property
    def kappa(self) -> float:
        r"""The stationary concentration :math:`2\lambda/\sigma^2`."""
        return 2 * self.lam / self.sigma**2

    @cached_property
    def _landscape(self) -> Landscape:
        return Landscape((self.kappa / 2 * np.exp(-1j * self.mu),), self._tilt)

    def _log_approximation(self, x: Array, y: Array, tau: Array) -> Array:
        return approximate_log_densities(x, y, tau, self.kappa, self.mu)

    def asymptotic_std_err(self, duration: float) -> pd.Series:
        r"""The paper's standard errors of lam and mu for a path watched without pause.

        Over a ``duration`` T the variances are :math:`2\sigma^2I_0/(T(I_0-I_2))` and
        :math:`2\sigma^2I_0/(T\lambda^2(I_0+I_2))`, with Bessel functions of :math:`\kappa`. They
        are too small when observations are far apart; see :doc:`/book/large-samples`.

        >>> VonMisesProcess(lam=2.0).asymptotic_std_err(100.0).round(3).to_dict()
        {'lam': 0.215, 'mu': 0.056}
        """
        self._refuse_rotation("asymptotic_std_err", "use the std_err of a fit")
        ratio = ive(2, self.kappa) / ive(0, self.kappa)
        scale = self.sigma * np.sqrt(2 / check.positive("duration", duration))
        mu = scale / (self.lam * np.sqrt(1 + ratio)) if self.lam else np.inf
        return pd.Series({"lam": scale / np.sqrt(1 - ratio), "mu": mu})

    @classmethod
    def fit(
        cls,
        theta: Tracks,
        dt: Any = None,
        method: Method = "exact",
        *,
        times: Any = None,
        nodes: int | ArrayLike | None = None,
        resolution: float | None = None,
        noise: bool | float = False,
        restless: bool = False,
        rotation: bool | float | tuple[float, float] = False,
        sigma_by: Any = None,
        pull_by: Any = None,
        progress: bool = True,
    ) -> "Fit[VonMisesProcess]":
        r"""Estimate lam, mu and sigma from one path or many; see :doc:`/book/estimation`.

        Parameters
        ----------
        theta
            At least five angles in radians. NaN marks a gap, which is bridged by a longer step.
            A list or dictionary of such series is many tracks, which share the parameters.
        dt, times
            The time between angles, or the time of each (for many tracks, a list or dictionary of
            these). Give neither for a Series indexed by time stamps, floats or named whole
            numbers. Time stamps and ``Timedelta`` values are counted in days.
        method
            ``"exact"`` maximises the true likelihood. ``"approx"`` is the paper's estimator: sigma
            by quadratic variation, then lam and mu by its approximate density. ``"euler"``
            maximises the likelihood of one Euler step per observation.
        nodes
            With ``"approx"``, normalise the density by a plain sum over these angles instead of
            accurately. A number stands for ``linspace(-pi, pi, nodes)``, which counts the seam
            twice. This adds bias: it is for studying the paper's tables, which 25 reproduces (see
            :doc:`/book/tables`), and not for data.
        resolution
            The readings were rounded to multiples of this angle. Like the next two, this makes a
            state-space model, for up to 250,000 readings; see :attr:`Fit.path` and
            :doc:`/book/vane`. From ten tracks on, the law of their first angles is estimated too.
        noise
            Each reading has an independent normal measurement error. ``True`` estimates its
            standard deviation as the parameter ``noise``, and a number fixes it.
        restless
            Markov-switching volatility: sigma moves among four levels (:doc:`/book/two-winds`).
            ``sigma`` is then its root mean square, and ``lam`` a mean too. ``spread`` is the log of
            the ratio of neighbouring levels, ``rate`` is how fast the level is forgotten, and a
            positive ``skew`` makes the high levels rare. Skew is hard to learn, and its interval is
            too narrow on a short or coarse record.
        rotation
            ``True`` estimates ``omega``, a constant that is added to the drift, and a number fixes
            it. Evenly spaced readings cannot count whole turns, so the slowest rotation that fits
            is reported, unless ``(low, high)`` says where to look.
        sigma_by, pull_by
            Covariates on which log sigma, and :math:`\kappa(\cos\mu,\sin\mu)`, depend linearly
            (:doc:`/book/sea-breeze`): a Series or DataFrame, which is aligned by time; a function
            of the times, such as :func:`cycle`; or a list of these. For a column x the slopes are
            ``sigma:x``, and ``cos1:x`` and ``sin1:x``; the other parameters hold where x is zero.
            A covariate is held over each step, and across a gap at a central value. As sigma
            changes, here or by ``restless``, kappa and omega stay as they are.
        progress
            Whether a slow fit shows its progress. ``CIRCLIB_PROGRESS=0`` in the environment
            silences everything in circlib.

        Examples
        --------
        >>> simulated = VonMisesProcess(lam=2.0, mu=1.0).simulate(20_000, dt=0.5, rng=0)
        >>> VonMisesProcess.fit(simulated, dt=0.5).params.round(1).to_dict()
        {'lam': 2.0, 'mu': 1.0, 'sigma': 1.0}
        """
        family = VonMises.of(VonMisesProcess, method, nodes)
        options = Options(times, resolution, noise, restless, rotation, sigma_by, pull_by, progress)
        return fit_family([family], theta, dt, method, options)


@dataclass(frozen=True)
class KentDiffusion(_Process):
    r"""The reversible diffusion with a stationary density f of your choice.

    It solves :math:`d\theta_t=\tfrac12\sigma^2(\log f)'(\theta_t)\,dt+\sigma\,dB_t`; see
    :doc:`/book/kent`. ``log_density`` gives :math:`\log f` up to a constant. It must be periodic,
    and smooth enough for 768 harmonics to describe it. A rotation ``omega`` is added to the drift;
    the process is then not reversible, and its stationary density is not f.

    >>> two_winds = KentDiffusion(lambda theta: np.cos(2 * theta), sigma=1.0)
    >>> print(two_winds.drift(np.pi / 4).round(6))
    -1.0
    """

    log_density: Callable[[Array], Array]
    sigma: float = 1.0
    omega: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.log_density):
            raise ValueError("log_density must be a function of the angle, such as np.cos")
        _ = self._landscape  # refuse a bad density now rather than at its first use

    @cached_property
    def _landscape(self) -> Landscape:
        given = self.log_density
        landscape = given if isinstance(given, Landscape) else Landscape.from_function(given)
        return replace(landscape, tilt=self._tilt)

    @classmethod
    def fit(
        cls,
        theta: Tracks,
        dt: Any = None,
        method: Literal["exact", "euler"] = "exact",
        *,
        times: Any = None,
        harmonics: int | Literal["bic", "aic"] = "bic",
        max_harmonics: int = 4,
        resolution: float | None = None,
        noise: bool | float = False,
        restless: bool = False,
        rotation: bool | float | tuple[float, float] = False,
        sigma_by: Any = None,
        pull_by: Any = None,
        progress: bool = True,
    ) -> "Fit[KentDiffusion]":
        r"""Fit :math:`\log f=\sum_{j\le k}(a_j\cos j\theta+b_j\sin j\theta)` and sigma.

        The parameters are named ``cos1``, ``sin1``, ``cos2``, ... and ``sigma``; see
        :doc:`/book/two-winds`. ``harmonics`` is k, at most 12, or ``"bic"`` or ``"aic"`` to choose
        k from 1 to ``max_harmonics``; :attr:`Fit.selection` then holds the comparison. ``method``
        is ``"exact"`` or ``"euler"``, and the rest are as in :meth:`VonMisesProcess.fit`.

        >>> truth = KentDiffusion(lambda theta: np.cos(2 * theta))
        >>> simulated = truth.simulate(2000, dt=0.2, rng=0)
        >>> list(KentDiffusion.fit(simulated, dt=0.2, max_harmonics=3).params.index)
        ['cos1', 'sin1', 'cos2', 'sin2', 'sigma']
        """
        check.choice("method", method, ("exact", "euler"))
        if isinstance(harmonics, str):
            criterion = check.choice("harmonics", harmonics, ("bic", "aic"))
            counts = range(1, check.count("max_harmonics", max_harmonics) + 1)
        else:
            criterion, counts = None, range(check.count("harmonics", harmonics), harmonics + 1)
        if counts[-1] > _MOST_HARMONICS:
            raise ValueError(
                f"a fit takes at most {_MOST_HARMONICS} harmonics, got {counts[-1]}; a few "
                "describe most records, and harmonics='bic' chooses how many"
            )
        rivals = [Family(KentDiffusion, k) for k in counts]
        options = Options(times, resolution, noise, restless, rotation, sigma_by, pull_by, progress)
        return fit_family(rivals, theta, dt, method, options, criterion)
