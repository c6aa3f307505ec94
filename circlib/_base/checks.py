"""Argument checks and the named warnings."""

import inspect
import warnings
from collections.abc import Collection
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


class ConvergenceWarning(UserWarning):
    """An optimiser stopped before it reached a maximum."""


class BoundaryWarning(UserWarning):
    """An estimate lies at the edge of what the model or the data can resolve."""


class DataWarning(UserWarning):
    """The data look mis-scaled, or some of them could not be used."""


def warn(warning: Warning | str) -> None:
    """Warn at the user's line, however deep the call has gone. Plain text is a ``DataWarning``."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "circlib":
        frame, depth = frame.f_back, depth + 1
    warnings.warn(warning, DataWarning, stacklevel=depth)


def finite(name: str, value: ArrayLike) -> Array:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "mMc":  # times and complex numbers would convert silently
            raise TypeError(f"got {array.dtype}")
        array = array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be real numbers: {error}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity; remove those values")
    return array


def all_positive(name: str, value: ArrayLike) -> Array:
    array = finite(name, value)
    if (array <= 0).any():
        raise ValueError(f"{name} must be positive, got {array.min():g}")
    return array


def number(name: str, value: Any) -> float:
    array = finite(name, value)
    if array.ndim:
        raise ValueError(f"{name} must be a single number, got an array of shape {array.shape}")
    return float(array)


def positive(name: str, value: Any) -> float:
    return float(all_positive(name, number(name, value)))


def non_negative(name: str, value: Any) -> float:
    if (result := number(name, value)) < 0:
        raise ValueError(f"{name} must be zero or positive, got {result:g}")
    return result


def probability(name: str, value: Any) -> float:
    if not 0 < (result := number(name, value)) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, such as 0.95; got {result:g}")
    return result


def count(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number, at least {minimum}; got {value!r}")
    return int(value)


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a whole number from 0 up, a numpy Generator or None; got {rng!r}"
        ) from None


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")
    return value
