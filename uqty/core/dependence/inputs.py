"""Inputs, the acts of measurement that everything depends on, and the bases that hold them."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from uqty.core.dependence import pickling
from uqty.core.dependence.basis import ROW_SHIFT, Basis, Key, serials
from uqty.core.numerics import matrices, stacks
from uqty.core.numerics.aliases import Array, Matrix, Shape

#: The half-width of each bounded distribution, in standard uncertainties.
HALF_WIDTHS = {"uniform": math.sqrt(3), "triangular": math.sqrt(6), "arcsine": math.sqrt(2)}
#: By the name of a library's module, what to call at each new block while that library is in use.
WATCHERS: dict[str, Callable[[], object]] = {}


class Input(Key):
    """One measurement made as a scalar."""

    nominal: float
    tag: Any = None
    #: "normal", "uniform", "triangular", "arcsine" or "approximate" (roughly normal). Two more
    #: declare that the uncertainty follows the value: "poisson", and "relative", which is normal.
    distribution: str = "normal"
    dof: float = math.inf

    __reduce__ = pickling.reduce


class Leaf(Basis):
    """A basis whose rows are inputs: first its scalar `inputs`, then its `blocks` in order."""

    std: Array
    inputs: tuple[Input, ...] = ()
    #: The correlation matrix of the rows, or None if they are independent.
    correlation: Matrix | None = None

    @property
    def leaf(self) -> Leaf:
        return self

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The inputs that were made as arrays."""
        raise NotImplementedError

    def values(self) -> Array:
        """The nominal value of every row."""
        scalars = np.array([key.nominal for key in self.inputs], float)
        return np.concatenate([scalars, *(block.nominal for block in self.blocks)])

    @cached_property
    def origins(self) -> frozenset[int]:
        """The identities of what it holds. Leaves that share none are independent."""
        return frozenset((*self.inputs, *(block.origin for block in self.blocks)))

    def spans(self) -> Iterator[tuple[Block, slice]]:
        """Each block, and the rows that it takes up."""
        start = len(self.inputs)
        for block in self.blocks:
            yield block, slice(start, start + block.size)
            start += block.size


