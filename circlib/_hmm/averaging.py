"""Bands for a hidden state that allow for the error in the parameters.

A smoother at the best parameters is too sure of itself when the data barely determine them. So
draw parameters from their posterior, smooth under each, and take the quantiles of the mixture.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.special import ndtri, softmax, stdtrit

from .._base.checks import Array
from .likelihood import Likelihood
from .sweep import LOG_FLOOR

_ROUNDS, _DRAWS = 4, 40  # of importance sampling
_EVEN_ENOUGH = 0.7  # the draws' effective share of their number, at which the proposal fits
_CLIPPED = 3  # the heaviest weights are made equal, or one far draw could decide the band
_KEPT = 32  # equally likely draws, which stand for the posterior
_FREEDOM = 5  # of the Student proposals, whose tails must be heavier than the posterior's
_STRIDES = np.sqrt([2, 3, 5, 7, 11, 13])  # their multiples fill a cube evenly, with no seed
_BATCH_ENTRIES = 2**21  # of emission held at once
_MOST_LEVELS = 257  # at which a distribution function is tabulated


def plausible_points(
    likelihood: Likelihood, estimate: Array, prior_mean: Array, prior_sd: Array
) -> tuple[Array, Array]:
    """Points and weights for the posterior under normal priors; an sd of 0 holds a coordinate.

    This is adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert, 2012). The first
    round is centred on the estimate, the second where the prior would move it if the likelihood
    were normal, and each later one on the weighted draws so far.
    """
    free = prior_sd > 0
    scale, mean, sd = likelihood.scale[free], prior_mean[free], prior_sd[free]
    information = likelihood.information(estimate, free) / np.outer(scale, scale)
    centre, spread = estimate[free], np.linalg.inv(information + np.diag(sd**-2))
    cube = np.outer(np.arange(_ROUNDS * _DRAWS), _STRIDES[: len(sd)]) + 0.5
    points, logliks, proposals = np.empty((0, len(estimate))), np.empty(0), []
    for noise in np.split(stdtrit(_FREEDOM, cube % 1), _ROUNDS):
        root = np.linalg.cholesky(spread)
        proposals.append((centre, root))
        fresh = np.tile(estimate, (_DRAWS, 1))
        fresh[:, free] = centre + noise @ root.T
        low, high = likelihood.bounds[free].T
        fresh = fresh[np.isclose(fresh[:, free], fresh[:, free].clip(low, high)).all(axis=1)]
        heights = [loglik for loglik, _ in side_by_side(likelihood, fresh, backward=False)]
        points, logliks = np.vstack([points, fresh]), np.r_[logliks, heights]
        draws = points[:, free]
        proposed = sum(_proposal_density(draws, *proposal) for proposal in proposals)
        weights = softmax(logliks - (((draws - mean) / sd) ** 2).sum(axis=1) / 2 - np.log(proposed))
        if len(proposals) == 1:
            centre = centre + spread @ ((mean - centre) / sd**2)
        elif 1 / (weights @ weights) > _EVEN_ENOUGH * len(weights):
            break
        else:
            # A few heavy draws say little about the spread, so lean on the last one.
            trust = 1 / (1 + len(sd) * (weights @ weights))
            centre = weights @ draws
            spread = (1 - trust) * spread + trust * np.cov(draws.T, aweights=weights, ddof=0)
    weights = np.minimum(weights, np.sort(weights)[-_CLIPPED:][0])
    weights /= weights.sum()
    # Thin in order of distance from the centre, which keeps a fair share of far draws.
    order = np.argsort((np.linalg.solve(root, (draws - centre).T) ** 2).sum(axis=0))
    chosen = order[np.searchsorted(weights[order].cumsum(), (np.arange(_KEPT) + 0.5) / _KEPT)]
    chosen, counts = np.unique(chosen, return_counts=True)
    return points[chosen], counts / _KEPT


def _proposal_density(draws: Array, centre: Array, root: Array) -> Array:
    noise = np.linalg.solve(root, (draws - centre).T)
    return (1 + noise**2 / _FREEDOM).prod(axis=0) ** (-(_FREEDOM + 1) / 2) / root.diagonal().prod()


def side_by_side(
    likelihood: Likelihood, points: Array, backward: bool
) -> Iterator[tuple[float, Array]]:
    """Each point's log-likelihood and filtered laws, or if going ``backward`` smoothed ones.

    The passes advance together, since a single one spends its time in Python's loop.
    """
    parts = map(likelihood.parts, points)
    for first in parts:
        chains, emissions = zip(first, *islice(parts, _BATCH_ENTRIES // first[1].size), strict=True)
        emission = np.stack(emissions, axis=1)[:, :, None]
        emission -= (top := emission.max(axis=3, keepdims=True))
        np.exp(emission.clip(LOG_FLOOR, out=emission), out=emission)
        prior = np.array([[chain.stationary] for chain in chains])
        transitions, future = np.array([chain.transition for chain in chains]), np.ones(prior.shape)
        laws, evidence = np.empty(emission.shape), np.empty(top.shape)
        for law, weights, total in (steps := list(zip(laws, emission, evidence, strict=True))):
            np.multiply(prior, weights, out=law)
            law /= law.sum(axis=2, keepdims=True, out=total)
            prior = law @ transitions
        for law, weights, total in steps[::-1] if backward else ():
            law *= future
            future = future * weights / total @ transitions.mT
        logliks = (np.log(evidence) + top).sum(axis=0).ravel()
        yield from zip(logliks, laws[:, :, 0].swapaxes(0, 1), strict=True)


def mixture_band(
    nodes: Sequence[Array], laws: Iterable[Array], weights: Array, level: float
) -> Array:
    """The equal-tailed band, shape ``(2, steps)``, of a mixture of laws, each on its own nodes."""
    # Spread each node over its cell; where a grid folds back on itself, cells overlap.
    padded = np.pad(nodes, ((0, 0), (1, 1)), mode="reflect", reflect_type="odd")
    edges = (padded[:, 1:] + padded[:, :-1]) / 2
    levels = np.quantile(edges, np.linspace(0, 1, min(edges.size, _MOST_LEVELS)))
    cdf = 0.0
    for ends, law, weight in zip(edges, laws, weights, strict=True):
        lows, widths = np.minimum(ends[1:], ends[:-1]), np.abs(np.diff(ends)) + 1e-12
        cdf = cdf + law @ (weight * np.clip((levels - lows[:, None]) / widths[:, None], 0, 1))
    # As normal scores the distribution function is nearly straight between levels.
    scores, cuts = ndtri(np.clip(cdf, 1e-12, 1 - 1e-12)), ndtri((1 + level) / 2) * np.array([-1, 1])
    return np.transpose([np.interp(cuts, row, levels) for row in scores])
