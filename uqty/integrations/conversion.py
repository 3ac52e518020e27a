"""Make uqty values of those of uncertainties, gvar and GTC, none of which is imported.

Each of those libraries holds a value as derivatives by its own inputs. Every such input becomes
one of ours and the derivatives are copied, so no covariance matrix of the results is ever formed.
"""

from __future__ import annotations

import copy
import math
import numbers
import sys
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence, ValuesView
from functools import lru_cache
from typing import Any

import numpy as np

from uqty.core.dependence.basis import Key, serials
from uqty.core.dependence.inputs import Block, Input
from uqty.core.numerics.aliases import Array
from uqty.core.values import foreign, given_correlations
from uqty.core.values.create import uarray
from uqty.core.values.scalar.base import Scalar
from uqty.core.values.scalar.complex import UComplex
from uqty.core.values.scalar.real import UFloat, from_derivatives
from uqty.core.values.uncertain import Uncertain


def convert(values: Any) -> Any:
    """Values of uncertainties, gvar or GTC as uqty values, in the same form.

    They may stand alone or in nested lists, tuples, dicts and arrays. Tags, degrees of freedom
    and the correlations within one call are kept. Each call makes new inputs, so convert values
    that belong together in one call. Plain numbers and uqty values pass through.

    >>> import uncertainties
    >>> x = uncertainties.ufloat(2.0, 0.3, "x")
    >>> both = uq.convert({"x": x, "twice": 2 * x})
    >>> both["x"], both["twice"] - 2 * both["x"] == 0
    (UFloat(2.0, 0.3, tag='x'), True)
    """
    if isinstance(values, (Iterator, ValuesView)):
        values = list(values)
    readers = {library: reader() for library, reader in _READERS.items()}

    def note(x: Any, library: str) -> Any:
        for part in _parts(x):
            readers[library].note(part)
        return x

    def made(x: Any, library: str) -> UFloat | UComplex:
        parts = [readers[library].made(part) for part in _parts(x)]
        return parts[0] if len(parts) == 1 else UComplex(*parts)

    _mapped(values, note)
    for reader in readers.values():
        reader.make_inputs()
    return _mapped(values, made)


def _parts(x: Any) -> tuple[Any, ...]:
    return (x.real, x.imag) if type(x).__name__ == "UncertainComplex" else (x,)


def _library(kind: type) -> str | None:
    for base in kind.__mro__:
        library = str(base.__module__).partition(".")[0]
        if library in _READERS and base.__name__ in _READERS[library].CLASSES:
            return library
    return None


_library_of: Callable[[type], str | None] = lru_cache(256)(_library)


def _mapped(x: Any, change: Callable[[Any, str], Any]) -> Any:
    """`x`, with each foreign value in it changed."""
    if library := _library_of(type(x)):
        return change(x, library)
    if x is None or isinstance(x, (Uncertain, numbers.Number, np.generic, str, bytes, range)):
        return x
    if isinstance(x, (list, tuple)):
        items = [_mapped(item, change) for item in x]
        return items if isinstance(x, list) else getattr(x, "_make", tuple)(items)
    if isinstance(x, Mapping):
        entries = {name: _mapped(item, change) for name, item in x.items()}
        if not isinstance(x, dict):
            return entries
        same_kind = copy.copy(x)
        same_kind.update(entries)
        return same_kind
    if isinstance(x, np.ndarray):
        return _mapped_array(x, change) if x.dtype.hasobject else x
    if hasattr(x, "iloc"):
        is_object = np.any(x.dtypes == np.dtype(object))
        return x.map(lambda item: _mapped_cell(item, change)) if is_object else x
    wrapper = foreign.wrapper_of(type(x))
    if wrapper and (part := wrapper.part(x, lambda a: _mapped(a, change), False)) is not None:
        return part
    advice = " For lmfit, pass result.uvars." if type(x).__module__.startswith("lmfit") else ""
    raise TypeError(
        "convert takes values of uncertainties, gvar or GTC, alone or in lists, tuples, dicts and "
        f"arrays, and not {type(x).__name__}.{advice}"
    )


def _mapped_cell(x: Any, change: Callable[[Any, str], Any]) -> Any:
    """A table may hold anything beside its numbers, such as dates."""
    is_known = _library_of(type(x)) or isinstance(x, (list, tuple, Mapping, np.ndarray))
    return _mapped(x, change) if is_known else x


def _mapped_array(x: Array, change: Callable[[Any, str], Any]) -> Any:
    if x.dtype.names:
        records = x.copy()
        for name in x.dtype.names:
            records[name] = np.asarray(_mapped(x[name], change))
        return records
    old = np.asarray(x).ravel().tolist()
    new = [_mapped(item, change) for item in old]
    if all(a is b for a, b in zip(old, new, strict=True)):
        return x
    objects = np.fromiter(new, object, len(new)).reshape(x.shape)
    # A UArray has no mask, and its `*` is not that of a matrix.
    if isinstance(x, np.ma.MaskedArray):
        return np.ma.MaskedArray(objects, np.ma.getmaskarray(x).copy())
    if isinstance(x, np.matrix):
        return objects.view(np.matrix)
    is_numeric = all(isinstance(item, (Scalar, numbers.Number)) for item in new)
    return uarray(objects) if is_numeric else objects


