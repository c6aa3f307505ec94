"""Timing and memory, shared by the benchmarks."""

import multiprocessing
import re
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import circlib as cl


def row(work: str, circlib_result: str, peer_or_baseline: str = "") -> dict[str, str]:
    """One line of a table, by heading. For other headings a topic returns its own dicts."""
    return {"Work": work, "circlib": circlib_result, "Peer or baseline": peer_or_baseline}


def median_seconds(work: Callable[[Any], Any], inputs: Iterable[Any]) -> float:
    """Processor time. Each input differs, so no call finds another's results in a cache."""
    seconds = []
    for item in inputs:
        start = time.process_time()
        work(item)
        seconds.append(time.process_time() - start)
    return float(np.median(seconds))


def _with_peak(work: Callable[[Any], Any], item: Any) -> tuple[float, float]:
    seconds = median_seconds(work, [item])
    kilobytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return seconds, int(kilobytes) / 1e3


def seconds_and_megabytes(work: Callable[[Any], Any], item: Any) -> tuple[float, float]:
    """One call in a fresh process, and that whole process's peak memory (on Linux)."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_with_peak, (work, item))


def unit_seconds() -> float:
    """One Euler fit to 50,000 simulated angles: a time that others can be measured in."""
    simulated = cl.VonMisesProcess(3.3, 0.0, 3.3).simulate(50_000, 1 / 144, paths=21, rng=0)
    return median_seconds(partial(cl.VonMisesProcess.fit, dt=1 / 144, method="euler"), simulated)
