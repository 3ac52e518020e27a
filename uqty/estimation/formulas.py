"""Tell whether one column of numbers was worked out from another, to the last digit.

Nothing here weighs evidence. A relation that holds only roughly, as after rounding, is no formula.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from uqty.core.numerics.aliases import Array

Formula = Callable[[Array], Array]

#: What rounding may leave of an exact relation, if the numbers passed through single precision.
_EXACT = 3e-7
#: The same for numbers that uqty itself has worked out.
_ROUNDING = 1e-12
#: A formula is first tried on so many rows, which is where most of them fail.
_SAMPLE = 64


def distinct(values: Array, wanted: int) -> bool:
    """Whether there are at least so many different values."""
    return any(np.unique(part).size >= wanted for part in (values[:_SAMPLE], values))


def is_level(values: Array, size: float = 0.0) -> bool:
    """Whether all values are equal, but for the rounding of themselves or of numbers that large."""
    return not values.size or bool(np.ptp(values) <= _ROUNDING * max(size, abs(values[0])))


def has_even_steps(values: Array) -> bool:
    """Whether the values count the rows, so that any smooth column is a function of them."""
    return is_level(np.diff(values), np.abs(values).max())


def multiple(target: Array, values: Array) -> float | None:
    """The k for which target = k·values, if there is one."""
    largest = np.abs(values).argmax()
    k = float(target[largest] / values[largest])
    for rows in slice(_SAMPLE), slice(None):
        slack = _EXACT * np.abs(target[rows]) + _ROUNDING * abs(target[largest])
        if not k or not (np.abs(target[rows] - k * values[rows]) <= slack).all():
            return None
    return k


def are_scaled_counts(std: Array, values: Array) -> bool:
    """Whether (value/σ)² is always whole, as for counts over any times.

    So it is for decimals such as 10.3 ± 0.1, but there value/σ is whole too.
    """

    def are_whole(numbers: Array) -> bool:
        slack = np.minimum(_ROUNDING * numbers, 1e-4)  # Large numbers must not pass by size.
        return bool((np.abs(numbers - np.rint(numbers)) + np.spacing(numbers) / 2 <= slack).all())

    if not are_whole(np.square(values[:_SAMPLE] / std[:_SAMPLE])):
        return False
    return are_whole(np.square(values / std)) and not are_whole(np.abs(values / std))


def polynomial(
    target: Array, values: Array, degree: int, slack: Array | None = None
) -> Formula | None:
    """The polynomial of that degree for which target = f(values), if there is one.

    With `slack`, the target may miss by as much as a change of the values by so much would give.
    """
    low, high = values.min(), values.max()
    if not (np.isfinite(target).all() and 0 < high - low < np.inf):
        return None
    columns = np.polynomial.chebyshev.chebvander(2 * (values - low) / (high - low) - 1, degree)
    multiples = np.linalg.lstsq(columns, target)[0]
    miss = np.abs(columns @ multiples - target).max()
    if slack is None and not miss <= _EXACT * np.ptp(target):
        return None
    series = np.polynomial.Chebyshev(multiples, [low, high])
    allowed = np.inf if slack is None else np.abs(series.deriv()(values) * slack).mean()
    return series if miss <= max(allowed, _EXACT * np.ptp(target)) else None


def smooth_function(target: Array, values: Array, noise: Array) -> Formula | None:
    """The f for which target = f(values), if the target follows even the `noise` of the values.

    A pattern that only shares the values' trend misses f by their noise. One that was worked out
    from them comes a thousand times closer, with a polynomial standing in for its formula.
    """
    if has_even_steps(values):
        return None
    for degree in 1, 3, 7:
        if not distinct(values, 2 * (degree + 1)):
            break
        if found := polynomial(target, values, degree, None if degree == 1 else 1e-3 * noise):
            return found
    return None
