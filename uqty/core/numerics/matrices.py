"""Matrices of coefficients, dense or sparse, whichever is smaller.

A dense matrix is finite and a sparse one stores no zeros, so no product ever multiplies a zero
by an infinity or a NaN. Small problems stay dense and never import scipy.

Whatever here can make a matrix larger than its operands asks the memory limit first.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics.aliases import Array, Matrix

#: A matrix with at most this many cells is dense, however empty.
SMALL = 4096
#: A matrix is dense when at least one cell in this many is filled.
_DENSE = 4
_SAMPLE_ROWS = 64
#: The bytes of a sparse entry, with its column.
_SPARSE = 16
#: The bytes of an entry given by row, column and value, with those of the matrix made from it.
LISTED = 48
#: A sparse product does about this many multiplications while a chunk writes out one coefficient.
_MULTIPLICATIONS = 16


def is_dense(matrix: Matrix) -> bool:
    """Whether the matrix is an ndarray."""
    return isinstance(matrix, np.ndarray)


def stored(matrix: Matrix) -> int:
    """The number of coefficients held."""
    return int(matrix.size if is_dense(matrix) else matrix.nnz)


def sparse(*args: Any, **kwargs: Any) -> Matrix:
    """A `scipy.sparse.csr_array`."""
    from scipy.sparse import csr_array

    return csr_array(*args, **kwargs)


def dense(matrix: Matrix) -> Array:
    """The matrix as an ndarray, finite or not."""
    if not is_dense(matrix):
        memory_limit.require(_cells(matrix.shape))
        matrix = matrix.toarray()
    array: Array = matrix
    return array


def require_entries(count: float) -> None:
    """Refuse before listing that many entries for `from_entries`, if they exceed the limit."""
    memory_limit.require(count, LISTED)


def _cells(shape: tuple[int, ...]) -> int:
    return int(shape[0]) * int(shape[1])


def _prefers_dense(filled: int, shape: tuple[int, int]) -> bool:
    cells = _cells(shape)
    return cells <= SMALL or (cells <= _DENSE * filled and memory_limit.fits(cells, _SPARSE))


def tidy(matrix: Any, has_repeats: bool = True) -> Matrix:
    """Bring a freshly made ndarray or scipy matrix, which may be changed, to the stored form."""
    if is_dense(matrix):
        return matrix if coefficients.is_finite(matrix) else sparse(matrix)
    matrix = sparse(matrix)
    if _prefers_dense(matrix.nnz, matrix.shape) and coefficients.is_finite(matrix.data):
        return matrix.toarray()
    if has_repeats:
        matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def from_entries(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Matrix:
    """The matrix with those entries. Repeated ones add up."""
    require_entries(values.size)
    if _prefers_dense(values.size, shape):
        cells = np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1])
        return tidy(cells.astype(float, copy=False).reshape(shape))
    return tidy(sparse((values, (rows, columns)), shape=shape, dtype=float))


def from_pieces(pieces: Iterable[tuple[Array, Array, Array]], shape: tuple[int, int]) -> Matrix:
    """`from_entries`, for rows, columns and values that come in pieces."""
    pieces = list(pieces)
    require_entries(1.5 * sum(piece[0].size for piece in pieces))
    rows, columns, values = (np.concatenate(column) for column in zip(*pieces, strict=True))
    return from_entries(rows, columns, values, shape)


def from_rows(columns: Array, values: Array, width: int, each: int | None = None) -> Matrix:
    """The matrix whose row i has `values[i]` in `columns[i]`. Repeated columns add up.

    With `each`, the arrays may have any shape, and each row takes that many elements of them.
    Broadcast arrays are then copied only once.
    """
    count, each = columns.shape if each is None else (columns.size // each, each)
    memory_limit.require(columns.size, _SPARSE + 2)
    if _prefers_dense(columns.size, (count, width)) and memory_limit.fits(columns.size, LISTED):
        cells = columns.reshape(count, each)
        cells = cells if count == 1 else cells + np.arange(count)[:, None] * width
        return tidy(np.bincount(cells.ravel(), values.ravel(), count * width).reshape(count, width))
    starts = np.arange(0, count * each + 1, each)
    parts = (np.array(values, float, order="C").ravel(), columns.flatten(), starts)
    return tidy(sparse(parts, shape=(count, width)))


def selection(rows: Array, width: int) -> Matrix:
    """The matrix that picks those rows out of `width`."""
    return from_rows(rows[:, None], np.ones((rows.size, 1)), width)


def entries(matrix: Matrix) -> tuple[Array, Array, Array]:
    """Rows, columns and values of the nonzero entries, in row-major order."""
    if not memory_limit.fits(stored(matrix), LISTED):
        require_entries(int(np.count_nonzero(matrix)) if is_dense(matrix) else matrix.nnz)
    if is_dense(matrix):
        rows, columns = matrix.nonzero()
        return rows, columns, matrix[rows, columns]
    if not matrix.has_sorted_indices:
        matrix = matrix.sorted_indices()
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return rows, matrix.indices.astype(np.intp, copy=False), matrix.data


def cells(rows: Array, width: int, columns: Array) -> Array:
    """Flat positions in a matrix. A sparse one may have more than a 32-bit index can count."""
    return rows.astype(np.int64, copy=False) * width + columns


def used_columns(matrix: Matrix) -> Array:
    """The columns that hold anything, in rising order."""
    if is_dense(matrix):
        return np.flatnonzero(matrix.any(axis=0))
    if matrix.nnz * 16 < matrix.shape[1]:
        return np.unique(matrix.indices).astype(np.intp)
    return np.flatnonzero(np.bincount(matrix.indices))


def transposed(matrix: Matrix) -> Matrix:
    """The transpose, in the stored form."""
    return matrix.T if is_dense(matrix) else sparse(matrix.T)


def renumbered(matrix: Matrix, columns: Array, width: int) -> Matrix:
    """The matrix with column j moved to `columns[j]`, among `width` columns."""
    rows, old, values = entries(matrix)
    return from_entries(rows, columns[old], values, (matrix.shape[0], width))


def _compatible(a: Matrix, b: Matrix) -> tuple[Matrix, Matrix]:
    """Make both sparse if the product is, or if one's zeros could meet the other's infinities."""
    if is_dense(a) != is_dense(b):
        is_thin = b.nnz * _DENSE < b.shape[1] if is_dense(a) else a.nnz * _DENSE < a.shape[0]
        if is_thin or not coefficients.is_finite(b.data if is_dense(a) else a.data):
            return sparse(a), sparse(b)
    return a, b


def product(a: Matrix, b: Matrix) -> Matrix:
    """`a @ b`."""
    if not is_dense(b) and b.shape[1] > max(SMALL, 16 * b.nnz) and b.nnz:
        # scipy's product takes time in proportion to the number of columns, used or not.
        used, columns = np.unique(b.indices, return_inverse=True)
        narrow = sparse((b.data, columns, b.indptr), shape=(b.shape[0], used.size))
        return renumbered(product(a, narrow), used, b.shape[1])
    a, b = _compatible(a, b)
    _require_product(a, b)
    return tidy(a @ b, has_repeats=False)


def _require_product(a: Matrix, b: Matrix) -> None:
    """Refuse a product that is too large to hold, or that would take many minutes."""
    cells = _cells((a.shape[0], b.shape[1]))
    if is_dense(a) or is_dense(b):
        # scipy copies a dense operand on the left.
        memory_limit.require(cells + (a.size if is_dense(a) and not is_dense(b) else 0))
    elif not memory_limit.fits(a.nnz * min(b.nnz, b.shape[1]), _SPARSE):
        longest = np.diff(b.indptr).max() if b.shape[0] < a.nnz else b.shape[1]
        if not memory_limit.fits(a.nnz * int(longest), _SPARSE):
            memory_limit.require_work(_multiplications(a, b) / _MULTIPLICATIONS)
            memory_limit.require(product_size(a, b), _SPARSE)


def _multiplications(a: Matrix, b: Matrix) -> int:
    """How many products of two entries the product of two sparse matrices adds up."""
    parts = (a.indices[k : k + memory_limit.CHUNK] for k in range(0, a.nnz, memory_limit.CHUNK))
    return sum(int((b.indptr[rows + 1] - b.indptr[rows]).sum()) for rows in parts)


def product_size(a: Matrix, b: Matrix) -> int:
    """About how many coefficients `a @ b` holds."""
    count = a.shape[0]
    cells = int(count) * int(b.shape[1])
    if is_dense(a) or is_dense(b):
        return min(cells, count * stored(b), stored(a) * int(b.shape[1]))
    bound = min(cells, _multiplications(a, b))
    if bound < 100_000 or count < 16 * _SAMPLE_ROWS:
        return bound
    # Overlapping rows, as in a stencil, make the bound far too high. A sample shows by how much.
    sample = a[np.linspace(0, count - 1, _SAMPLE_ROWS).astype(np.intp)]
    sample_bound = _multiplications(sample, b)
    return bound if not sample_bound else min(bound, 2 * bound * (sample @ b).nnz // sample_bound)


def add(a: Matrix, b: Matrix) -> Matrix:
    """`a + b`."""
    if not (is_dense(a) or is_dense(b)):
        memory_limit.require(a.nnz + b.nnz, 2 * _SPARSE)
    return tidy(a + b, has_repeats=False)


def scaled_columns(matrix: Matrix, scales: Array) -> Matrix:
    """Each column times its scale, where zero beats infinity and NaN."""
    if is_dense(matrix):
        return tidy(coefficients.times(matrix, scales))
    values = coefficients.times(matrix.data, scales[matrix.indices])
    parts = (values, matrix.indices.copy(), matrix.indptr.copy())
    return tidy(sparse(parts, shape=matrix.shape), has_repeats=False)


def scaled_rows(matrix: Matrix, scales: Array) -> Matrix:
    """Each row times its scale, where zero beats infinity and NaN."""
    return transposed(scaled_columns(transposed(matrix), scales))


def _reduce_rows(ufunc: np.ufunc, matrix: Matrix, values: Array) -> Array:
    """Reduce one value per stored entry of a sparse matrix over each row; 0 for empty rows."""
    result = np.zeros(matrix.shape[0])
    filled = np.flatnonzero(np.diff(matrix.indptr))
    if filled.size:
        result[filled] = ufunc.reduceat(values, matrix.indptr[filled])
    return result


def row_norms(matrix: Matrix) -> Array:
    """The Euclidean length of each row, free of overflow and underflow."""
    if is_dense(matrix):
        squares = np.einsum("ij,ij->i", matrix, matrix)
    else:
        squares = _reduce_rows(np.add, matrix, matrix.data * matrix.data)
    norms: Array = np.sqrt(squares)
    doubtful = np.flatnonzero((squares < coefficients.TINY) | (squares > coefficients.HUGE))
    if doubtful.size:
        part = matrix[doubtful]
        if is_dense(part):
            norms[doubtful] = np.hypot.reduce(part, axis=1, initial=0.0)
        else:
            norms[doubtful] = _reduce_rows(np.hypot, part, np.abs(part.data))
    return norms


def row_dots(a: Matrix, b: Matrix) -> Array:
    """The dot product of each row of `a` with the same row of `b`."""
    if is_dense(a) and is_dense(b):
        dots: Array = np.einsum("ij,ij->i", a, b)
        return dots
    if is_dense(a):
        a, b = b, a
    if is_dense(b) or not (coefficients.is_finite(a.data) and coefficients.is_finite(b.data)):
        rows, columns, values = entries(a)
        return _reduce_rows(np.add, a, coefficients.times(values, sampled(b, rows, columns)))
    both = sparse(a.multiply(b))
    return _reduce_rows(np.add, both, both.data)


def sampled(matrix: Matrix, rows: Array, columns: Array) -> Array:
    """`matrix[rows, columns]`, for indices that broadcast against each other."""
    if is_dense(matrix):
        return np.asarray(matrix[rows, columns])
    rows, columns = np.broadcast_arrays(rows, columns)
    if not rows.size:
        return np.zeros(rows.shape)
    if rows.size * 10 > matrix.nnz and not matrix.has_sorted_indices:
        matrix = matrix.sorted_indices()
    return np.asarray(matrix[rows.flatten(), columns.flatten()]).reshape(rows.shape)
