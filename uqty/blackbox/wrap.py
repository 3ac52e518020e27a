"""Carry uncertainty through a function that only knows plain numbers and arrays."""

from __future__ import annotations

import functools
import inspect
import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from uqty.blackbox import curved_bands, linear_bands
from uqty.blackbox.bands import Problem
from uqty.blackbox.containers import taken_apart
from uqty.blackbox.finite_differences import Entries, Probe, by_columns, elementwise
from uqty.blackbox.lost_steps import recovered
from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.values.array.operands import is_uncertain, nominal_of
from uqty.core.values.covariance import nominal_value, std_dev
from uqty.core.values.scalar.real import UFloat, combined
from uqty.core.warning import warn

Function = Callable[..., Any]

#: The share of a result's uncertainty that the error of one numerical slope may reach.
_TOLERANCE = 0.01
_LARGEST_DENSE = 4096
#: No band is looked for among fewer uncertain elements.
_FEWEST_BANDED = 200


def wrap(
    f: Function,
    derivatives_args: Iterable[Function | None] | None = None,
    derivatives_kwargs: Mapping[str, Function | None] | None = None,
) -> Function:
    """A version of `f` that takes uncertain numbers and arrays, also inside containers.

    `f` may return numbers and arrays, alone or in tuples, lists, dicts and dataclasses.
    Derivatives may be given by position and by name, as functions with the arguments of `f`.
    Those that are missing or None are found numerically. Where that fails, as at a corner,
    there is an `UncertaintyWarning` and the uncertainty is NaN.

    >>> import math
    >>> print(uq.wrap(math.sqrt)(uq.ufloat(4.0, 0.4)))
    2.00 ± 0.10
    >>> print(*uq.wrap(lambda v: (v[0] + v[1], v[0] - v[1]))(uq.uarray([3, 1], [0.3, 0.4])))
    4.00 ± 0.50 2.00 ± 0.50
    """
    # The iterable may be endless, so it is read only as far as a call needs.
    pending = iter(() if derivatives_args is None else derivatives_args)
    positional: list[Function | None] = []
    named, names = dict(derivatives_kwargs or {}), _positional_names(f)

    def given(slot: int | str) -> Function | None:
        if isinstance(slot, str) and slot not in names:
            return named.get(slot)
        k = names.index(slot) if isinstance(slot, str) else slot
        positional.extend(itertools.islice(pending, max(0, k + 1 - len(positional))))
        found: Function | None = positional[k] if k < len(positional) else None
        return found or (named.get(names[k]) if k < len(names) else None)

    @functools.wraps(f)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        call = _Call(args, kwargs)
        if not call.uncertain:
            return f(*args, **kwargs)
        value = call(f)
        results = _Numbers(value, _numeric)
        if not results.parts:
            if value is None or value is NotImplemented or np.asarray(value).dtype != object:
                return value
            raise TypeError(
                "a wrapped function must return numbers or arrays, alone or in a tuple, list, "
                f"dict or dataclass, not {type(value).__name__}"
            )
        links: list[Link] = []
        linear: list[LinearLink] = []
        probes: dict[int, tuple[Probe, bool]] = {}
        for slot in call.uncertain:
            argument = call.arguments[slot]
            if (derivative := given(slot)) is not None:
                links.append(_analytic(call(derivative), argument, results))
            elif argument.std.any() and results.flat.size:
                probe = functools.partial(_probe, call, f, slot, results)
                with np.errstate(all="ignore"):
                    found, is_banded = _numerical(probe, argument, results)
                if isinstance(found, Entries):
                    probes[len(links)] = probe, is_banded
                    links.append((argument, found))
                else:
                    linear.append((argument, found))
        _recover_lost(links, linear, probes, results)
        _reject_doubtful(links, linear, results)
        return _propagated(links, linear, results)

    return wrapper


