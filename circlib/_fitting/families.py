r"""The families that can be fitted, in the coordinates that the optimiser sees.

A point's *core* is the cosine and sine weights of log f, then log sigma. For the von Mises process
the weights are :math:`\kappa(\cos\mu,\sin\mu)`, so nothing is special about :math:`\lambda=0` or
the seam at :math:`\pm\pi`. Then come omega, if it is estimated, and the covariates' slopes. The
core holds at the covariates' means, and is reported where they are zero.
"""

from cmath import polar
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, Literal, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._base.angles import wrap
from .._base.checks import Array
from .._base.steps import Steps
from .._diffusions.approximate import PlainSum, approximate_log_densities
from .._diffusions.diffusion import Diffusion, step_log_densities
from .._diffusions.generator import Landscape
from .covariates.effects import DEGREES, Effects
from .covariates.tables import Covariates
from .rotation import Rotation

Process = TypeVar("Process", bound=Diffusion, covariant=True)
Method = Literal["exact", "approx", "euler"]


@dataclass
class Family(Generic[Process]):
    """Kent's diffusions with so many harmonics; with none, Brownian motion."""

    build: Callable[..., Process]  # the class of the process
    harmonics: int
    rule: PlainSum | None = None  # by which the paper's density is normalised, if not accurately
    rotation: Rotation = field(default_factory=Rotation)
    covariates: Covariates = field(default_factory=Covariates)
    degree: int = DEGREES[0]  # of the interpolation over covariates

    @property
    def core(self) -> int:
        return 2 * self.harmonics + 1

    @cached_property
    def owners(self) -> Array:
        """The coordinate to which each one adds: itself, unless it is a covariate's slope."""
        roles = [
            [self.core - 1] if role == "sigma" else [0, 1] for role, _ in self.covariates.names
        ]
        return np.concatenate([np.arange(self.core + self.rotation.free), *roles])

    def design(self, covariates: Array) -> Array:
        """What multiplies each coordinate, for each row of covariates."""
        copies = [1 + (role == "pull") for role, _ in self.covariates.names]
        ones = np.ones((len(covariates), self.core + self.rotation.free))
        return np.hstack([ones, covariates.repeat(np.array(copies, int), axis=1)])

    def moved(self, covariates: Array) -> Array:
        """The matrix that moves a point's core to one row of covariates, less their means."""
        matrix = np.eye(len(owners := self.owners))
        matrix[owners, np.arange(len(owners))] = self.design(covariates[None])[0]
        return matrix

    @cached_property
    def to_zero(self) -> Array:
        return self.moved(self.covariates.origins - self.covariates.means)

    def omega(self, point: Array) -> float:
        return point[self.core] if self.rotation.free else self.rotation.omega

    def process(self, point: Array) -> Process:
        return self._process(point[: self.core], self.omega(point))

    def effects(self, point: Array) -> Effects:
        return Effects.of(self.covariates, point[self.core + self.rotation.free :], self.degree)

    def log_densities(self, point: Array, steps: Steps, method: str) -> Array:
        if self.rule:
            pull, tau = complex(*point[:2]), np.exp(2 * point[2]) * steps.dt
            return approximate_log_densities(steps.start, steps.end, tau, *polar(pull), self.rule)
        if self.covariates.names:
            return self.effects(point).log_densities(self.process(point), steps, method)
        return step_log_densities(self.process(point), steps, method)

    def origin(self, steps: Steps) -> float:
        """The angle from which the search measures all others. Nodes do not turn with the path."""
        return 0.0 if self.covariates.names or self.rule else steps.start[0]

    def params(self, point: Array) -> dict[str, float]:
        point, names = self.to_zero @ point, ["omega"] * self.rotation.free + self.covariates.slopes
        return self._params(point[: self.core]) | dict(zip(names, point[self.core :], strict=True))

    def std_err(self, point: Array, covariance: Array) -> Array:
        core, rest = np.split(self.to_zero, [self.core])
        jacobian = np.vstack([self._jacobian(core @ point) @ core, rest])
        return np.sqrt(np.diag(jacobian @ covariance @ jacobian.T))

    @property
    def title(self) -> str:
        kent = f"Kent diffusion with {self.harmonics} harmonic{'s' * (self.harmonics > 1)}"
        return kent if self.harmonics else "Circular Brownian motion"

    def _params(self, core: Array) -> dict[str, float]:
        names = [f"{wave}{k + 1}" for k in range(self.harmonics) for wave in ("cos", "sin")]
        return {**dict(zip(names, core, strict=False)), "sigma": np.exp(core[-1])}

    def _process(self, core: Array, omega: float) -> Process:
        log_density = [Landscape.from_weights(core[:-1])] if self.harmonics else []
        return self.build(*log_density, np.exp(core[-1]), omega)

    def _jacobian(self, core: Array) -> Array:
        """The derivatives of ``_params``."""
        return np.diag(np.append(np.ones(2 * self.harmonics), np.exp(core[-1])))


class VonMises(Family[Process]):
    @classmethod
    def of(cls, build: Callable[..., Process], method: str, nodes: ArrayLike | None) -> Self:
        if nodes is not None and method != "approx":
            raise ValueError(
                f"nodes belongs to the paper's estimator, not to {method!r}; choose 'approx' or "
                "omit it"
            )
        return cls(build, 1, None if nodes is None else PlainSum(nodes))

    @property
    def title(self) -> str:
        summed = self.rule and f" normalised by a sum over {len(self.rule.angles)} nodes"
        return f"Von Mises process{summed or ''}"

    def _process(self, core: Array, omega: float) -> Process:
        return self.build(**self._params(core), omega=omega)

    def _params(self, core: Array) -> dict[str, float]:
        pull, sigma = complex(core[0], core[1]), np.exp(core[2])
        return {"lam": abs(pull) * sigma**2 / 2, "mu": float(wrap(np.angle(pull))), "sigma": sigma}

    def _jacobian(self, core: Array) -> Array:
        lam, mu, sigma = self._params(core).values()
        kappa = max(np.hypot(core[0], core[1]), 1e-100)
        along, across = np.array([np.cos(mu), np.sin(mu)]), np.array([-np.sin(mu), np.cos(mu)])
        return np.array([[*along * sigma**2 / 2, 2 * lam], [*across / kappa, 0], [0, 0, sigma]])
