"""Checks on the numbers and matrices that users hand to the statistics."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Floats, Seed


def real_number(value: object, name: str) -> float:
    """Return a finite real number as a float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ShapecovError(f"{name} must be a finite number, got {value!r}.")
    return float(value)


def positive_number(value: object, name: str) -> float:
    """Return a finite number above zero as a float."""
    number = real_number(value, name)
    if number <= 0:
        raise ShapecovError(f"{name} must be positive, got {number:g}.")
    return number


def whole_number(value: object, name: str, least: int = 1) -> int:
    """Return a whole number of at least `least` as an int."""
    number = real_number(value, name)
    if number < least or not number.is_integer():
        raise ShapecovError(f"{name} must be a whole number of at least {least}, got {number:g}.")
    return int(number)


def generator(seed: Seed) -> np.random.Generator:
    """Return the random generator that a seed stands for."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise ShapecovError(
            f"seed must be a whole number from 0, a Generator or None, got {seed!r}."
        ) from error


def fixed_seed(seed: Seed) -> int:
    """Return a number that seeds the same stream again and again."""
    return int(generator(seed).integers(2**63))


def finite_array(values: ArrayLike, name: str) -> Floats:
    """Return real, finite numbers as a float array."""
    try:
        array = None if np.iscomplexobj(values) else np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ShapecovError(f"{name} must be a rectangular array of numbers: {error}") from error
    if array is None:
        raise ShapecovError(f"{name} holds complex numbers. Give real and imaginary parts their own columns.")
    bad = ~np.isfinite(array) | np.ma.getmaskarray(np.ma.asarray(values))
    if bad.any():
        rows = listing(np.unique(np.nonzero(np.atleast_1d(bad))[0]))
        raise ShapecovError(f"{name} has missing or infinite values in row {rows}. Remove or complete them.")
    return array


def data_matrix(values: ArrayLike, least_rows: int = 1) -> Floats:
    """Return observations as a finite (n, p) float array."""
    data = finite_array(values, "X")
    if data.ndim != 2 or not data.shape[1]:
        raise ShapecovError(f"X must have shape (n, p), one observation a row, got shape {data.shape}.")
    if len(data) < least_rows:
        raise ShapecovError(f"X needs at least {least_rows} rows, got {len(data)}. Add observations.")
    return data


def symmetric_matrix(values: ArrayLike, name: str, p: int | None = None) -> Floats:
    """Return a (p, p) matrix that is symmetric up to rounding, exactly symmetric."""
    matrix = np.atleast_2d(finite_array(values, name))
    size = len(matrix) if p is None else p
    if matrix.shape != (size, size) or not matrix.size:
        wanted = "be square" if p is None else f"have shape ({p}, {p}) to match the data"
        raise ShapecovError(f"{name} must {wanted}, got shape {matrix.shape}.")
    spread = np.sqrt(np.abs(np.diag(matrix)))
    # Single precision and printed tables are symmetric only to about six digits.
    if (np.abs(matrix - matrix.T) > 1e-6 * np.outer(spread, spread)).any():
        raise ShapecovError(f"{name} is not symmetric. If that is rounding, pass ({name} + {name}.T) / 2.")
    return (matrix + matrix.T) / 2