class _Numbers:
    """The numbers of one argument or result as a flat real array, and the way back."""

    def __init__(self, whole: Any, pick: Callable[[Any], Any]) -> None:
        self.whole = whole
        self.parts: list[Any] = []
        self._build = taken_apart(whole, pick, self.parts)
        self.nominals = [np.asarray(nominal_of(part)) for part in self.parts]
        self.flat = _joined(self.split(self.nominals))

    def split(self, parts: list[Any]) -> list[Any]:
        """Those parts, with the real and imaginary ones apart where ours are complex."""
        return [
            piece
            for part, own in zip(parts, self.nominals, strict=True)
            for piece in ((part.real, part.imag) if own.dtype.kind == "c" else (part,))
        ]

    @functools.cached_property
    def std(self) -> Array:
        return _joined([std_dev(piece) for piece in self.split(self.parts)])

    def grid(self) -> Shape:
        """The shape in which elements of the flat array are neighbours."""
        shapes = [own.shape for own in self.split(self.nominals)]
        if len(set(shapes)) > 1:
            return (self.flat.size,)
        return shapes[0] if len(shapes) == 1 else (len(shapes), *shapes[0])

    def epsilon(self) -> float:
        floats = [own.dtype for own in self.nominals if own.dtype.kind in "fc"]
        return max(float(np.finfo(dtype).eps) for dtype in [np.dtype(float), *floats])

    def uncertain(self) -> Any:
        """The flat array with the uncertainty that the parts have."""
        pieces = self.split(self.parts)
        return mechanisms.concatenated([mechanisms.as_uarray(p).reshape(-1) for p in pieces], 0)

    def rebuilt(self, flat: Any) -> Any:
        """The whole, with the numbers of a flat list, ndarray or `UArray`."""
        start, parts = 0, []
        for own in self.nominals:
            pieces = []
            for _ in range(2 if own.dtype.kind == "c" else 1):
                if own.ndim:
                    pieces.append(flat[start : start + own.size].reshape(own.shape).copy())
                else:
                    pieces.append(flat.item(start) if hasattr(flat, "item") else flat[start])
                start += own.size
            parts.append(pieces[0] + 1j * pieces[1] if len(pieces) == 2 else pieces[0])
        return self._build(iter(parts))


