"""Two assets whose correlation is the cosine of a circular diffusion."""

from dataclasses import fields
from functools import partial
from typing import Any, Literal, TypeAlias, get_args, overload

from .._base.checks import choice, count, positive
from .._base.progress import working
from .latent_angle.angle import Angle, Process
from .latent_angle.result import Bands, MarginalFit, Tails, marginal_fields
from .marginal.heston import fit_heston, variance_nodes
from .marginal.steady import fit_steady
from .penalized.estimate import Options
from .penalized.result import PenalizedFit, penalized_fit
from .returns import Kind, aligned_returns

Volatility: TypeAlias = Literal["constant", "heston"]
Method: TypeAlias = Literal["marginal", "penalized"]

_OPTIONS = {
    "marginal": ["nodes", "tails", "bands"],
    "penalized": [field.name for field in fields(Options)],
}
_MOST_STATES = 2e8  # returns times grid nodes; each takes 8 bytes in the backward pass


@overload
def fit_correlation(
    prices: Any,
    dt: float = ...,
    process: Process = ...,
    volatility: Volatility = ...,
    method: Literal["marginal"] = ...,
    *,
    kind: Kind = ...,
    tails: Tails = ...,
    bands: Bands = ...,
    nodes: int | None = ...,
    progress: bool = ...,
) -> MarginalFit: ...
@overload
def fit_correlation(
    prices: Any,
    dt: float = ...,
    process: Process = ...,
    volatility: Volatility = ...,
    *,
    method: Literal["penalized"],
    kind: Kind = ...,
    optimizer: Literal["gradient", "cobyla"] = ...,
    heston: Literal["variance", "printed"] = ...,
    **options: Any,
) -> PenalizedFit: ...
@overload
def fit_correlation(
    prices: Any, dt: float, process: Process, volatility: Volatility, method: Method, **options: Any
) -> MarginalFit | PenalizedFit: ...
def fit_correlation(
    prices: Any,
    dt: float = 1 / 252,
    process: Process = "von_mises",
    volatility: Volatility = "constant",
    method: Method = "marginal",
    *,
    kind: Kind = "prices",
    progress: bool = True,
    **options: Any,
) -> MarginalFit | PenalizedFit:
    r"""Estimate the latent correlation :math:`\rho_t=\cos\theta_t` of two assets.

    See :doc:`/book/hidden-correlation` for the methods and :doc:`/book/fx` for real data.

    Parameters
    ----------
    prices
        A DataFrame of two columns, or a dictionary of two Series. Dates on which either price is
        missing are dropped *before* returns are taken, and are listed in the result.
    dt
        The time that each return spans, in years: 1/365 for a market that trades every day.
    process, volatility
        ``"von_mises"`` or ``"brownian"`` for the angle; ``"constant"`` or ``"heston"``.
    method
        ``"marginal"`` integrates the latent states out on a grid, and returns a
        :class:`MarginalFit`. ``"penalized"`` is the paper's joint maximisation over parameters and
        paths, and returns a :class:`PenalizedFit`, which lists its ``options``.
    kind
        What ``prices`` holds: ``"prices"``, ``"log_returns"`` or ``"simple_returns"``. Returns are
        fractions, not percentages, and those in a row must span the same time.
    tails
        An option of the marginal method: ``"normal"``, or ``"student"`` for a joint Student law
        with fitted degrees of freedom ``nu``, so that one large day need not move the correlation.
    bands
        An option of the marginal method. ``"averaged"`` is a Bayesian credible band, mixed over the
        parameters' posterior. It covers about 90% or more if the correlation's relaxation time is
        at least five steps, and less if shorter. ``"plug-in"`` takes the estimates as known, which
        is quicker, and too narrow on a short record.
    nodes
        An option of the marginal method: the angle's grid size, 64 by default or 32 with Heston.
        Each variance has 13/16 as many nodes.
    progress
        Whether a long fit shows its progress.

    Examples
    --------
    >>> import circlib as cl
    >>> simulated = cl.simulate_prices(cl.VonMisesProcess(4.0, 1.2, 1.5), 504, rng=0)
    >>> list(cl.fit_correlation(simulated.prices).path.columns)
    ['rho', 'lower', 'upper', 'filtered']
    """
    choice("process", process, get_args(Process))
    choice("volatility", volatility, get_args(Volatility))
    choice("method", method, _OPTIONS)
    for name in options:
        choice(f"an option of method={method!r}", name, _OPTIONS[method])
    dt = positive("dt", dt)
    student = choice("tails", options.get("tails", "normal"), get_args(Tails)) == "student"
    data = aligned_returns(prices, dt, kind, student=student)
    with working("fitting the correlation", show=progress):
        if method == "penalized":
            return penalized_fit(data, dt, process, volatility, **options)
        heston, nodes = volatility == "heston", options.get("nodes")
        nodes = (32 if heston else 64) if nodes is None else count("nodes", nodes, 24)
        angle = Angle(process, nodes // 4 * 4)
        if len(data.table) * nodes * (variance_nodes(angle) ** 2 if heston else 1) > _MOST_STATES:
            raise ValueError("prices is too long for this grid; fit fewer dates or lower nodes")
        fitter = partial(fit_heston if heston else fit_steady, dt=dt, angle=angle, student=student)
        return MarginalFit(**marginal_fields(data, fitter, options.get("bands", "averaged")))