class Block(Leaf):
    """Measurements made as one array, or declared correlated in groups of one size.

    A block that came from a pickled slice is a *part*: it holds only the inputs at `positions`
    of the flattened original. Each correlated group in it is whole.
    """

    def __init__(
        self,
        nominal: Array,
        std: Array,
        shape: Shape,
        *,
        tag: Any = None,
        tags: Array | None = None,
        distribution: str = "normal",
        dof: float | Array = math.inf,
        joint: bool = False,
        correlation: Array | None = None,
        origin: int | None = None,
        positions: Array | None = None,
        estimate: int | None = None,
    ) -> None:
        #: Flat, like `std`, `tags` and `dof` when those are arrays.
        self.nominal = nominal
        self.std = std
        self.size = nominal.size
        #: The shape in which the user made the inputs.
        self.shape = shape
        #: One tag for all inputs, unless `tags` holds one for each.
        self.tag = tag
        self.tags = tags
        self.distribution = distribution
        self.dof = dof
        #: Whether the inputs share one estimate of scatter, so that their `dof` counts once.
        self.joint = joint
        #: The correlation matrix of each group of consecutive rows, in shape (groups, k, k).
        self.stack = None
        if correlation is not None:
            self.stack = correlation if correlation.ndim == 3 else correlation[None]
            self.correlation = stacks.block_diagonal(self.stack)
        if origin is None:
            origin = serials.next()
            for module in WATCHERS:
                if module in sys.modules and self.size:
                    WATCHERS[module]()
        self.origin = origin
        #: Joint blocks with the same number here share one estimate of scatter.
        self.estimate = self.origin if estimate is None else estimate
        self.positions = positions
        self.key = self.origin if positions is None else serials.next()

    @property
    def blocks(self) -> tuple[Block, ...]:
        return (self,)

    @property
    def group_size(self) -> int:
        """How many consecutive rows are correlated with each other."""
        return 1 if self.stack is None else int(self.stack.shape[-1])

    @property
    def is_stacked(self) -> bool:
        """Whether it was made as several groups. Each has an estimate of scatter of its own."""
        return self.stack is not None and self.group_size < math.prod(self.shape)

    @property
    def is_one_estimate(self) -> bool:
        """Whether all its inputs rest on the one estimate of scatter that `estimate` names."""
        return (self.joint or self.stack is not None) and not self.is_stacked

    def whole_groups(self, rows: Array) -> Array:
        """Those rising rows, and all that are correlated with them."""
        if (k := self.group_size) == 1:
            return rows
        whole: Array = np.unique(rows // k)[:, None] * k + np.arange(k)
        return whole.ravel()

    def position(self, row: int) -> int:
        """Where that row lies in the flattened array that the user made."""
        return row if self.positions is None else int(self.positions[row])

    def tag_of(self, row: int) -> Any:
        """The tag of that row's input."""
        return self.tag if self.tags is None else self.tags[row]

    def row_key(self, row: int) -> Key:
        key = Key(self.origin + ((self.position(row) + 1) << ROW_SHIFT))
        key.basis, key.row = self, row
        if self.correlation is None:
            key.std = self.std.item(row)
        return key

    def rows_of(self, part: Block) -> Array:
        """The rows of this block that hold the inputs of a part of it."""
        if part.positions is None:
            return np.arange(self.size)
        if self.positions is None:
            return part.positions
        return np.searchsorted(self.positions, part.positions)


def part_of(blocks: Sequence[Block], rows: Array) -> Block:
    """The part that holds those rows of blocks laid end to end, which share one origin.

    The rows make up whole groups.
    """
    first = blocks[0]
    k = first.group_size

    def column(name: str, rows: Array = rows) -> Any:
        value = getattr(first, name)
        if not isinstance(value, np.ndarray):
            return value
        if len(blocks) > 1:
            value = np.concatenate([getattr(block, name) for block in blocks])
        return value[rows]

    return Block(
        column("nominal"),
        column("std"),
        first.shape,
        tag=first.tag,
        tags=column("tags"),
        distribution=first.distribution,
        dof=column("dof"),
        joint=first.joint,
        correlation=column("stack", rows[::k] // k),
        origin=first.origin,
        estimate=first.estimate,
        positions=rows if first.positions is None else column("positions"),
    )


class Pool(Leaf):
    """Scalar inputs and blocks side by side, so that one term can refer to them all."""

    def __init__(self, inputs: Sequence[Input], blocks: Sequence[Block] = ()) -> None:
        self.inputs = tuple(inputs)
        self._blocks = tuple(blocks)
        self.size = len(inputs) + sum(block.size for block in blocks)
        self.key = int(inputs[0]) if len(inputs) == self.size == 1 else serials.next()

    @property
    def blocks(self) -> tuple[Block, ...]:
        return self._blocks

    # A loop may make a pool at every step, and read only the last.
    @cached_property
    def std(self) -> Array:  # type: ignore[override]
        """The uncertainty of every row."""
        scalars = np.array([key.std for key in self.inputs], float)
        return (
            np.concatenate([scalars, *(b.std for b in self._blocks)]) if self._blocks else scalars
        )

    @cached_property
    def correlation(self) -> Matrix | None:  # type: ignore[override]
        """The correlation matrix of the rows, or None if they are independent."""
        return _side_by_side(self, lambda block: block.correlation) if self._blocks else None

    @cached_property
    def _starts(self) -> Array:
        return np.array([span.start for _, span in self.spans()])

    def row_key(self, row: int) -> Key:
        if row < len(self.inputs):
            return self.inputs[row]
        which = int(self._starts.searchsorted(row, "right")) - 1
        return self._blocks[which].row_key(row - int(self._starts[which]))


def _side_by_side(leaf: Leaf, matrix_of: Callable[[Block], Matrix]) -> Matrix | None:
    """The identity, with a matrix in the place of each correlated block. None if there is none."""
    spans = [(block, span) for block, span in leaf.spans() if block.stack is not None]
    if not spans:
        return None
    if spans[0][0].size == leaf.std.size:
        return matrix_of(spans[0][0])
    alone = np.ones(leaf.std.size, bool)
    parts = []
    for block, span in spans:
        alone[span] = False
        rows, columns, values = matrices.entries(matrix_of(block))
        parts.append((rows + span.start, columns + span.start, values))
    diagonal = np.flatnonzero(alone)
    parts.append((diagonal, diagonal, np.ones(diagonal.size)))
    return matrices.from_pieces(parts, (alone.size, alone.size))


def groups(leaf: Leaf) -> Array:
    """For each row, the first row of its correlated group. An independent row is its own."""
    labels = np.arange(leaf.size)
    for block, span in leaf.spans():
        if block.stack is not None:
            labels[span] -= np.arange(block.size) % block.group_size
    return labels


def root(leaf: Leaf) -> Matrix:
    """The symmetric L for which L Lᵀ is the correlation matrix. It mixes no two groups."""

    def own(block: Block) -> Matrix:
        assert block.stack is not None
        return stacks.block_diagonal(stacks.roots(block.stack))

    matrix = _side_by_side(leaf, own)
    return matrices.selection(np.arange(leaf.size), leaf.size) if matrix is None else matrix


def stand_in(leaf: Leaf, std: Array) -> Leaf:
    """New inputs with the leaf's correlations and other uncertainties, to read a variance from."""
    block = Block(std, std, std.shape)
    block.correlation = leaf.correlation
    return block


def union(leaves: Sequence[Leaf]) -> Leaf:
    """One leaf that holds each input of `leaves` once."""
    if len(leaves) == 1:  # Terms that end in one leaf must go on doing so.
        return leaves[0]
    scalars: dict[Input, None] = {}
    parts: dict[int, dict[int, Block]] = {}
    for leaf in leaves:
        scalars.update(dict.fromkeys(leaf.inputs))
        for block in leaf.blocks:
            parts.setdefault(block.origin, {})[block.key] = block
    blocks = [_united(list(same.values())) for same in parts.values()]
    return blocks[0] if len(blocks) == 1 and not scalars else Pool(list(scalars), blocks)


def places(whole: Leaf, leaves: Sequence[Leaf]) -> list[Array]:
    """The rows of each of those leaves in one that holds them all."""
    if len(leaves) == 1 and leaves[0] is whole:
        return [np.arange(whole.size)]
    columns = {key: row for row, key in enumerate(whole.inputs)}
    homes = {block.origin: (block, span.start) for block, span in whole.spans()}

    def new_rows(leaf: Leaf) -> Array:
        rows = [np.array([columns[key] for key in leaf.inputs], np.intp)]
        for block in leaf.blocks:
            home, start = homes[block.origin]
            rows.append(home.rows_of(block) + start)
        return np.concatenate(rows)

    return list(map(new_rows, leaves))


def pooled(leaves: Sequence[Leaf]) -> tuple[Leaf, list[Array]]:
    """Their `union`, and their `places` in it."""
    pool = union(leaves)
    return pool, places(pool, leaves)


def _united(parts: list[Block]) -> Block:
    for part in parts:
        if part.positions is None or len(parts) == 1:
            return part
    positions = np.concatenate([part.positions for part in parts if part.positions is not None])
    return part_of(parts, np.unique(positions, return_index=True)[1])


def whitened(leaf: Leaf, derivatives: Matrix) -> Matrix:
    """Derivatives with respect to the leaf's inputs, times those inputs' uncertainties."""
    return matrices.scaled_columns(derivatives, leaf.std)


def correlated(leaf: Leaf, components: Matrix) -> Matrix:
    """Whitened derivatives times the correlation matrix: one side of a covariance."""
    if leaf.correlation is None:
        return components
    return matrices.product(components, leaf.correlation)


def std_of(leaf: Leaf, derivatives: Matrix) -> Array:
    """The standard uncertainty of each row of derivatives."""
    components = whitened(leaf, derivatives)
    norms = matrices.row_norms(components)
    if leaf.correlation is None:
        return norms
    usable = np.isfinite(norms) & (norms > 0)
    # A power of two scales without rounding, so that exact cancellations stay exact.
    scales = np.ldexp(1.0, np.clip(np.frexp(np.where(usable, norms, 1.0))[1], -1000, 1000))
    unit = matrices.scaled_rows(components, np.where(usable, 1 / scales, 0.0))
    squares = matrices.row_dots(correlated(leaf, unit), unit)
    return np.where(usable, scales * np.sqrt(np.maximum(squares, 0.0)), norms)