class _Call:
    """The arguments of one call, from which each evaluation gets fresh plain ones."""

    def __init__(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        slots: list[tuple[int | str, Any]] = [*enumerate(args), *kwargs.items()]
        self.arguments = {slot: _Numbers(x, _uncertain) for slot, x in slots}
        self.uncertain = [slot for slot, x in self.arguments.items() if x.parts]

    def __call__(self, f: Function, moved: int | str | None = None, to: Any = None) -> Any:
        at = {k: x.rebuilt(to if k == moved else x.flat) for k, x in self.arguments.items()}
        args = [x for k, x in at.items() if isinstance(k, int)]
        return f(*args, **{k: x for k, x in at.items() if isinstance(k, str)})


Link = tuple[_Numbers, Entries]
LinearLink = tuple[_Numbers, linear_bands.Linear]


def _joined(pieces: list[Any]) -> Array:
    return np.concatenate([np.empty(0), *map(np.ravel, pieces)], dtype=float)


def _uncertain(x: Any) -> Any:
    if not is_uncertain(x):
        return None
    return x if isinstance(x, UFloat) else mechanisms.as_uarray(x)


def _numeric(x: Any) -> Any:
    """`x` if it can carry an uncertainty. Flags and arrays of integers cannot."""
    if is_uncertain(x):
        return _uncertain(x)
    if hasattr(x, "__array__") and not isinstance(x, np.integer):
        array = np.asanyarray(x)
        if array.dtype == object and all(isinstance(k, numbers.Real) for k in array.flat):
            array = array.astype(float)
        return np.array(np.ma.filled(array, np.nan)) if array.dtype.kind in "fc" else None
    if isinstance(x, bool) or not isinstance(x, numbers.Number):
        return None
    return x if isinstance(x, complex) else float(x)  # type: ignore[arg-type]


def _positional_names(f: Function) -> list[str]:
    try:
        parameters = inspect.signature(f).parameters.values()
    except (TypeError, ValueError):
        return []
    return [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]


def _probe(call: _Call, f: Function, slot: int | str, results: _Numbers, x: Array) -> Array:
    """The flat results with one argument moved, and NaN outside the domain of `f`."""
    parts: list[Any] = []
    try:
        taken_apart(call(f, slot, x), _numeric, parts)
    except (ArithmeticError, ValueError, AssertionError):
        parts = []
    plain = [np.asarray(nominal_of(part)) for part in parts]
    if [part.shape for part in plain] != [own.shape for own in results.nominals]:
        return np.full(results.flat.shape, np.nan)
    pieces = results.split(plain)
    return _joined([np.where(p.imag, np.nan, p.real) if p.dtype.kind == "c" else p for p in pieces])


def _numerical(
    probe: Probe, argument: _Numbers, results: _Numbers
) -> tuple[Entries | linear_bands.Linear, bool]:
    """The Jacobian by the cheapest way that applies, and whether that was as a band."""
    given = probe, results.flat, argument.flat, argument.std, results.epsilon()
    if (found := elementwise(*given)) is not None:
        return found, False
    if np.count_nonzero(argument.std) >= _FEWEST_BANDED:
        problem = Problem(*given, argument.grid())
        if (band := linear_bands.jacobian(problem) or curved_bands.jacobian(problem)) is not None:
            return band, True
    return by_columns(*given), False


def _analytic(derivative: Any, argument: _Numbers, results: _Numbers) -> Link:
    """The entries of a Jacobian, or of element-wise slopes, that the user's function gave."""
    if any(own.dtype.kind == "c" for own in argument.nominals + results.nominals):
        raise TypeError("derivatives cannot be given for complex values: leave them to be found")
    if isinstance(argument.whole, (list, tuple)):  # Its plain numbers have columns too.
        argument = _Numbers(argument.whole, _numeric)
    count, size = results.flat.size, argument.flat.size
    parts = _Numbers(derivative, lambda x: np.asarray(nominal_value(x), float))
    slopes, shape = parts.flat, results.nominals[0].shape
    own = argument.nominals[0].shape if len(argument.parts) == 1 else (size,)
    if slopes.size == count * size:
        if isinstance(derivative, np.ndarray) and derivative.shape == own + shape != shape + own:
            raise ValueError(f"the Jacobian must have shape {shape + own}, not {own + shape}")
        rows, columns = np.divmod(np.flatnonzero(slopes), size)
        slopes = slopes[slopes != 0]
    elif slopes.size in (1, count) and len(results.parts) == 1 and _broadcasts(own, shape):
        rows = np.arange(count)
        columns = np.broadcast_to(np.arange(size).reshape(own), shape).ravel()
        slopes = np.broadcast_to(slopes, count).copy()
    else:
        raise ValueError(
            f"a derivative gave {slopes.size} numbers, but the Jacobian has {count} rows and "
            f"{size} columns. Only an element-wise function may give one slope for each result."
        )
    return argument, Entries(rows, columns, slopes, np.zeros(slopes.shape))


def _broadcasts(shape: tuple[int, ...], to: tuple[int, ...]) -> bool:
    pairs = zip(shape[::-1], to[::-1], strict=False)
    return len(shape) <= len(to) and all(n in (1, m) for n, m in pairs)


def _scale(links: list[Link], linear: list[LinearLink], results: _Numbers) -> Array:
    """The largest contribution to the uncertainty of each result."""
    scale = np.zeros(results.flat.shape)
    for _, band in linear:
        np.fmax(scale, band.scale, out=scale)
    for argument, (rows, columns, slopes, _) in links:
        np.fmax.at(scale, rows, abs(slopes) * argument.std[columns])
    return scale


def _recover_lost(
    links: list[Link],
    linear: list[LinearLink],
    probes: dict[int, tuple[Probe, bool]],
    results: _Numbers,
) -> None:
    """Mend the numerical slopes that the rounding of the results hid."""
    with np.errstate(all="ignore"):
        scale, epsilon = _scale(links, linear, results), results.epsilon()
        for k, (probe, is_banded) in probes.items():
            x, found = links[k]
            found = recovered(probe, results.flat, x.flat, x.std, epsilon, found, scale, is_banded)
            links[k] = x, found


def _reject_doubtful(links: list[Link], linear: list[LinearLink], results: _Numbers) -> None:
    """Put NaN for the slopes whose error matters to their result, and warn of them."""
    with np.errstate(all="ignore"):
        scale, doubtful = _scale(links, linear, results), False
        for argument, (rows, columns, slopes, errors) in links:
            bad = np.isinf(errors) | (errors * argument.std[columns] > _TOLERANCE * scale[rows])
            slopes[bad] = math.nan
            doubtful |= bool(bad.any())
    if doubtful:
        warn(
            "no reliable slope was found, so the uncertainty is NaN: the function is noisy here, "
            "its change is lost in rounding, or it has a corner, a jump or an infinite slope. "
            "Give uq.wrap its derivatives, or use uq.monte_carlo."
        )


def _propagated(links: list[Link], linear: list[LinearLink], results: _Numbers) -> Any:
    """The results with their dependence on the arguments, and on what `f` closed over."""
    everything = [part for argument, _ in links for part in argument.parts]
    if [own.shape for own in results.nominals] == [()] and results.flat.size == 1 and not linear:
        (only,) = results.parts
        if not is_uncertain(only) and all(isinstance(part, UFloat) for part in everything):
            pairs = [
                (argument.parts[column], slope)
                for argument, found in links
                for column, slope in zip(found.columns, found.slopes.tolist(), strict=True)
            ]
            return results.rebuilt([combined(float(only), pairs)])
    parts = [(x.uncertain(), _matrix(found, results.flat.size, x.flat.size)) for x, found in links]
    parts += [(x.uncertain(), band.matrix) for x, band in linear if band.matrix.nnz]
    flat = mechanisms.linear_map(results.flat.copy(), parts)
    others = [
        stencil.applied(x.uncertain(), results.flat.size)
        for x, band in linear
        for stencil in band.stencils
    ]
    if any(map(is_uncertain, results.parts)):
        others.append(results.uncertain())
    if others:
        flat = mechanisms.chain(results.flat.copy(), [(part, 1.0) for part in (flat, *others)])
    return results.rebuilt(flat)


def _matrix(found: Entries, count: int, size: int) -> Any:
    if count * size <= max(_LARGEST_DENSE, 2 * found.slopes.size) and all(
        np.isfinite(found.slopes)
    ):
        dense = np.zeros((count, size))
        dense[found.rows, found.columns] = found.slopes
        return dense
    from scipy import sparse

    return sparse.csr_array((found.slopes, (found.rows, found.columns)), shape=(count, size))
