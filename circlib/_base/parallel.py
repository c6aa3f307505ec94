"""Work in batches, and seeded replications through joblib."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from .checks import Seed, generator
from .progress import working

Result = TypeVar("Result")


def slices(length: int, size: int) -> list[slice]:
    """Cut so many rows into runs of this size, or at least one, to bound the memory in use."""
    return [slice(first, first + max(size, 1)) for first in range(0, length, max(size, 1))]


def batch_sizes(replications: int, size: int) -> list[int]:
    """Paths are simulated in batches of a fixed size, so a seed means the same on any machine."""
    return [min(size, replications - first) for first in range(0, replications, size)]


def run_seeded(
    tasks: Sequence[Callable[[np.random.Generator], Result]],
    rng: Seed,
    n_jobs: int | None,
    progress: bool,
    label: str,
) -> list[Result]:
    """Call each task with a stream of its own, so that no result depends on the worker count."""
    entropy = generator(rng).integers(2**63, size=4)
    seeds = np.random.SeedSequence(entropy.tolist()).spawn(len(tasks))
    # Some backends, such as multiprocessing, can only hand back all their results at once.
    one_by_one = get_active_backend()[0].supports_return_generator
    pool = Parallel(n_jobs=n_jobs, return_as="generator" if one_by_one else "list")
    results = []
    with working(label, len(tasks), progress) as advance:
        for result in pool(map(delayed(_run), tasks, seeds)):
            results.append(result)
            advance()
    return results


def run_apart(task: Callable[[], Result]) -> Result:
    """In another process, which Ctrl-C can stop even in the middle of compiled code."""
    return Parallel(2, prefer="processes")([delayed(_run)(task)])[0]


def _run(task: Callable[..., Result], *seeds: np.random.SeedSequence) -> Result:
    with working("", show=False):  # a worker in another process shows no bar of its own
        return task(*map(np.random.default_rng, seeds))
