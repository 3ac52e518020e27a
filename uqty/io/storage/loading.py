"""`load`: check a file, and turn it into values."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from uqty.core.dependence import graph
from uqty.core.dependence.pickling import BUILDERS
from uqty.core.dependence.terms import merged
from uqty.core.numerics import coefficients
from uqty.core.values.array.uarray import wrapped
from uqty.core.values.array.value import Value
from uqty.core.values.scalar.complex import UComplex
from uqty.core.values.scalar.real import UFloat, from_derivatives
from uqty.io.storage import archive, atoms, checks, streams
from uqty.io.storage.checks import need
from uqty.io.storage.dependence import OBJECT_SIZE, Dependence
from uqty.io.storage.fields import Fields


def load(path: streams.File) -> dict[str, Any]:
    """The values that `uq.save` wrote to a file, by name.

    `path` may be an open binary file, which is read from its position to its end, and stays open.

    They are the same measurements as those saved, so they are correlated with values from the
    same inputs, in memory or from other files. Loading runs no code from the file. One that is
    damaged, of another kind, from a newer uqty or over the memory limit raises `ValueError`.

    >>> import pathlib, tempfile
    >>> x = uq.uarray([1.0, 2.0], 0.1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "run.uq")
    ...     uq.save(path, total=x.sum())
    ...     print(uq.load(path)["total"] - x[0])
    2.00 ± 0.10
    """
    source = streams.checked(path, "read")
    try:
        manifest, arrays = archive.read(source)
        with coefficients.quiet():
            return _Reader(manifest, Fields(arrays)).values
    except checks.Refused as error:
        name = source if isinstance(source, str) else getattr(source, "name", None)
        what = repr(name) if name and isinstance(name, str) else "the open file"
        raise ValueError(f"cannot load {what}: {error}") from error.__cause__


class _Reader:
    """The values of one file. Each part is checked before anything is built from it."""

    def __init__(self, manifest: dict[str, Any], fields: Fields) -> None:
        names = "inputs bases ufloats uarrays values"
        inputs, bases, ufloats, uarrays, values = checks.record(manifest, names, "the manifest")
        self._fields = fields
        self._dependence = Dependence(fields, inputs, bases)
        self._ufloats = self._read_ufloats(ufloats)
        self._uarrays = [self._read_uarray(x) for x in checks.typed(uarrays, list, "uarrays")]
        self.values = {
            name: self._value(item, 0)
            for name, item in checks.typed(values, dict, "values").items()
        }

    def _read_ufloats(self, table: Any) -> list[UFloat]:
        read, inputs, known = self._fields, self._dependence.inputs, self._dependence.bases
        checks.record(table, "nominal starts bases rows derivatives", "ufloats")
        nominal = read.floats(table["nominal"], "nominal", -1)
        slopes = read.floats(table["derivatives"], "derivatives", -1)
        starts = read.integers(table["starts"], "starts", nominal.size + 1)
        bases, rows = (read.integers(table[name], name, slopes.size) for name in ("bases", "rows"))
        checks.starts(starts, slopes.size)
        checks.within(bases + 1, len(known) + 1, "the number of a basis")
        sizes = np.array([*(basis.size for basis in known), len(inputs)])
        checks.within(rows, sizes[bases], "a row")
        objects = nominal.size + int(np.count_nonzero(bases >= 0))
        read.spend(OBJECT_SIZE * objects + 8 * rows.size)
        keys = (
            inputs[row] if basis < 0 else known[basis].row_key(row)
            for basis, row in zip(bases.tolist(), rows.tolist(), strict=True)
        )
        entries = zip(keys, slopes.tolist(), strict=True)
        counts = np.diff(starts).tolist()
        each = [graph.from_entries(itertools.islice(entries, count)) for count in counts]
        return list(map(from_derivatives, nominal.tolist(), each))

    def _read_uarray(self, entry: Any) -> Value:
        item, listed = checks.record(entry, "nominal terms", "a uarray")
        nominal = self._fields.array(item, "nominal", "f8 c16")
        terms = []
        for term in checks.typed(listed, list, "the terms"):
            number, factor, rows = checks.sized(term, 3, "a term")
            basis = self._dependence.basis(number)
            coefficient = self._fields.coefficient(factor, nominal.shape, nominal.dtype == complex)
            index, _ = self._fields.index(rows, nominal.shape, basis.size)
            terms.append((basis, coefficient, index))
        need(nominal.size or not terms, "an empty array has terms")
        value = BUILDERS["uarray"](nominal, terms)._now()
        return Value(nominal, merged(value.terms))

    def _ufloat(self, number: Any) -> UFloat:
        return self._ufloats[checks.integer(number, 0, len(self._ufloats), "a ufloat")]

    def _value(self, item: Any, depth: int) -> Any:
        if type(item) is list:
            need(depth < atoms.MAX_NESTING, "values are nested too deeply")
            return [self._value(part, depth + 1) for part in item]
        if type(item) is not dict:
            return atoms.decoded(item)
        kind, content = atoms.labelled(item, depth)
        if kind == "ufloat":
            return self._ufloat(content)
        if kind == "ucomplex":
            return UComplex(*map(self._ufloat, checks.sized(content, 2, "a ucomplex")))
        if kind == "uarray":
            return wrapped(
                self._uarrays[checks.integer(content, 0, len(self._uarrays), "a uarray")]
            )
        if kind == "tuple":
            return tuple(self._value(checks.typed(content, list, "a tuple"), depth))
        if kind == "dict":
            return self._dict(content, depth)
        if kind == "objects":
            return self._objects(content, depth)
        if kind in ("ufloats", "floats", "ndarray", "scalar"):
            return self._packed(kind, content)
        return atoms.decoded(item)

    def _dict(self, content: Any, depth: int) -> dict[Any, Any]:
        pairs = [checks.sized(pair, 2, "an item") for pair in checks.typed(content, list, "a dict")]
        result = {atoms.decoded(key): self._value(item, depth + 1) for key, item in pairs}
        need(len(result) == len(pairs), "a dict has the same key twice")
        return result

    def _objects(self, content: Any, depth: int) -> Any:
        lengths, listed = checks.record(content, "shape items", "an object array")
        shape = checks.shape(lengths)
        need(type(listed) is not dict or "objects" not in listed, "an object array has no items")
        items = checks.sized(self._value(listed, depth), math.prod(shape), "an object array")
        return np.fromiter(items, object, len(items)).reshape(shape)

    def _packed(self, kind: str, content: Any) -> Any:
        read = self._fields
        if kind == "ufloats":
            numbers = read.integers(content, "a list")
            checks.within(numbers, len(self._ufloats), "a ufloat")
            return [self._ufloats[number] for number in numbers.tolist()]
        if kind == "floats":
            floats = read.floats(content, "a list", -1)
            read.spend(3 * floats.size)
            return floats.tolist()
        array = read.array(content, "an ndarray", shape=() if kind == "scalar" else None)
        read.spend(array.nbytes / 8)
        # A copy, since the user may write to it while an uncertain value shares the stored one.
        return array[()] if kind == "scalar" else array.copy()
