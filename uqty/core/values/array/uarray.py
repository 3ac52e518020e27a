"""`UArray`: its storage, views, indexing and assignment, and the methods that call numpy."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from uqty import notation
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Move, Shape
from uqty.core.numerics.index import Strided
from uqty.core.values import foreign
from uqty.core.values.array import indexing, memory_order, operands
from uqty.core.values.array.edits import LOCK, Edits, fitted
from uqty.core.values.array.value import Value, read_only
from uqty.core.values.compiled import engine, short
from uqty.core.values.registry import DISPATCH
from uqty.core.values.scalar.real import UFloat, exact
from uqty.core.values.uncertain import Uncertain, would_drop
from uqty.public_paths import public

if engine.IS_COMPILED:
    from uqty.core.values.compiled import elements

_STALE = -1
#: About the bytes of one element as an object, and of each input or row that is its own.
_SCALAR_BYTES, _KEY_BYTES = 256, 144
_OPERANDS = (Uncertain, float, int, list, tuple, numbers.Number, np.generic)
#: The powers for which `ndarray ** exponent` calls another ufunc.
_SPECIAL_POWERS: dict[float, np.ufunc] = {2: np.square, 0.5: np.sqrt, -1: np.reciprocal}


def _apply(ufunc: np.ufunc, other: Any, *operands: Any) -> Any:
    if isinstance(other, _OPERANDS) or type(other) is np.ndarray:
        return DISPATCH.apply_ufunc(ufunc, "__call__", operands, None)
    if ufunc not in (np.equal, np.not_equal):
        foreign.check_operands(other)
    return ufunc(*operands) if getattr(other, "__array_ufunc__", None) else NotImplemented


def _forward(ufunc: np.ufunc) -> Callable[[Any, Any], Any]:
    def forward(self: Any, other: Any) -> Any:
        if type(other) is type(self):
            return DISPATCH.apply_ufunc(ufunc, "__call__", (self, other), None)
        return _apply(ufunc, other, self, other)

    return forward


def _operators(ufunc: np.ufunc) -> tuple[Callable[[Any, Any], UArray], ...]:
    """The plain, the reflected and the in-place operator."""

    def reflected(self: Any, other: Any) -> Any:
        return _apply(ufunc, other, other, self)

    def in_place(self: Any, other: Any) -> Any:
        result = _apply(ufunc, other, self, other)
        if not isinstance(result, Uncertain):
            return result
        self._become(result)
        return self

    if short.IS_USED:
        forward = short.operator(ufunc, _forward(ufunc), False)
        return forward, short.operator(ufunc, reflected, True), in_place
    return _forward(ufunc), reflected, in_place


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        return function(self, *args, **kwargs)

    method.__name__ = function.__name__
    method.__doc__ = f"`np.{function.__name__}` of this array."
    return method


@public("uqty")
class UArray(Uncertain):
    """An array of numbers with uncertainties, which numpy's functions accept.

    Make one with `uq.uarray`, whose arguments the class takes too. Slices are views, as in numpy.
    Calling a subclass gives that subclass. Results and views are of this class.

    >>> x = uq.uarray([1.0, 2.0, 3.0], 0.1)
    >>> print(x - x.mean())
    [-1.000 ± 0.082, 0.000 ± 0.082, 1.000 ± 0.082]
    """

    # An array that owns its elements has no `_root`. It holds a `_value`, any `_edits` made since,
    # and counts its writes in `_version`. A view knows its `_place` in its root's flattened
    # elements, and its `_value` is a cache that is good while the two versions agree.
    # A view of a complex root may show only one `_part`, "real" or "imag".
    #
    # All of this changes only under `LOCK`, and `_value` is set before the field that declares it
    # good. So a reader that finds no edits and equal versions may use `_value` without the lock.
    __slots__ = (
        "_base",
        "_edits",
        "_part",
        "_place",
        "_root",
        "_shape",
        "_value",
        "_version",
        "_writeable",
    )
    _base: UArray | None
    _part: str | None
    _value: Value
    _edits: Edits | None
    _root: UArray | None
    _place: Strided | None
    _shape: Shape
    _version: int
    _writeable: bool

    def __new__(cls, nominal_values: Any, std_devs: Any = None, tag: Any = None) -> Self:
        from uqty.core.values.create import uarray

        return cast(Self, wrapped(uarray(nominal_values, std_devs, tag)._now(), cls))

    def _now(self) -> Value:
        """What the array holds at this moment."""
        root = self._root
        if root is None:
            if self._edits is not None:
                with LOCK:
                    if self._edits is not None:
                        self._value = self._edits.result()
                        self._edits = None
        elif self._version != root._version:
            with LOCK:
                axes = memory_order.slowest_first(self._layout(), self.ndim)
                self._value = _ordered(self._read(self._positions()), axes)
                self._version = root._version
        return self._value

    def _layout(self) -> Strided:
        if self._place is None:
            self._place = indices.identity(self._shape)
        return self._place

    def _positions(self) -> Array:
        return coefficients.stretched(self._layout().array(), self._shape)

    def _read(self, positions: Array) -> Value:
        """The elements at those positions in the root."""
        root = self if self._root is None else self._root
        with LOCK:
            if root._edits is not None and 4 * positions.size < root.size:
                return root._edits.read(positions).part(self._part)
            whole = root._now()
        return whole.picked(positions).part(self._part)

    def _view(self, value: Value, version: int, place: Strided, shape: Shape) -> UArray:
        view = wrapped(value)
        view._root = self if self._root is None else self._root
        view._base = self if self._base is None else self._base
        view._place, view._shape, view._version = place, shape, version
        view._part, view._writeable = self._part, self._writeable
        return view

    def _rearranged(self, move: Move) -> UArray:
        """Apply a numpy operation that moves elements. The result is a view if numpy's is."""
        root = self if self._root is None else self._root
        place, blank = self._layout().probe(self._shape, move) if self.size else (None, None)
        if place is None or blank is None or not blank.size:
            return wrapped(self._now().moved(move))
        with LOCK:
            value, version = self._value, self._version
            is_current = root._edits is None and version == root._version
        value, version = (value.moved(move), version) if is_current else (value, _STALE)
        view = self._view(value, version, place, blank.shape)
        view._writeable &= blank.flags.writeable
        return view

    def _row(self, row: int) -> UArray:
        """The view of a row that `indexing.row` gave."""
        root = self if self._root is None else self._root
        place = indexing.row_of_pattern(self._layout(), len(self._shape), row)
        with LOCK:
            value, version = self._value, self._version
            if root._edits is not None or version != root._version:
                return self._view(value, _STALE, place, self._shape[1:])
        return self._view(indexing.row_of_value(value, row), version, place, self._shape[1:])

    def _view_of_part(self, name: str) -> UArray:
        with LOCK:
            value, version = self._now(), self._version
        view = self._view(value.part(name), version, self._layout(), self._shape)
        view._part = name
        return view

    @property
    def shape(self) -> Shape:
        """The length of each axis."""
        return self._shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self._shape)

    @property
    def size(self) -> int:
        """The number of elements."""
        return math.prod(self._shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the nominal values."""
        return self._value.nominal.dtype

    @property
    def base(self) -> UArray | None:
        """The array whose elements this one views, and None if it owns them."""
        return self._base

    @property
    def nominal_value(self) -> Array:
        """The values themselves, read-only. `n` is the short name."""
        return read_only(self._now().nominal)

    @property
    def std_dev(self) -> Array:
        """The standard uncertainties, read-only. `s` is the short name."""
        return read_only(self._now().std())

    n = nominal_value
    s = std_dev

    @property
    def relative(self) -> Array:
        """The uncertainties as fractions of the values' sizes: 0 if exact, else inf at zero."""
        value = self._now()
        with coefficients.quiet():
            ratio = np.abs(value.std()) / np.abs(value.nominal)
        return read_only(np.where(value.std() == 0, 0.0, ratio))

    @property
    def dof(self) -> Array:
        """The effective degrees of freedom of each element, read-only; inf for an exact one.

        >>> uq.measure.readings([[1.0, 2.0, 4.0], [3.0, 5.0, 6.0]], axis=1).dof
        array([2., 2.])
        """
        if self.dtype != float:
            # Not a TypeError, so that a complex array lacks the attribute as a `UComplex` does.
            raise AttributeError("a complex array has no dof: use .real.dof and .imag.dof")
        from uqty.core.variance import degrees_of_freedom

        value = self._now()
        return read_only(degrees_of_freedom.effective(value.terms, value.std()))

    @property
    def real(self) -> UArray:
        """The real part, as a view."""
        return self if self.dtype == float else self._view_of_part("real")

    @real.setter
    def real(self, new: object) -> None:
        self.real[...] = new

    @property
    def imag(self) -> UArray:
        """The imaginary part, as a view. That of a real array is read-only."""
        if self.dtype == complex:
            return self._view_of_part("imag")
        zeros = wrapped(self._now().imag())
        zeros._writeable = False
        return zeros

    @imag.setter
    def imag(self, new: object) -> None:
        self.imag[...] = new

    @property
    def T(self) -> UArray:
        """The transpose."""
        return self.transpose()

    def transpose(self, *axes: Any) -> UArray:
        """A view with the axes reversed, or in the order given."""
        return self._rearranged(lambda array: array.transpose(*axes))

    def reshape(self, *shape: Any, order: Any = "C") -> UArray:
        """The same elements in a new shape."""
        order = self._fixed_order(order)
        result = self._rearranged(lambda array: array.reshape(*shape, order=order))
        return result.copy("F") if result._root is None and order in ("F", "f") else result

    def _fixed_order(self, order: Any) -> Any:
        """The order "C" or "F". One that follows the layout is refused unless that is by rows."""
        if order not in ("A", "K", "a", "k"):
            return order or "C"
        if not (memory_order.is_by_rows(self.n) and memory_order.is_by_rows(self._layout())):
            raise TypeError(
                f'order="{order}" follows the layout in memory, which a UArray can do only if that '
                'is by rows: use "C" or "F"'
            )
        return "C"

    def flatten(self, order: Any = "C") -> UArray:
        """A one-dimensional copy."""
        return self.reshape(-1, order=order).copy()

    def copy(self, order: Any = "C") -> UArray:
        """The same measurements, in an array that can be written to separately."""
        order, value = memory_order.letter(order, "C"), self._now()
        if self.ndim < 2 or not self.size or (order == "C" and value.nominal.flags.c_contiguous):
            return wrapped(value)
        axes = list(range(self.ndim))
        if order in "AK":
            layout: Array | Strided = self._layout()
            if memory_order.is_by_rows(layout):
                layout = value.nominal
            if order == "K":
                axes = memory_order.slowest_first(layout, self.ndim)
            elif isinstance(layout, Strided):
                order = "F" if layout.probe(self._shape, np.asarray)[1].flags.fnc else "C"
            else:
                order = "F" if layout.flags.fnc else "C"
        return laid_out(value, axes[::-1] if order == "F" else axes)

    def __copy__(self) -> UArray:
        return self.copy("K")

    def __deepcopy__(self, memo: Any) -> UArray:
        return self.copy("K")

    def item(self, *position: Any) -> Any:
        """One element, chosen as by `ndarray.item`."""
        return self._element(self._positions().item(*position))

    def tolist(self) -> Any:
        """Nested lists of scalars."""
        return np.asarray(self).tolist()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if dtype is not None and np.dtype(dtype) != object:
            raise would_drop(f"Converting to an array of {np.dtype(dtype)}")
        if (scipy := foreign.in_use("scipy")) and scipy.needs_floats():
            raise would_drop("This filter of scipy's")
        if copy is False:
            raise ValueError("an object array of a UArray's elements is always a copy")
        value = self._now()
        keys = sum(not indices.is_constant(term[2]) for term in value.terms)
        memory_limit.require(self.size, _SCALAR_BYTES + _KEY_BYTES * keys)
        if engine.IS_COMPILED:
            scalars: Iterable[Any] = elements.every(value)
        else:
            scalars = map(value.element, np.ndindex(self._shape))
        return np.fromiter(scalars, object, self.size).reshape(self._shape)

    def __sizeof__(self) -> int:
        # An estimate, by which Dask places its chunks. Each term is charged a row per element.
        value = self._now()
        parts = [part for term in value.terms for part in term[1:] if isinstance(part, np.ndarray)]
        rows = sum(min(term[0].size, self.size) for term in value.terms)
        return object.__sizeof__(self) + self.nbytes + sum(p.nbytes for p in parts) + 8 * rows

    def __len__(self) -> int:
        if not self._shape:
            raise TypeError("len() of a 0-d array")
        return self._shape[0]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __contains__(self, x: Any) -> bool:
        return bool(np.any(self == x))

    def __bool__(self) -> bool:
        return bool(self._now().nominal)

    def _element(self, position: int) -> Any:
        """The element at a position in the root."""
        root = self if self._root is None else self._root
        with LOCK:
            if root._edits is not None:
                x = root._edits.element(position)
            else:
                x = root._value.element(indexing.unravelled(position, root._shape))
        return x if self._part is None else getattr(x, self._part)

    def __getitem__(self, key: Any) -> Any:
        root, shape = self if self._root is None else self._root, self._shape
        is_current = root._edits is None and self._version == root._version
        if is_current and type(key) is int and len(shape) == 1 and 0 <= key < shape[0]:
            return self._value.element((key,))
        if (position := indexing.position(key, shape)) is not None:
            if is_current:
                return self._value.element(position)
            return self._element(self._layout().at(position))
        if (row := indexing.row(key, shape)) is not None:
            return self._row(row)
        if indexing.is_basic(key):
            return self._rearranged(lambda array: array[key])
        if not is_current:
            return built(self._read(np.asarray(self._positions()[key])))
        return built(self._value.moved(lambda array: array[key], may_be_view=False))

    def __setitem__(self, key: Any, new: Any) -> None:
        root = self if self._root is None else self._root
        is_real_scalar = (
            isinstance(new, (UFloat, float, int)) and root._value.nominal.dtype.kind == "f"
        )
        if is_real_scalar and (position := indexing.position(key, self._shape)) is not None:
            scalar = new if isinstance(new, UFloat) else exact(float(new))
            with LOCK:
                self._editing().write_scalar(self._layout().at(position), scalar)
            return
        indexing.is_basic(key)
        positions = np.asarray(self._positions()[key])
        value = fitted(operands.owned_value(new), self.dtype, positions.shape)
        if key is Ellipsis and self._root is None and self._writeable:
            self._replace(value)
            return
        with LOCK:
            if self._part is not None:
                value = root._read(positions).with_part(self._part, value)
            self._editing().write(positions, value)

    def _replace(self, value: Value) -> None:
        """Set every element of a root, which keeps its order in memory."""
        before = self._value.nominal
        if before.ndim > 1 and before.strides != value.nominal.strides:
            value = _ordered(value, memory_order.slowest_first(before, before.ndim))
        with LOCK:
            self._version += 1
            self._value = value
            self._edits = None

    def _become(self, result: Any) -> None:
        """Take on the result of an in-place operator."""
        value = operands.value_of(result)
        if value.nominal.shape != self._shape:
            raise ValueError(
                f"a result of shape {value.nominal.shape} cannot be written in place to an array "
                f"of shape {self._shape}"
            )
        if self._root is None and self._writeable and value.nominal.dtype == self.dtype:
            self._replace(value)
        else:
            self[...] = result

    def _editing(self) -> Edits:
        """The log for one write, which must be made before `LOCK` is let go."""
        if not self._writeable:
            raise ValueError("this view is read-only: write to a .copy() of it")
        root = self if self._root is None else self._root
        if root._edits is None or root._edits.is_long:
            root._edits = Edits(root._now())
        root._version += 1
        return root._edits

    def __str__(self) -> str:
        return self.__format__("")

    def __format__(self, spec: str) -> str:
        value = self._now()
        return notation.array_to_str(value.nominal, value.std(), spec)

    def __repr__(self) -> str:
        value = self._now()
        return notation.array_to_repr(value.nominal, value.std())

    # The operators and the other methods of ndarray hand over to numpy's functions.

    __hash__ = None  # type: ignore[assignment]

    __add__, __radd__, __iadd__ = _operators(np.add)
    __sub__, __rsub__, __isub__ = _operators(np.subtract)
    __mul__, __rmul__, __imul__ = _operators(np.multiply)
    __truediv__, __rtruediv__, __itruediv__ = _operators(np.divide)
    __floordiv__, __rfloordiv__, __ifloordiv__ = _operators(np.floor_divide)
    __mod__, __rmod__, __imod__ = _operators(np.remainder)
    __matmul__, __rmatmul__, __imatmul__ = _operators(np.matmul)
    _power, __rpow__, __ipow__ = _operators(np.power)
    __divmod__, __rdivmod__ = _forward(np.divmod), _operators(np.divmod)[1]

    __lt__: Callable[[Any, Any], Array] = _forward(np.less)
    __le__: Callable[[Any, Any], Array] = _forward(np.less_equal)
    __gt__: Callable[[Any, Any], Array] = _forward(np.greater)
    __ge__: Callable[[Any, Any], Array] = _forward(np.greater_equal)
    __eq__: Callable[[Any, Any], Array] = _forward(np.equal)  # type: ignore[assignment]
    __ne__: Callable[[Any, Any], Array] = _forward(np.not_equal)  # type: ignore[assignment]

    __pos__: Callable[[Any], UArray] = _method(np.positive)

    def __neg__(self) -> UArray:
        return DISPATCH.apply_ufunc(np.negative, "__call__", (self,), None)  # type: ignore[no-any-return]

    def __abs__(self: Any) -> UArray:
        return np.absolute(self)  # type: ignore[no-any-return]

    def __pow__(self, other: Any) -> UArray:
        if type(other) in (int, float) and other in _SPECIAL_POWERS:
            return _SPECIAL_POWERS[other](self)  # type: ignore[no-any-return]
        return self._power(other)

    sum = _method(np.sum)
    mean = _method(np.mean)
    prod = _method(np.prod)
    cumsum = _method(np.cumsum)
    cumprod = _method(np.cumprod)
    min = _method(np.min)
    max = _method(np.max)
    argmin = _method(np.argmin)
    argmax = _method(np.argmax)
    var = _method(np.var)
    std = _method(np.std)
    dot = _method(np.dot)
    trace = _method(np.trace)
    diagonal = _method(np.diagonal)
    take = _method(np.take)
    repeat = _method(np.repeat)
    put = _method(np.put)
    round = _method(np.round)
    any = _method(np.any)
    all = _method(np.all)
    nonzero = _method(np.nonzero)
    argsort = _method(np.argsort)
    argpartition = _method(np.argpartition)
    searchsorted = _method(np.searchsorted)
    ravel = _method(np.ravel)
    squeeze = _method(np.squeeze)
    swapaxes = _method(np.swapaxes)
    conj = _method(np.conj)
    conjugate = _method(np.conjugate)

    def clip(self: Any, min: Any = None, max: Any = None, out: Any = None) -> Any:
        """`np.clip` of this array."""
        return np.clip(self, min, max, out=out)

    def compress(self: Any, condition: Any, axis: int | None = None, out: Any = None) -> Any:
        """`np.compress` of this array."""
        return np.compress(condition, self, axis, out=out)

    def astype(self: Any, dtype: Any, *, copy: bool = True) -> Any:
        """A `UArray` of `float` or `complex`, or an ndarray of `object`, `str` or `bool`.

        Any other type would drop the uncertainty, and is refused.
        """
        return np.astype(self, dtype, copy=copy)

    def sort(self: Any, axis: int = -1, kind: Any = None, *, stable: bool | None = None) -> None:
        """Sort in place, by nominal value."""
        self[...] = np.sort(self, operator.index(axis), kind, stable=stable)

    def partition(self: Any, kth: Any, axis: int = -1) -> None:
        """Partition in place, by nominal value."""
        self[...] = np.partition(self, kth, operator.index(axis))

    def fill(self, value: Any) -> None:
        """Set every element to one value, whose error they then share."""
        if np.ndim(value):
            raise ValueError("fill takes a single value, not an array")
        self[...] = value

    @property
    def mT(self: Any) -> Any:
        """A view with the last two axes swapped."""
        return np.matrix_transpose(self)

    @property
    def flat(self) -> Flat:
        """The elements in C order, to loop over, index or assign to."""
        return Flat(self)

    @flat.setter
    def flat(self, values: Any) -> None:
        Flat(self)[:] = values

    @property
    def itemsize(self) -> int:
        """The bytes that one nominal value takes."""
        return self.dtype.itemsize

    @property
    def nbytes(self) -> int:
        """The bytes that the nominal values take. The uncertainties come on top."""
        return self.size * self.itemsize


class Flat:
    """What `UArray.flat` gives, like `np.flatiter`: the elements in C order."""

    __slots__ = ("_next", "base")

    def __init__(self, array: Any) -> None:
        self.base = array
        self._next = 0

    def __len__(self) -> int:
        return int(self.base.size)

    def __iter__(self) -> Flat:
        return self

    def __next__(self) -> Any:
        if self._next >= len(self):
            raise StopIteration
        self._next += 1
        return self[self._next - 1]

    def _position(self, number: Any) -> tuple[int, ...]:
        return tuple(indexing.unravelled(range(len(self))[number], self.base.shape))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, (int, np.integer)):
            return self.base[self._position(key)]
        return self.copy()[key]

    def __setitem__(self, key: Any, values: Any) -> None:
        if isinstance(key, (int, np.integer)):
            self.base[self._position(key)] = values
        else:
            np.put(self.base, np.arange(len(self))[key], values)

    def __eq__(self, other: object) -> Any:
        return self.copy() == (other.copy() if isinstance(other, Flat) else other)

    def __ne__(self, other: object) -> Any:
        return ~(self == other)

    def copy(self) -> Any:
        """The elements as a new one-dimensional array."""
        return self.base.flatten()

    __uqty_array__ = copy


