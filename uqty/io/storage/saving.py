"""`save`: turn values into a manifest and arrays."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from uqty.core.dependence import pickling, stored_fields, trimming
from uqty.core.dependence.basis import Basis, Key, below
from uqty.core.dependence.derived import Cut
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.numerics.index import Index
from uqty.core.values.array.uarray import UArray
from uqty.core.values.array.value import Value
from uqty.core.values.scalar import shared_sums
from uqty.core.values.scalar.complex import UComplex
from uqty.core.values.scalar.real import UFloat
from uqty.io.storage import archive, atoms, streams

_ATOMS = (type(None), bool, int, float, complex, str)
#: A list of floats or of `UFloat`s is stored as an array from this length on.
_PACKED = 16


def save(path: streams.File, /, **values: Any) -> None:
    """Write named values to a path or an open binary file, with their identities and correlations.

    A value is a `UFloat`, `UComplex`, `UArray`, number, text, None or ndarray, or a list, tuple
    or dict of those. Tags must be text, numbers or tuples of those. Anything else raises
    `TypeError` before the file is touched. The file at a path is replaced whole, or not at all.
    An open file is written from its position, and stays open.

    >>> import pathlib, tempfile
    >>> length = uq.ufloat(2.0, 0.1, "length")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "square.uq")
    ...     uq.save(path, area=length**2, unit="m²")
    ...     stored = uq.load(path)
    >>> print(stored["area"] / length, stored["unit"])
    2.00 ± 0.10 m²
    """
    target = streams.checked(path, "write")
    writer = _Writer()
    tree = {name: writer.value(item, (name,)) for name, item in values.items()}
    with coefficients.quiet():
        tables = writer.tables()
    archive.write(target, tables | {"values": tree}, writer.arrays)


class _Writer:
    """Numbers each array, input, basis and uncertain value as it is first met."""

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self._by_address: dict[tuple[int, str, int], int] = {}
        self._inputs: dict[Any, int] = {}
        self._bases: list[pickling.Fields] = []
        self._basis_numbers: dict[int, int] = {}
        self._ufloats: dict[int, tuple[int, UFloat]] = {}
        self._uarrays: list[Value] = []

    def value(self, item: Any, place: tuple[Any, ...]) -> Any:
        """The JSON form of a value. `place` is its name and the subscripts that lead to it."""
        kind = type(item)
        if kind in _ATOMS:
            return atoms.encoded(item, "value")
        if isinstance(item, UFloat):
            return {"ufloat": self._ufloat(item)}
        if isinstance(item, UComplex):
            return {"ucomplex": [self._ufloat(item.real), self._ufloat(item.imag)]}
        if isinstance(item, UArray) or hasattr(kind, "__uqty_array__"):
            array = item if isinstance(item, UArray) else item.__uqty_array__()
            self._uarrays.append(array._now())
            return {"uarray": len(self._uarrays) - 1}
        if kind in (list, tuple, dict):
            return self._container(item, place)
        what = f"of type {kind.__name__}"
        if kind in (np.ndarray, np.memmap) or isinstance(item, np.generic):
            plain = np.asarray(item)
            if plain.dtype == object:
                items = self._container(plain.ravel().tolist(), place)
                return {"objects": {"shape": list(plain.shape), "items": items}}
            if archive.DTYPES.fullmatch(plain.dtype.str.replace(">", "<")):
                return {"scalar" if isinstance(item, np.generic) else "ndarray": self._array(plain)}
            what = f"of dtype {item.dtype}"
        name = place[0] + "".join(f"[{reprlib.repr(key)}]" for key in place[1:])
        raise TypeError(
            f"cannot save {name}, {what}. A file holds UFloat, UComplex, UArray, numbers, text, "
            "None and ndarrays, and plain lists, tuples and dicts of those. Of a result or a "
            "table, save the values in it."
        )

    def _container(self, items: Any, place: tuple[Any, ...]) -> Any:
        atoms.check_nesting(len(place) - 1, place[0])
        if type(items) is dict:
            pairs = items.items()
            return {
                "dict": [[atoms.encoded(k, "key"), self.value(v, (*place, k))] for k, v in pairs]
            }
        if type(items) is list and len(items) >= _PACKED:
            kinds = set(map(type, items))
            if kinds == {UFloat}:
                return {"ufloats": self._integers([self._ufloat(item) for item in items])}
            if kinds == {float}:
                return {"floats": self._floats(items)}
        parts = [self.value(item, (*place, k)) for k, item in enumerate(items)]
        return parts if type(items) is list else {"tuple": parts}

    def _ufloat(self, x: UFloat) -> int:
        return self._ufloats.setdefault(id(x), (len(self._ufloats), x))[0]

    def _input(self, key: Key) -> int:
        return self._inputs.setdefault(key, len(self._inputs))

    def _array(self, array: Array) -> dict[str, Any]:
        flat = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1)
        # `self.arrays` keeps the memory alive, so an address that comes again is the same data.
        address = (flat.__array_interface__["data"][0], flat.dtype.str, flat.size)
        number = self._by_address.setdefault(address, len(self.arrays))
        if number == len(self.arrays):
            self.arrays.append(flat)
        return {"array": number, "shape": list(array.shape)}

    def _floats(self, numbers: Sequence[float]) -> dict[str, Any]:
        return self._array(np.array(numbers, float))

    def _integers(self, numbers: Any) -> dict[str, Any]:
        """Integers from -1 up, in the narrowest type that holds them."""
        array = np.asarray(numbers, np.int64)
        return self._array(array.astype(np.min_scalar_type(-1 - int(array.max(initial=0)))))

    def _field(self, item: Any) -> Any:
        if isinstance(item, Basis):
            return self._basis(item)
        if isinstance(item, np.ndarray):
            return self._integers(item) if item.dtype.kind in "iu" else self._array(item)
        if isinstance(item, list):
            return [self._field(part) for part in item]
        if isinstance(item, dict):
            return {name: self._field(part) for name, part in item.items()}
        return atoms.encoded(item, "number")

    def _basis(self, basis: Basis) -> int:
        if basis.key not in self._basis_numbers and basis.depth > 1:
            for source in below(basis.sources):  # from the bottom up, so that nothing recurses
                self._numbered(source)
        return self._numbered(basis)

    def _numbered(self, basis: Basis) -> int:
        if basis.key not in self._basis_numbers:
            kind, fields = pickling.describe(basis)
            entry: pickling.Fields = {"kind": kind, "identity": f"{fields.pop('identity'):032x}"}
            if kind == "pool":
                entry["inputs"] = self._integers([self._input(k) for k in fields.pop("inputs")])
            if kind == "block":
                entry["tag"] = atoms.encoded(fields.pop("tag"), "tag")
                entry["tags"] = _tags(fields.pop("tags"))
                if "estimate" in fields:
                    entry["estimate"] = f"{fields.pop('estimate'):032x}"
            entry |= self._field(fields)
            self._basis_numbers[basis.key] = len(self._bases)
            self._bases.append(entry)
        return self._basis_numbers[basis.key]

    def tables(self) -> dict[str, Any]:
        """Everything that the values met so far depend on."""
        scalars = [x for _, x in self._ufloats.values()]
        derivatives = [x._derivatives() for x in shared_sums.on_shared_rows(scalars)]
        keys = [key for own in derivatives for key in own]
        rows = np.array([k.row if k.basis else self._input(k) for k in keys], np.intp)
        entries: dict[int, tuple[Basis, list[int]]] = {}
        for entry, key in enumerate(keys):
            if key.basis is not None:
                entries.setdefault(key.basis.key, (key.basis, []))[1].append(entry)
        uses: list[tuple[Basis, Index]] = [(b, np.unique(rows[at])) for b, at in entries.values()]
        uses += [(basis, index) for value in self._uarrays for basis, _, index in value.terms]
        cuts = trimming.cut_together(uses)
        bases = np.full(len(keys), -1)
        for name, (_, at) in entries.items():
            basis, kept = cuts[name]
            bases[at] = self._basis(basis)
            if kept is not None:
                rows[at] = kept.searchsorted(rows[at])
        ufloats = {
            "nominal": self._floats([x._n for x in scalars]),
            "starts": self._integers(np.cumsum([0, *map(len, derivatives)])),
            "bases": self._integers(bases),
            "rows": self._integers(rows),
            "derivatives": self._floats([c for own in derivatives for c in own.values()]),
        }
        uarrays = [self._uarray(value, cuts) for value in self._uarrays]
        inputs = self._input_table()
        return {"inputs": inputs, "bases": self._bases, "ufloats": ufloats, "uarrays": uarrays}

    def _uarray(self, value: Value, cuts: dict[int, Cut]) -> Any:
        terms = []
        for old, coefficient, index in value.terms:
            basis, rows = cuts[old.key]
            terms.append((basis, coefficient, trimming.among(rows, index)))
        return self._field({"nominal": value.nominal, "terms": stored_fields.terms(terms)})

    def _input_table(self) -> dict[str, Any]:
        keys = list(self._inputs)
        identities = np.frombuffer(b"".join(key.to_bytes(16, "big") for key in keys), np.uint8)
        tags = [key.tag for key in keys]
        kinds = [atoms.DISTRIBUTIONS.index(key.distribution) for key in keys]
        return {
            "identity": self._array(identities.reshape(-1, 16)),
            "nominal": self._floats([key.nominal for key in keys]),
            "std": self._floats([key.std for key in keys]),
            "tags": _tags(tags) if any(tag is not None for tag in tags) else None,
            "distribution": self._integers(kinds),
            "dof": self._floats([key.dof for key in keys]),
        }


def _tags(tags: Iterable[Any] | None) -> list[Any] | None:
    return None if tags is None else [atoms.encoded(tag, "tag") for tag in tags]
