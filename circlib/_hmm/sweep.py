"""The forward and backward passes over a hidden chain."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .chains import Chain

LOG_FLOOR = -300.0  # the product of two such factors does not underflow
_STRETCH, _FEW_STATES = 250, 40  # with more states, a step is too dear for Python's loop to matter


class Sweep(NamedTuple):
    """What the passes give. The backward pass fills the last three."""

    log_scores: Array  # each observation's log density given the earlier ones
    filtered: Array  # the chain's law at each step, given the observations so far
    smoothed: Array = np.empty(0)  # and given all of them
    by_transition: Array = np.empty(0)  # the log-likelihood's derivatives in the transition matrix
    by_emission: Array = np.empty(0)  # and in the emission array


def single_sweep(
    chain: Chain, log_emission: Array, backward: bool = True, out: Array | None = None
) -> Sweep:
    """One hidden chain; ``log_emission`` has a row for each step and a column for each node.

    ``by_transition`` goes to ``out``, which may be the chain's own stack if that is vast.
    """
    top = log_emission.max(axis=1)
    emission = log_emission - top[:, None]
    np.exp(np.maximum(emission, LOG_FLOOR, out=emission), out=emission)
    stack = chain.transition.reshape(-1, *chain.transition.shape[-2:])
    kinds = np.zeros(len(emission) - 1, int) if chain.kinds is None else chain.kinds
    filtered = _carry(chain.stationary, emission, stack, kinds, normalise=True)
    evidence = np.vecdot(filtered, emission)
    emission /= evidence[:, None]
    filtered *= emission
    log_scores = np.log(evidence) + top
    if not backward:
        return Sweep(log_scores, filtered)

    smoothed = _carry(1.0, emission[::-1], stack.mT, kinds[::-1], normalise=False)[::-1]
    emission *= smoothed
    smoothed *= filtered
    if chain.kinds is None:
        return Sweep(log_scores, filtered, smoothed, filtered[:-1].T @ emission[1:], smoothed)
    uses, rows = np.bincount(kinds, minlength=len(stack)), np.zeros(len(stack), int)
    rows[kinds] = np.arange(len(kinds))  # of its only use, for most matrices of a long stack
    before = filtered[rows] * (uses == 1)[:, None]
    by_transition = np.einsum("gi,gj->gij", before, emission[rows + 1], out=out)
    shared = np.flatnonzero(uses[kinds] > 1)
    for group in rows_by_kind(np.unique(kinds[shared], return_inverse=True)[1]):
        steps = shared[group]
        by_transition[kinds[steps[0]]] = filtered[steps].T @ emission[steps + 1]
    return Sweep(log_scores, filtered, smoothed, by_transition, smoothed)


def _carry(
    first: Array | float, emission: Array, stack: Array, kinds: Array, normalise: bool
) -> Array:
    """Either pass: each row is the one before, times its emission, times its matrix.

    A chain forgets its start. So stretches of a long record set out together from a guess, and each
    runs on into the next until it agrees with what is there. A plain loop does whatever is left.
    """
    laws, rows = np.full_like(emission, np.nan, order="C"), np.arange(0, len(kinds), _STRETCH)
    laws[rows], laws[0] = 1.0, first
    for _ in range(3 * _STRETCH * (len(rows) > 8 and laws.shape[1] <= _FEW_STATES)):
        law = laws[rows] * emission[rows]
        law /= law.sum(axis=1, keepdims=True) if normalise else 1
        law, rows = (law[:, None] @ stack[kinds[rows]])[:, 0], rows + 1
        agreed = (np.abs(law - laws[rows]) <= 1e-12 * law).all(axis=1)
        laws[rows] = law
        if not len(rows := rows[~agreed & (rows < len(kinds))]):
            return laws
    left, matrices = rows[0] if len(rows) else 0, list(stack)
    steps = zip(laws[left:], emission[left:], kinds[left:].tolist(), laws[left + 1 :], strict=False)
    for law, weights, kind, following in steps:
        weighted = law * (weights / law.dot(weights) if normalise else weights)
        weighted.dot(matrices[kind], following)
    return laws


def rows_by_kind(kinds: Array) -> list[Array]:
    """The positions of the zeros, then those of the ones, and so on."""
    order, cuts = kinds.argsort(kind="stable"), np.bincount(kinds).cumsum().tolist()
    return [order[first:last] for first, last in pairwise([0, *cuts])]