class _Reader:
    """Turns the real values of one library into ours: `note` each, `make_inputs`, then `made`."""

    CLASSES: tuple[str, ...]

    def __init__(self) -> None:
        #: By the `id` of a value: itself, which keeps that `id` taken, and its derivatives.
        self.values: dict[int, tuple[Any, float, dict[Hashable, float]]] = {}
        #: By the name that `read` gives to an input: what the library knows of it.
        self.sources: dict[Any, Any] = {}
        #: gvar and GTC forget an input's value, so it is known only if the input itself is given.
        self.nominals: dict[Hashable, float] = {}
        self.keys: dict[Hashable, Key] = {}

    def read(self, x: Any) -> tuple[float, dict[Hashable, float]]:
        """The nominal value and the derivatives. It enters the inputs in `sources`."""
        raise NotImplementedError

    def make_inputs(self) -> None:
        """Fill `keys`."""
        raise NotImplementedError

    def note(self, x: Any) -> None:
        nominal, derivatives = self.read(x)
        self.values[id(x)] = x, float(nominal), derivatives
        if len(derivatives) == 1 and 1.0 in derivatives.values():
            self.nominals.setdefault(next(iter(derivatives)), float(nominal))

    def made(self, x: Any) -> UFloat:
        if id(x) not in self.values:  # Some containers hand out a new object at each reading.
            self.note(x)
        _, nominal, derivatives = self.values[id(x)]
        return from_derivatives(
            nominal, {self.keys[name]: float(d) for name, d in derivatives.items() if d != 0}
        )

    def single(self, name: Hashable, std: float, tag: Any = None, dof: float = math.inf) -> None:
        key = self.keys[name] = Input(serials.next())
        key.nominal, key.std = self.nominals.get(name, 0.0), float(std)
        key.tag, key.dof = tag, float(dof)

    def group(
        self, names: Sequence[Hashable], std: Array, correlation: Array, **details: Any
    ) -> None:
        nominal = np.array([self.nominals.get(name, 0.0) for name in names])
        matrix = correlation if np.count_nonzero(correlation) > len(names) else None
        block = Block(nominal, std, nominal.shape, correlation=matrix, **details)
        self.keys.update((name, block.row_key(row)) for row, name in enumerate(names))


class _Uncertainties(_Reader):
    """Its inputs are all independent."""

    CLASSES = ("AffineScalarFunc", "UFloat")

    def read(self, x: Any) -> tuple[float, dict[Hashable, float]]:
        derivatives = x.derivatives
        self.sources.update((id(variable), variable) for variable in derivatives)
        return x.nominal_value, {id(variable): d for variable, d in derivatives.items()}

    def make_inputs(self) -> None:
        for name, variable in self.sources.items():
            self.nominals[name] = float(variable.nominal_value)
            self.single(name, variable.std_dev, variable.tag)


class _Gvar(_Reader):
    """Its inputs are the rows of a block-diagonal covariance matrix."""

    CLASSES = ("GVar",)

    def read(self, x: Any) -> tuple[float, dict[Hashable, float]]:
        mean, vector, covariance = x.internaldata
        names = [(id(covariance), int(row)) for row in vector.indices()]
        self.sources.update(dict.fromkeys(names, (type(vector), covariance)))
        return mean, dict(zip(names, vector.values(), strict=True))

    def make_inputs(self) -> None:
        blocks: dict[tuple[int, int], dict[Hashable, Any]] = defaultdict(dict)
        for name, (vector_type, covariance) in self.sources.items():
            matrix, row = name
            unit = vector_type(1)
            unit.assign(np.ones(1), np.array([row], np.intp))
            primary = sys.modules["gvar"].GVar(0.0, unit, covariance)
            blocks[matrix, covariance.blockid(row)][name] = primary
        for block in blocks.values():
            names, primaries = list(block), list(block.values())
            if len(names) == 1:
                self.single(names[0], primaries[0].sdev)
            else:
                covariance = sys.modules["gvar"].evalcov(primaries)
                self.group(names, *given_correlations.from_covariance(covariance))


class _Gtc(_Reader):
    """Its inputs list those that they are correlated with, or share an estimate of scatter with."""

    CLASSES = ("UncertainReal", "UncertainComplex")

    def read(self, x: Any) -> tuple[float, dict[Hashable, float]]:
        # GTC has no public way from a result to its inputs' correlations.
        components = [*x._u_components.items(), *x._d_components.items()]
        self.sources.update((leaf.uid, leaf) for leaf, _ in components)
        return x.x, {leaf.uid: component / leaf.u for leaf, component in components if leaf.u}

    def make_inputs(self) -> None:
        for name, leaf in self.sources.items():
            if name in self.keys:
                continue
            leaves = self._linked(leaf)
            if len(leaves) == 1:
                self.single(name, leaf.u, leaf.label, leaf.df)
                continue
            std = np.array([each.u for each in leaves], float)
            matrix = np.array([[a.correlation.get(b.uid, 0.0) for b in leaves] for a in leaves])
            self.group(
                [each.uid for each in leaves],
                std,
                given_correlations.from_correlation(matrix, std == 0),
                tags=np.fromiter((each.label for each in leaves), object),
                dof=float(min(each.df for each in leaves)),
                joint=True,
            )

    def _linked(self, first: Any) -> list[Any]:
        """That input, and the noted ones that are tied to it, directly or through others."""
        leaves, seen = [first], {first.uid}
        for leaf in leaves:
            if not leaf.independent:
                ties = {*leaf.correlation, *leaf.ensemble, *getattr(leaf, "complex", ())}
                new = sorted(name for name in ties - seen if name in self.sources)
                seen.update(new)
                leaves += [self.sources[name] for name in new]
        return leaves


_READERS: dict[str, type[_Reader]] = {"uncertainties": _Uncertainties, "gvar": _Gvar, "GTC": _Gtc}
