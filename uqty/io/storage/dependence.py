"""Check and build what a file's values depend on: its inputs and its bases."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from uqty.core.bases.filters.basis import with_lengths
from uqty.core.dependence.basis import ROW_SHIFT, Basis
from uqty.core.dependence.inputs import Block, Input
from uqty.core.dependence.pickling import BUILDERS
from uqty.core.numerics import coefficients, stacks
from uqty.core.numerics.aliases import Array, Factor, Shape
from uqty.io.storage import atoms, checks
from uqty.io.storage.checks import need
from uqty.io.storage.fields import Fields

#: What a Python object of ours takes in memory, in numbers of 8 bytes.
OBJECT_SIZE = 32

_IDENTITY = re.compile("[0-9a-f]{32}")
#: Ten times what is allowed when a correlated group is made.
_TOLERANCE = 1e-6
_REDUCTION = "source coefficient index shape axes"
_FIELDS = {
    "block": "nominal std tag tags distribution dof joint correlation shape positions",
    "pool": "inputs blocks",
    "rows": "source matrix",
    "deferred": "terms shape",
    "sums": _REDUCTION,
    "running": _REDUCTION,
    "fourier": _REDUCTION,
    "filter": f"{_REDUCTION} kernel period",
}


class Dependence:
    """The inputs and the bases of one file. A basis names only earlier ones, so none is a cycle."""

    def __init__(self, fields: Fields, inputs: Any, bases: Any) -> None:
        self._fields = fields
        self.inputs = self._read_inputs(inputs)
        #: The identities in use. For a block, also what all its parts must have in common.
        self._taken: dict[int, Any] = dict.fromkeys(self.inputs)
        need(len(self._taken) == len(self.inputs), "two inputs have the same identity")
        self._whole: set[int] = set()
        self.bases: list[Basis] = []
        for entry in checks.typed(bases, list, "the bases"):
            self.bases.append(self._read_basis(entry))

    def basis(self, number: Any) -> Basis:
        """The basis that has that number."""
        return self.bases[checks.integer(number, 0, len(self.bases), "the number of a basis")]

    def _read_inputs(self, table: Any) -> list[Input]:
        checks.record(table, "identity nominal std tags distribution dof", "the inputs")
        identities = self._fields.array(table["identity"], "the identities", "u1", (-1, 16))
        count = len(identities)
        self._fields.spend(OBJECT_SIZE * count)
        checks.within(identities[:, 0], 1 << (ROW_SHIFT - 120), "an identity")
        nominal, std, dof = (
            self._fields.floats(table[name], name, count) for name in ("nominal", "std", "dof")
        )
        _check_spread(std, dof)
        kinds = self._fields.integers(table["distribution"], "the distributions", count)
        checks.within(kinds, len(atoms.DISTRIBUTIONS), "a distribution")
        raw = identities.tobytes()
        columns = (
            (int.from_bytes(raw[k : k + 16], "big") for k in range(0, len(raw), 16)),
            nominal.tolist(),
            std.tolist(),
            _tags(table["tags"], count) or [None] * count,
            (atoms.DISTRIBUTIONS[kind] for kind in kinds.tolist()),
            dof.tolist(),
        )
        return list(map(BUILDERS["input"], *columns))

    def _read_basis(self, entry: Any) -> Basis:
        kind = checks.typed(checks.typed(entry, dict, "a basis").get("kind"), str, "a kind")
        need(kind in _FIELDS, "a basis is of an unknown kind")
        optional = "estimate" if kind == "block" and "estimate" in entry else ""
        checks.record(entry, f"identity kind {_FIELDS[kind]} {optional}", f"a basis of {kind}")
        identity = _identity(entry["identity"])
        if kind == "block":
            fields = self._block(entry, identity)
        elif kind == "pool":
            fields = self._pool(entry, identity)
        elif kind == "deferred":
            self._claim(identity)
            fields = self._deferred(entry)
        else:
            self._claim(identity)
            source = self.basis(entry["source"])
            read = {"rows": self._rows, "filter": self._filter}.get(kind, self._reduction)
            fields = {"source": source, **read(entry, source)}
        basis: Basis = BUILDERS[kind](identity=identity, **fields)
        return basis

    def _claim(self, identity: int, traits: Any = None) -> None:
        is_part = traits is not None and self._taken.get(identity) == traits
        need(is_part or identity not in self._taken, "two different things have one identity")
        self._taken[identity] = traits

    def _block(self, entry: dict[str, Any], identity: int) -> dict[str, Any]:
        read = self._fields
        nominal = read.array(entry["nominal"], "nominal", "f8", (-1,))
        size, shape = nominal.size, checks.shape(entry["shape"])
        need(size, "a block is empty")
        std, dof = (read.one_or_each(entry[name], name, size) for name in ("std", "dof"))
        _check_spread(std, dof)
        need(entry["distribution"] in atoms.DISTRIBUTIONS, "a distribution is unknown")
        positions = correlation = None
        if entry["positions"] is None:
            need(math.prod(shape) == size, "the shape of a block does not fit its inputs")
            need(identity not in self._whole, "a block is stored twice")
            self._whole.add(identity)
        else:
            positions = read.integers(entry["positions"], "positions", size)
            checks.within(positions, math.prod(shape), "a position")
            need(np.all(positions[1:] > positions[:-1]), "the positions do not rise")
        if entry["correlation"] is not None:
            correlation = self._correlation(entry["correlation"], size, shape, positions, dof)
        tags = _tags(entry["tags"], size)
        shared = {
            "shape": shape,
            "distribution": entry["distribution"],
            "joint": checks.typed(entry["joint"], bool, "joint"),
            "estimate": _identity(entry.get("estimate", entry["identity"])),
        }
        group_size = None if correlation is None else correlation.shape[-1]
        forms = (tags is None, group_size, None if np.ndim(dof) else dof)
        self._claim(identity, (shared, forms))
        own = {"nominal": nominal, "std": std, "dof": dof, "tag": atoms.decoded(entry["tag"])}
        return shared | own | {"tags": tags, "positions": positions, "correlation": correlation}

    def _correlation(
        self, item: Any, size: int, shape: Shape, positions: Array | None, dof: Factor
    ) -> Array:
        """One matrix for a whole block, or a stack of them for groups along the last axis."""
        if self._fields.array(item, "correlation").ndim != 3:
            need(positions is None, "a correlated group is not whole")
            matrix = self._fields.floats(item, "correlation", size, size)
        else:
            k = shape[-1] if shape else 1
            need(size % k == 0, "a correlated group is not whole")
            matrix = self._fields.floats(item, "correlation", size // k, k, k)
            self._fields.spend(3 * matrix.size)
            if positions is not None:
                runs = positions.reshape(-1, k)
                whole = runs[:, :1] // k * k + np.arange(k)
                need(np.array_equal(runs, whole), "a correlated group is not whole")
            if np.ndim(dof):
                is_even = np.array_equal(dof, dof[::k].repeat(k))
                need(is_even, "the degrees of freedom differ within a group")
        _check_correlation(matrix)
        return matrix

    def _pool(self, entry: dict[str, Any], identity: int) -> dict[str, Any]:
        numbers = self._fields.integers(entry["inputs"], "the inputs of a pool")
        checks.within(numbers, len(self.inputs), "the number of an input")
        inputs = [self.inputs[number] for number in numbers.tolist()]
        blocks = [
            checks.typed(self.basis(number), Block, "a member of a pool")
            for number in checks.typed(entry["blocks"], list, "the blocks of a pool")
        ]
        members = {*inputs, *(block.origin for block in blocks)}
        need(0 < len(members) == len(inputs) + len(blocks), "a pool is empty or repeats an input")
        for block in blocks:
            self._fields.spend(block.size if block.stack is None else 3 * block.stack.size)
        # A pool of one scalar input goes by that input's identity.
        if blocks or inputs != [identity]:
            self._claim(identity)
        return {"inputs": inputs, "blocks": blocks}

    def _rows(self, entry: dict[str, Any], source: Basis) -> dict[str, Any]:
        read, item = self._fields, checks.typed(entry["matrix"], dict, "a matrix")
        if "array" in item:
            matrix = read.floats(item, "a matrix", -1, source.size)
            need(
                matrix.size and coefficients.is_finite(matrix),
                "a dense matrix is empty or not finite",
            )
            return {"matrix": matrix}
        checks.record(item, "values columns starts", "a sparse matrix")
        values = read.floats(item["values"], "values", -1)
        columns = read.integers(item["columns"], "columns", values.size)
        starts = read.integers(item["starts"], "starts")
        checks.starts(starts, values.size)
        checks.within(columns, source.size, "a column")
        need(starts.size > 1 and values.all(), "a sparse matrix has no rows, or stores a zero")
        falls = np.flatnonzero(columns[1:] <= columns[:-1]) + 1
        need(np.isin(falls, starts).all(), "the columns of a row do not rise")
        return {"matrix": {"values": values, "columns": columns, "starts": starts}}

    def _deferred(self, entry: dict[str, Any]) -> dict[str, Any]:
        shape, terms = checks.shape(entry["shape"]), []
        for term in checks.typed(entry["terms"], list, "the terms"):
            number, coefficient, index = checks.sized(term, 3, "a term")
            source = self.basis(number)
            coefficient = self._fields.coefficient(coefficient, shape, is_complex=False)
            terms.append([source, coefficient, self._fields.index(index, shape, source.size)[0]])
        need(terms and all(shape), "deferred rows are empty")
        checks.affordable(math.prod(shape))
        self._fields.spend(len({term[0].leaf.key: 0 for term in terms}) * OBJECT_SIZE)
        return {"terms": terms, "shape": shape}

    def _operand(self, entry: dict[str, Any], source: Basis) -> tuple[dict[str, Any], Shape]:
        """The fields that all reductions have, and the shape of the index."""
        shape = checks.shape(entry["shape"])
        axes = checks.typed(entry["axes"], list, "the axes")
        for axis in axes:
            checks.integer(axis, 0, len(shape), "an axis")
        most = 1 if entry["kind"] == "running" else len(shape)
        need(0 < len(set(axes)) == len(axes) <= most, "bad axes")
        need(all(shape), "a reduction is empty")
        coefficient = self._fields.coefficient(entry["coefficient"], shape, is_complex=False)
        index, own = self._fields.index(entry["index"], shape, source.size)
        return {"coefficient": coefficient, "index": index, "shape": shape, "axes": axes}, own

    def _filter(self, entry: dict[str, Any], source: Basis) -> dict[str, Any]:
        fields, _ = self._operand(entry, source)
        shape, axes = fields["shape"], fields["axes"]
        period = checks.shape(checks.sized(entry["period"], len(axes), "the period"))
        kernel = self._fields.floats(entry["kernel"], "a kernel", *[-1] * len(axes))
        for axis, taps, length in zip(axes, kernel.shape, period, strict=True):
            need(taps and max(taps, shape[axis]) <= length, "a filter does not fit its period")
        checks.affordable(math.prod(with_lengths(shape, axes, period)))
        return fields | {"kernel": kernel, "period": period}

    def _reduction(self, entry: dict[str, Any], source: Basis) -> dict[str, Any]:
        fields, own = self._operand(entry, source)
        shape, axes, is_sums = fields["shape"], fields["axes"], entry["kind"] == "sums"
        parts = (own, np.shape(fields["coefficient"]))
        extents = (coefficients.padded(part, len(shape)) for part in parts)
        need(tuple(map(max, *extents)) == shape, "a reduction is larger than its operand")
        rows = math.prod(n for axis, n in enumerate(shape) if not (is_sums and axis in axes))
        checks.affordable(max(rows, math.prod(own)))
        return fields


def _identity(text: Any) -> int:
    need(_IDENTITY.fullmatch(checks.typed(text, str, "an identity")), "a bad identity")
    return checks.integer(int(text, 16), 0, 1 << ROW_SHIFT, "an identity")


def _tags(item: Any, count: int) -> list[Any] | None:
    if item is None:
        return None
    return [atoms.decoded(tag) for tag in checks.sized(item, count, "the tags")]


def _check_spread(std: Factor, dof: Factor) -> None:
    need(not np.any(std < 0), "an uncertainty is negative")
    need(np.all(dof > 0), "the degrees of freedom are not positive")


def _check_correlation(matrix: Array) -> None:
    need(np.all(np.abs(matrix) <= 1 + _TOLERANCE), "a correlation is beyond ±1")
    diagonal, mirrored = matrix.diagonal(0, -2, -1), matrix.swapaxes(-1, -2)
    need(np.all(diagonal >= 1 - _TOLERANCE), "a correlation with itself is not 1")
    need(np.all(np.abs(matrix - mirrored) <= _TOLERANCE), "a correlation is not symmetric")
    need(stacks.is_positive(matrix, _TOLERANCE), "the correlations contradict each other")