if engine.IS_COMPILED and not TYPE_CHECKING:
    UArray.__getitem__, UArray.__setitem__ = elements.setup(
        UArray.__getitem__, UArray.__setitem__, LOCK
    )


def wrapped(value: Value, kind: type[UArray] = UArray) -> UArray:
    """A new array that holds the value, whose nominal ndarray nobody else may change."""
    array = object.__new__(kind)
    array._value, array._shape = value, value.nominal.shape
    array._edits = array._root = array._place = array._base = array._part = None
    array._version, array._writeable = 0, True
    return array


def laid_out(value: Value, axes: list[int]) -> UArray:
    """A new array whose axes lie in memory in that order, the slowest first."""
    if axes == sorted(axes):
        return wrapped(_ordered(value, axes))
    # A root counts its elements by rows, so any other order is a view of one that nobody sees.
    turned = value.moved(lambda array: array.transpose(axes))
    root = wrapped(Value(np.ascontiguousarray(turned.nominal), turned.terms))
    array = root.transpose(np.argsort(axes))
    array._base = None
    return array


def _ordered(value: Value, axes: list[int]) -> Value:
    nominal = memory_order.arranged(value.nominal, axes)
    return value if nominal is value.nominal else Value(nominal, value.terms)


def built(value: Value) -> Any:
    """Like `wrapped`, but a 0-d value becomes a scalar, as numpy's results do."""
    return wrapped(value) if value.nominal.ndim else value.element(())
