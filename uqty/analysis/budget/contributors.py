"""The inputs that add to a result's uncertainty, as vectors, with their names and tags."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from uqty.core.dependence.inputs import Block, Input, Leaf
from uqty.core.numerics import matrices
from uqty.core.numerics.aliases import Array
from uqty.core.values.scalar.real import UFloat
from uqty.core.values.scalar.sensitivity import gradient


def _as_key(tag: Any) -> Hashable:
    """The tag itself, or its repr where a dict could not hold it."""
    try:
        hash(tag)
    except TypeError:
        return repr(tag)
    key: Hashable = tag
    return key


def _numbered(tags: Iterable[Any], numbers: dict[Any, int]) -> Array:
    """The number of each tag in `numbers`, to which new ones are added."""
    return np.fromiter((numbers.setdefault(_as_key(tag), len(numbers)) for tag in tags), np.intp)


class Contributors:
    """The inputs of `y` that have both an uncertainty and a slope. Use under `factors.quiet()`."""

    def __init__(self, y: UFloat) -> None:
        leaf, rows, slopes = gradient(y)
        used = (slopes != 0) & (leaf.std[rows] != 0)
        rows = rows[used]
        self.size = rows.size
        self.slopes: Array = slopes[used]
        self.std: Array = leaf.std[rows]
        self.components: Array = self.slopes * self.std

        scalars = [leaf.inputs[row] for row in rows[rows < len(leaf.inputs)].tolist()]
        #: What the user made in one call. The inputs of each lie side by side.
        self._sources: list[Input | Block] = [*scalars]
        #: The declared correlations: two inputs, in either order, and their coefficient.
        self.links = _links(leaf, rows)
        numbers: dict[Any, int] = {}
        values = [np.array([key.nominal for key in scalars], float)]
        groups = [_numbered((key.tag for key in scalars), numbers)]
        own_rows = [np.zeros(len(scalars), np.intp)]
        for block, span in leaf.spans():
            place = slice(*rows.searchsorted([span.start, span.stop]))
            own = rows[place] - span.start
            if not own.size:
                continue
            self._sources.append(block)
            own_rows.append(own)
            values.append(block.nominal[own])
            tags = [block.tag] if block.tags is None else block.tags[own]
            groups.append(np.broadcast_to(_numbered(tags, numbers), own.shape))
        self.values: Array = np.concatenate(values)
        #: The distinct tags, and for each input the number of its own among them.
        self.tags = list(numbers)
        self.groups: Array = np.concatenate(groups)
        self._group_sizes = np.bincount(self.groups)
        self._rows: Array = np.concatenate(own_rows)
        sizes = [1] * len(scalars) + [own.size for own in own_rows[1:]]
        self._source_of: Array = np.repeat(np.arange(len(sizes)), sizes)
        self._ranks = self._rank_untagged(numbers.get(None, -1))

    def _rank_untagged(self, untagged: int) -> dict[int, int]:
        """Number the sources of untagged inputs from 1, in the order in which they were made."""
        wanted = np.bincount(self._source_of[self.groups == untagged]).nonzero()[0].tolist()
        wanted.sort(key=lambda k: _identity(self._sources[k]))
        return {source: rank for rank, source in enumerate(wanted, 1)}

    def _made_up_name(self, source: int) -> str:
        return f"input{self._ranks[source]}"

    def tag(self, k: int) -> Any:
        """The tag of the k-th input, as the user gave it."""
        source = self._sources[self._source_of[k]]
        return source.tag_of(self._rows[k]) if isinstance(source, Block) else source.tag

    def label(self, k: int) -> str:
        """A name for the k-th input: its tag, with its index where the tag alone is not enough."""
        which, tag = int(self._source_of[k]), self.tag(k)
        source = self._sources[which]
        name = self._made_up_name(which) if tag is None else str(tag) or repr(tag)
        if not isinstance(source, Block) or not source.shape:
            return name
        if tag is not None and source.tags is not None and self._group_sizes[self.groups[k]] == 1:
            return name
        index = np.unravel_index(source.position(int(self._rows[k])), source.shape)
        return f"{name}{[int(i) for i in index]}"

    def named_groups(self) -> tuple[list[Any], Array]:
        """Like `tags` and `groups`, but each untagged value or array stands apart, by its name."""
        numbers = {tag: number for number, tag in enumerate(self.tags)}
        own = np.full(len(self._sources), -1)
        own[list(self._ranks)] = _numbered(map(self._made_up_name, self._ranks), numbers)
        untagged = self.groups == numbers.get(None, -1)
        return list(numbers), np.where(untagged, own[self._source_of], self.groups)

    def norms(self, components: Array, groups: Array, correlated: bool = False) -> Array:
        """The root of the sum of squares in each group, or with its covariances if `correlated`."""
        largest = np.zeros(groups.max(initial=-1) + 1)
        np.maximum.at(largest, groups, np.abs(components))
        # A power of two scales without rounding, so that exact cancellations stay exact.
        powers = np.frexp(largest)[1]
        unit = np.ldexp(components, -powers[groups])
        squares = unit * unit
        if correlated and self.links:
            i, j, r = self.links
            part = np.nan_to_num(unit, posinf=0, neginf=0)
            squares += part * np.bincount(i, (groups[i] == groups[j]) * r * part[j], part.size)
        result: Array = np.ldexp(np.sqrt(np.maximum(np.bincount(groups, squares), 0.0)), powers)
        return result

    def covariance_root(self) -> float:
        """The root of what declared correlations add to the variance, with the sign of that sum."""
        assert self.links
        i, j, r = self.links
        scale = np.abs(self.components[i]).max()
        unit = self.components / (scale or 1)
        total = (unit[i] * r) @ unit[j]
        return float(np.copysign(scale * np.sqrt(np.abs(total)), total))


def _links(leaf: Leaf, rows: Array) -> tuple[Array, Array, Array] | None:
    """The entries of those rows' correlation matrix off its diagonal, or None if it has none."""
    if leaf.correlation is None:
        return None
    i, j, r = matrices.entries(leaf.correlation[rows][:, rows])
    apart = i != j
    return (i[apart], j[apart], r[apart]) if apart.any() else None


def _identity(source: Input | Block) -> int:
    return source.origin if isinstance(source, Block) else int(source)
