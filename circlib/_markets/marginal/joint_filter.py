"""The passes over a pair's angle and both of its variances at once."""

from typing import NamedTuple

import numpy as np

from ..._base.checks import Array
from ..._hmm.chains import Chain
from ..._hmm.sweep import Sweep

# A law sums to _TOTAL, and no probability is under _LEAST. Products of two then stay within single
# precision, which is over twice as fast as double and gives a log-likelihood to about 0.001.
_TOTAL, _LEAST = 1e16, 1e-25


def normal_weights(rho: Array) -> Array:
    """Times a filter's ``features``, these give the bivariate normal log density."""
    log_peak = -np.log(2 * np.pi * np.sqrt(1 - rho**2))
    return np.column_stack([-0.25 / (1 + rho), -0.25 / (1 - rho), log_peak, np.ones(len(rho))])


class JointFilter(NamedTuple):
    """The angle and both variances at once, in the precision of ``features``.

    The sweeps describe the angle, with ``by_emission`` the derivatives in ``normal_weights``,
    flattened, and last in the tail.
    """

    first: Chain
    second: Chain
    features: Array  # by return; (z1 + z2)^2, (z1 - z2)^2, 1 and -log(sd1 sd2); pair of variances

    def _log_emission(self, weights: Array, tail: float, step: int) -> tuple[Array, Array]:
        """By node and pair of variances; and under Student tails, the distance^2 / (nu - 2)."""
        if not tail:
            return weights @ self.features[step], np.empty(0)
        far = weights[:, :2] * (-2 * tail / (1 - 2 * tail)) @ self.features[step, :2]
        peak = weights[:, 2:] @ self.features[step, 2:] - float(np.log1p(-2 * tail))
        return peak - (1 + 0.5 / tail) * np.log(1 + far), far

    def averaged_emission(self, rho: Array, tail: float, laws: Array) -> Array:
        """Each return's log density at each ``rho``, with its variances drawn from ``laws``."""
        weights, table = normal_weights(rho).astype(self.features.dtype), []
        ones = np.ones(laws.shape[1], weights.dtype)  # a product is quicker than a sum
        for step, log_law in enumerate(np.log(laws + _LEAST, dtype=weights.dtype)):
            terms, top = _scaled_exp(self._log_emission(weights, tail, step)[0] + log_law, axis=1)
            table.append(np.log(terms @ ones) + top[:, 0])
        return np.array(table, float)

    def sweep(self, chain: Chain, tail: float, backward: bool = True) -> tuple[Sweep, Array]:
        """Also, if going backward, two laws of the pair of variances at each step.

        The first is given all the returns, and the second all but that step's own.
        """
        (n, _, pairs), dtype, first, second = self.features.shape, self.features.dtype, *self[:2]
        weights, ones = normal_weights(chain.values).astype(dtype), np.ones(pairs, dtype)
        moves = [part.transition.clip(_LEAST).astype(dtype) for part in (second, first, chain)]
        onward = [move.T.copy() for move in moves]
        log_scores, filtered = np.empty(n), np.empty((n, len(weights)))
        priors = np.empty((n * backward, len(weights), pairs), dtype)
        prior = np.outer(chain.stationary, np.outer(first.stationary, second.stationary))
        prior = (_TOTAL * prior.clip(_LEAST)).astype(dtype)
        for t in range(n):
            law, top = _scaled_exp(self._log_emission(weights, tail, t)[0])
            law *= prior
            filtered[t], log_scores[t], priors[t : t + 1] = law @ ones, top.item(), prior
            prior = _move(_rescaled(law, filtered[t].sum()), onward).reshape(law.shape)
        evidence = filtered.sum(axis=1)
        log_scores, filtered = log_scores + np.log(evidence / _TOTAL), filtered / evidence[:, None]
        if not backward:
            return Sweep(log_scores, filtered), np.empty(0)

        smoothed, variances = np.empty(filtered.shape), np.empty((2, n, pairs))
        by_transition, by_weights = np.zeros(chain.transition.shape), np.zeros(weights.shape)
        ahead, by_tail = np.ones_like(prior), 0.0
        for t in range(n - 1, -1, -1):
            log_emission, far = self._log_emission(weights, tail, t)
            moved = _move(_rescaled(ahead, (ahead @ ones).sum()), moves[:2]).reshape(pairs, -1)
            emission, future = _scaled_exp(log_emission)[0], moves[2] @ moved.T
            law, others, ahead = priors[t] * emission, priors[t] * future, emission * future
            share = 1 / float(np.vdot(law, future))
            by_transition += (law @ moved).astype(float) * (share * (t < n - 1))
            law *= future
            by_step = (law @ self.features[t].T).astype(float) * share
            smoothed[t], variances[:, t] = by_step[:, 2], (law.sum(axis=0), others.sum(axis=0))
            if tail:
                by_tail += share * float(np.vdot(law, np.log(1 + far))) / (2 * tail**2)
                law *= (1 + 2 * tail) / (1 - 2 * tail) / (1 + far)  # far returns count less
                by_tail += 2 / (1 - 2 * tail) - share * float(np.vdot(law, far)) / (2 * tail**2)
                by_step[:, :2] = (law @ self.features[t, :2].T).astype(float) * share
            by_weights += by_step
        sweep = Sweep(log_scores, filtered, smoothed, by_transition, np.append(by_weights, by_tail))
        return sweep, variances / variances.sum(axis=2, keepdims=True)


def _scaled_exp(logs: Array, axis: int | None = None) -> tuple[Array, Array]:
    """In place, the exponentials over their greatest; and the log of that."""
    logs -= (top := logs.max(axis, keepdims=True))
    return np.exp(logs.clip(float(np.log(_LEAST)), 0, out=logs), out=logs), top


def _rescaled(law: Array, total: float) -> Array:
    law *= _TOTAL / float(total)
    return law.clip(_LEAST * _TOTAL, np.inf, out=law)


def _move(law: Array, matrices: list[Array]) -> Array:
    """Independent chains move one at a time: each matrix takes the last axis, and puts it first."""
    for matrix in matrices:
        law = matrix @ law.reshape(-1, len(matrix)).T
    return law
