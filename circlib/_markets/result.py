"""What every fit of a stochastic correlation model reports."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._base.summary import Summary
from .._diffusions.diffusion import Diffusion
from .._processes import CircularBrownianMotion, VonMisesProcess

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CorrelationFit:
    """What :func:`fit_correlation` returns under either method."""

    #: The aligned log returns, labelled by the date on which each ends.
    returns: pd.DataFrame
    #: The dates left out because only one of the two prices was known.
    dropped: pd.Index
    #: The time that each return spans.
    dt: float
    #: ``"marginal"`` or ``"penalized"``.
    method: str
    #: The angle's ``lam``, ``mu`` (in ``[0, pi]``, as prices see only its cosine) and ``sigma``;
    #: then for assets 1 and 2 ``drift`` and ``vol``, or ``drift``, ``reversion``, ``mean``, ``xi``.
    #: Student tails add their degrees of freedom, ``nu``.
    params: pd.Series
    #: A row per return, with the correlation ``rho``. The marginal method adds the pointwise 95%
    #: band ``lower`` and ``upper``, and ``filtered``, which uses no later return.
    path: pd.DataFrame
    #: Each asset's volatility during each return.
    volatility: pd.DataFrame
    #: The marginal log-likelihood of the returns; for the penalised method, its joint one.
    loglik: float
    #: Whether the search ended at a maximum, which may lie at a boundary.
    converged: bool
    #: In plain words, anything that a reader of the estimates should know.
    notes: tuple[str, ...]

    @property
    def process(self) -> Diffusion:
        """The fitted process of the angle."""
        if "lam" in self.params:
            return VonMisesProcess(*self.params[["lam", "mu", "sigma"]])
        return CircularBrownianMotion(self.params["sigma"])

    def summary(self) -> Summary:
        """The estimates, what was dropped in aligning the series, and the notes."""
        facts = {**self._facts_of_data(), **self._facts()}
        facts["converged"] = "yes" if self.converged else "NO"
        return Summary(self._title(), facts, self._table(), self.notes)

    def plot(self, *, ax: Any = None) -> "Figure":
        """Draw the correlation path, with its band and filtered path if it has them."""
        from ..plots._fit import plot_path

        return plot_path(self.path, self._assets(), ax)

    def _title(self) -> str:
        angle = "von Mises" if "lam" in self.params else "Brownian"
        volatility = "constant" if "vol1" in self.params else "Heston"
        return f"Stochastic correlation ({angle} angle, {volatility} volatility), {self.method} fit"

    def _assets(self) -> str:
        names = list(map(str, self.returns.columns))
        return " and ".join(names if len(names) == 2 else [names[0], f"{len(names) - 1} others"])

    def _facts_of_data(self) -> dict[str, str]:
        return {
            "assets": self._assets(),
            "returns": f"{len(self.returns)}",
            "dates dropped for want of one price": f"{len(self.dropped)}",
        }

    def _facts(self) -> dict[str, str]:
        return {"log-likelihood": f"{self.loglik:.2f}"}

    def _table(self) -> pd.DataFrame:
        return self.params.to_frame()

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
