"""Array checks, so that a wrong shape is an error rather than a silent broadcast."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from isekf_localization.errors import ParameterError

if TYPE_CHECKING:
    Array = np.typing.NDArray[np.floating[Any]]
    ComplexArray = np.typing.NDArray[np.complexfloating[Any, Any]]
else:
    Array = ComplexArray = np.ndarray


def checked(name: str, value: ArrayLike, *shape: int | None) -> Array:
    """Return `value` as a finite float array of `shape`, in which None stands for any size."""
    array = np.array(value, dtype=float)
    if array.ndim != len(shape) or any(
        want not in (None, have) for want, have in zip(shape, array.shape, strict=True)
    ):
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise ParameterError(f"{name} has shape {array.shape}, expected ({wanted})")
    if not np.isfinite(array).all():
        raise ParameterError(f"{name} holds a NaN or an infinity")
    return array


def covariance(name: str, value: ArrayLike, size: int, *, definite: bool = False) -> Array:
    """Return `value` as a symmetric matrix that is positive (semi)definite."""
    matrix = checked(name, value, size, size)
    rounding = 1e-12 * np.abs(matrix).max()
    smallest = np.linalg.eigvalsh(matrix)[0]
    symmetric = np.abs(matrix - matrix.T).max() <= rounding
    if not symmetric or smallest < -rounding or (definite and smallest <= 0):
        kind = "definite" if definite else "semidefinite"
        raise ParameterError(f"{name} must be symmetric and positive {kind}")
    return matrix
