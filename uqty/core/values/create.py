"""Make new inputs: independent ones, and groups with a covariance matrix."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from uqty import notation
from uqty.core.dependence.inputs import Block
from uqty.core.numerics import index as indices
from uqty.core.numerics import parallel
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.values import foreign, given_correlations
from uqty.core.values.array import operands
from uqty.core.values.array.uarray import UArray, wrapped
from uqty.core.values.array.value import Value
from uqty.core.values.compiled import short
from uqty.core.values.foreign import Gate
from uqty.core.values.scalar.real import UFloat, new_input
from uqty.core.values.synonyms import also_named


def ufloat(nominal_value: float | str, std_dev: float = 0.0, tag: Any = None) -> UFloat:
    """A new measurement, independent of all others, from two numbers or from text.

    >>> print(uq.ufloat(2.357, 0.025), uq.ufloat("2.357(25)"), sep=", ")
    2.357 ± 0.025, 2.357 ± 0.025
    """
    if type(nominal_value) is not float and isinstance(nominal_value, str):
        if std_dev != 0:
            raise TypeError(
                "text holds its own uncertainty, so std_dev cannot be given too. For a tag, "
                "write tag=..."
            )
        return parse(nominal_value, tag)
    return new_input(nominal_value, std_dev, tag)


def parse(text: str, tag: Any = None, implied: bool = False) -> UFloat:
    """A new measurement read from text.

    A bare number is exact. With `implied`, it is uncertain by one in its last digit.

    >>> uq.parse("(9,81 ± 0,16) × 10^2"), uq.parse("24.80", implied=True)
    (UFloat(981.0, 16.0), UFloat(24.8, 0.01))
    """
    return new_input(*notation.parse_pair(text, implied), tag)


def ufloat_fromstr(representation: str, tag: Any = None) -> UFloat:
    """A new measurement read from text. A bare number is uncertain by one in its last digit.

    >>> uq.ufloat_fromstr("169.0(7)"), uq.ufloat_fromstr("31.")
    (UFloat(169.0, 0.7), UFloat(31.0, 1.0))
    """
    nominal, std = notation.parse_pair(representation, True)
    is_bare_word = representation.strip().lstrip("+-").isalpha()  # nan or inf
    return new_input(nominal, 1.0 if is_bare_word else std, tag)


def uarray(nominal_values: Any, std_devs: Any = None, tag: Any = None) -> UArray:
    """An array of new, independent measurements, or of values that already exist.

    With `std_devs`, which is broadcast, each element is a new input. Without it, nested lists of
    `UFloat`, numbers and text are gathered, and keep their correlations. `tag` is one tag for all
    new inputs, or a list with one for each.

    >>> print(uq.uarray([1.0, 2.0], 0.1))
    [1.00 ± 0.10, 2.00 ± 0.10]
    >>> a = uq.ufloat(1.0, 0.1)
    >>> print(uq.uarray([a, -a, "3.0(2)"]).sum())
    3.00 ± 0.20
    """
    if std_devs is not None:
        few = short.measured(nominal_values, std_devs) if short.IS_USED and tag is None else None
        if few is not None:
            return few
        return new_inputs(nominal_values, std_devs, tag)
    if tag is not None and operands.is_uncertain(nominal_values):
        raise ValueError("a tag names new inputs, but these values already have their own")
    if short.IS_USED and (few := short.gathered(nominal_values)) is not None:
        return few
    value = operands.owned_value(nominal_values, read_text=True)
    if tag is not None:
        return new_inputs(value.nominal, value.std(), tag)
    return wrapped(value)


def new_inputs(nominal_values: Any, std_devs: Any, tag: Any = None, **details: Any) -> UArray:
    """An array of new inputs. `details` are further arguments of `Block`."""
    gate = None if type(nominal_values) is np.ndarray and nominal_values.dtype == float else Gate()
    nominal = plain(nominal_values, "nominal values", gate)
    if type(std_devs) is float:
        std = np.array(std_devs)
    elif type(std_devs) is np.ndarray and std_devs.dtype == float:
        std = parallel.copied(std_devs)
    else:
        std = plain(std_devs, "uncertainties", (gate or Gate()).spreads())
    if std.shape != nominal.shape and std.ndim:
        try:
            shape = np.broadcast_shapes(nominal.shape, std.shape)
        except ValueError:
            shape = None
        if shape is None or (nominal.ndim and shape != nominal.shape):
            raise ValueError(
                f"uncertainties of shape {std.shape} do not fit values of shape {nominal.shape}"
            )
        nominal, std = (np.broadcast_to(a, shape).copy() for a in (nominal, std))
    if 1 in (negative := std < 0.0).tobytes():
        where = _entry(int(negative.argmax()), std.shape)
        raise ValueError(f"the uncertainty{where} is negative: {float(std[negative][0])!r}")
    if isinstance(tag, (list, np.ndarray)):
        details["tags"], tag = _tags(tag, nominal.shape), None
    flat_std = std.ravel() if std.ndim else np.ndarray(nominal.size, float, std, 0, (0,))
    block = Block(nominal.ravel(), flat_std, nominal.shape, tag=tag, **details)
    return wrapped(Value(nominal, [(block, 1.0, indices.identity(nominal.shape))]))


def plain(values: Any, name: str, gate: Gate | None = None) -> Array:
    """A float copy, in C order, of numbers that must have no uncertainty of their own."""
    if type(values) is np.ndarray and values.dtype == float:
        return parallel.copied(values)
    value = operands.value_of(values, False, gate)
    if value.terms:
        raise TypeError(
            f"the {name} must be plain numbers. To add an error to uncertain values, add a new "
            "input with a value of zero."
        )
    if value.nominal.dtype != float:
        raise TypeError(f"the {name} must be real. Make a complex value as a + 1j*b.")
    return np.array(value.nominal, order="C")


def _entry(position: int, shape: Shape) -> str:
    return f" at {[int(k) for k in np.unravel_index(position, shape)]}" if shape else ""


def _tags(tags: Any, shape: Shape) -> Array:
    flat = list(tags) if len(shape) == 1 else np.array(tags, object).ravel().tolist()
    if len(flat) != math.prod(shape):
        raise ValueError(f"there are {len(flat)} tags for {math.prod(shape)} values")
    result: Array = np.fromiter(
        (t.item() if isinstance(t, np.generic) else t for t in flat), object
    )
    return result


@also_named(nom_values="values", covariance_mat="covariance")
def correlated_values(
    values: Any, covariance: Any, tags: Sequence[Any] | None = None, dof: Any = None
) -> UArray:
    """New measurements with the given covariance matrix, which may be singular.

    Values of shape (n, k) are n independent groups, with covariances of shape (n, k, k) or one
    matrix for all. `dof` is the degrees of freedom with which a matrix was estimated: one
    number, or one for each group.

    >>> a, b = uq.correlated_values([1.0, 2.0], [[0.04, 0.03], [0.03, 0.04]], ["a", "b"])
    >>> print(b - a)
    1.00 ± 0.14
    >>> x, y = uq.correlated_values([[1, 2], [3, 5]], [[0.04, 0.03], [0.03, 0.04]], dof=9).T
    >>> print(y - x, (y - x).dof)
    [1.00 ± 0.14, 2.00 ± 0.14] [9. 9.]
    """
    return correlated_inputs(values, covariance, tags, **_scatter(dof))


def correlated_inputs(values: Any, covariance: Any, tags: Any = None, **details: Any) -> UArray:
    """`correlated_values`, where `details` are further arguments of `Block`."""
    gate = Gate()
    nominal = plain(values, "values", gate)
    std, correlation = given_correlations.from_covariance(
        _square(covariance, nominal, "covariance", gate.spreads(2))
    )
    return _groups(nominal, std, correlation, tags, details)


@also_named(values_with_std_dev="pairs", correlation_mat="correlation")
def correlated_values_norm(
    pairs: Any, correlation: Any, tags: Sequence[Any] | None = None, dof: Any = None
) -> UArray:
    """New measurements from (value, uncertainty) pairs and their correlation matrix.

    Pairs of shape (n, k, 2) are n groups. They and `dof` work as in `correlated_values`.

    >>> a, b = uq.correlated_values_norm([(1.0, 0.2), (2.0, 0.2)], [[1, 0.75], [0.75, 1]])
    >>> print(b - a)
    1.00 ± 0.14
    """
    foreign.check_operands(pairs)
    table = plain(pairs if isinstance(pairs, np.ndarray) else list(pairs), "pairs")
    if table.ndim < 2 or table.shape[-1] != 2:
        if table.size:
            raise ValueError(
                f"expected (value, uncertainty) pairs, not an array of shape {table.shape}"
            )
        table = table.reshape(0, 2)
    nominal, std = table[..., 0], table[..., 1]
    matrix = _square(correlation, nominal, "correlation", Gate(""))
    is_exact = (std == 0).all(axis=tuple(range(std.ndim + 1 - matrix.ndim)))
    valid = given_correlations.from_correlation(matrix, is_exact)
    return _groups(nominal, std, valid, tags, _scatter(dof))


def _scatter(dof: Any) -> dict[str, Any]:
    """The arguments of `Block` for the degrees of freedom that a user gave."""
    if dof is None:
        return {}
    numbers = plain(dof, "degrees of freedom", Gate(""))
    if (bad := ~(numbers > 0)).any():
        raise ValueError(f"the degrees of freedom must be positive, not {float(numbers[bad][0])!r}")
    return {"dof": numbers if numbers.ndim else float(numbers), "joint": True}


def _groups(
    nominal: Array, std: Array, correlation: Array, tags: Any, details: dict[str, Any]
) -> UArray:
    """New inputs in groups along the last axis."""
    outer, k = nominal.shape[:-1], nominal.shape[-1]
    if np.ndim(dof := details.get("dof", math.inf)):
        if np.shape(dof) != outer:
            each = f", or one for each group, in shape {outer}" if outer else ""
            raise ValueError(f"dof must be one number{each}, not of shape {np.shape(dof)}")
        details["dof"] = np.repeat(np.asarray(dof), k)
    # Only a stack of matrices, diagonal or not, tells which inputs share an estimate.
    are_estimates = bool(outer) and details.pop("joint", False)
    is_diagonal = np.count_nonzero(correlation) == math.prod(correlation.shape[:-1])
    if nominal.size and k > 1 and (are_estimates or not is_diagonal):
        details["correlation"] = np.broadcast_to(correlation, (*outer, k, k)).reshape(-1, k, k)
    tag = tags if tags is None or isinstance(tags, str) else list(tags)
    if outer and isinstance(tag, list) and not any(isinstance(t, (list, np.ndarray)) for t in tag):
        details["tags"], tag = np.tile(_tags(tag, (k,)), math.prod(outer)), None
    return new_inputs(nominal, np.broadcast_to(std, nominal.shape), tag, **details)


def _square(matrix: Any, nominal: Array, name: str, gate: Gate) -> Array:
    """One matrix for the last axis of the values, or a stack with one for each group."""
    if not nominal.ndim:
        raise ValueError("the values must be one-dimensional, or a stack of shape (n, k)")
    square, k = plain(matrix, f"entries of the {name} matrix", gate), nominal.shape[-1]
    if square.shape in ((k, k), (*nominal.shape, k)):
        return square
    if not square.size and not nominal.size:
        return square.reshape(*nominal.shape, k)
    if nominal.ndim == 1:
        raise ValueError(f"the {name} matrix has shape {square.shape}, for {k} values")
    raise ValueError(
        f"the {name} matrix has shape {square.shape}, but values of shape {nominal.shape} need "
        f"{(*nominal.shape, k)} or {(k, k)}. For one matrix over all values, make them "
        "one-dimensional."
    )
