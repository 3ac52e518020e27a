# cython: auto_pickle=False, binding=True, boundscheck=False, cdivision=True, wraparound=False
"""Reading and writing one element of a real array. `UArray`'s own methods do everything else."""

cimport cython
cimport numpy as cnp
from cpython.bytes cimport PyBytes_AS_STRING
from cpython.long cimport PyLong_AsLongLongAndOverflow
from libc.math cimport NAN
from libc.string cimport memcpy

from uqty.core.values.compiled.scalars cimport Core, block_key, expand, from_keys, is_scalar

import functools

import numpy as np

from uqty.core.dependence import scalar_terms
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.inputs import Block
from uqty.core.numerics import memory_limit
from uqty.core.numerics.index import Strided
from uqty.core.values.scalar import shared_sums

cnp.import_array()

cdef enum:
    AXES = 8
    # Keys are compared in pairs, so a value with more terms is left to a dict.
    TERMS = 32
    RECENT = 8
    # As `edits.SCALAR`.
    SCALAR = -1

cdef object BLOCK = Block, STRIDED = Strided, PLAIN_ROW_KEY = Basis.row_key, INTP = np.intp
cdef object python_get, python_set, acquire, release


cdef struct Position:
    int ndim
    Py_ssize_t at[AXES]


# Where each element's entry lies. With no `data`, the steps are those of a `Strided`.
cdef struct Grid:
    char* data
    Py_ssize_t steps[AXES]


include "elements_written.pxi"


def setup(getitem, setitem, lock):
    """Take the methods that do the rest, and the lock that they hold. Give their compiled forms."""
    global python_get, python_set, acquire, release
    python_get, python_set, acquire, release = getitem, setitem, lock.acquire, lock.release
    # Pickle finds a method by its name.
    return functools.wraps(getitem)(get), functools.wraps(setitem)(set)


cdef bint locate(key, tuple shape, Position* position) except -1:
    """As `indexing.position`."""
    cdef long long k, length
    cdef int overflow
    cdef bint is_tuple = type(key) is tuple
    position.ndim = len(shape)
    if position.ndim > AXES or position.ndim != (len(<tuple>key) if is_tuple else 1):
        return False
    for axis in range(position.ndim):
        part = (<tuple>key)[axis] if is_tuple else key
        if type(part) is not int and type(part) is not INTP:
            return False
        k, length = PyLong_AsLongLongAndOverflow(part, &overflow), shape[axis]
        if overflow or not -length <= k < length:
            return False
        position.at[axis] = k + length if k < 0 else k
    return True


cdef Py_ssize_t in_pattern(pattern, Position* position) except -1:
    """As `Strided.at`."""
    cdef tuple strides = pattern.strides
    cdef Py_ssize_t axis, row = pattern.offset, skipped = position.ndim - len(strides)
    for axis in range(max(-skipped, 0), len(strides)):
        row += position.at[skipped + axis] * <Py_ssize_t>strides[axis]
    return row


cdef bint lay_out(Grid* grid, array, int kind, int ndim) except -1:
    """Describe an array that is broadcast to `ndim` axes. False unless it is of that kind."""
    if not cnp.PyArray_CheckExact(array):
        return False
    cdef cnp.ndarray own = <cnp.ndarray>array
    if cnp.PyArray_TYPE(own) != kind or not cnp.PyArray_ISBEHAVED_RO(own) or own.ndim > ndim:
        return False
    grid.data = own.data
    for axis in range(own.ndim):
        grid.steps[ndim - own.ndim + axis] = own.strides[axis] if own.shape[axis] > 1 else 0
    return True


cdef inline Py_ssize_t offset(Grid* grid, Position* position) noexcept:
    cdef Py_ssize_t total = 0
    for axis in range(position.ndim):
        total += position.at[axis] * grid.steps[axis]
    return total


@cython.final
cdef class Term:
    """A term, laid out for reading. It keeps its last keys, which neighbouring reads share."""

    cdef object term, basis, origin, stds
    cdef Grid factors, rows, std
    cdef double factor
    cdef Py_ssize_t first_row
    cdef list recent
    cdef Py_ssize_t recent_rows[RECENT]

    cdef bint describe(self, term, int ndim) except -1:
        self.term, self.recent = term, [None] * RECENT
        basis, coefficient, index = term
        self.basis = basis
        if type(basis) is BLOCK and basis.positions is None and basis.correlation is None:
            self.stds = basis.std
            if lay_out(&self.std, self.stds, cnp.NPY_DOUBLE, 1):
                self.origin = basis.origin
        elif type(basis).row_key is PLAIN_ROW_KEY:
            self.origin = basis.key
        if isinstance(coefficient, float):
            self.factor, self.factors.data = coefficient, <char*>&self.factor
        elif not lay_out(&self.factors, coefficient, cnp.NPY_DOUBLE, ndim):
            return False
        if type(index) is not STRIDED or len(index.strides) > ndim:
            return lay_out(&self.rows, index, cnp.NPY_INTP, ndim)
        self.first_row = index.offset
        for step in reversed(index.strides):
            ndim -= 1
            self.rows.steps[ndim] = step
        return True

    cdef tuple keys_at(self, Position* position):
        """The key of that element's row, alone in a tuple."""
        cdef Py_ssize_t row = offset(&self.rows, position)
        cdef double std = NAN
        if self.rows.data == NULL:
            row += self.first_row
        else:
            row = (<cnp.npy_intp*>(self.rows.data + row))[0]
        cdef size_t slot = <size_t>row % RECENT
        if self.recent_rows[slot] == row and self.recent[slot] is not None:
            return <tuple>self.recent[slot]
        if self.origin is None:
            keys = (self.basis.row_key(row),)
        else:
            if self.std.data != NULL:
                std = (<double*>(self.std.data + row * self.std.steps[0]))[0]
            keys = (block_key(self.basis, self.origin, row, std),)
        self.recent_rows[slot] = row
        self.recent[slot] = keys
        return keys


@cython.final
cdef class Reader:
    """A value, laid out for reading. Its `terms` are None if Python must do that."""

    cdef object nominal
    cdef Grid numbers
    cdef list terms

    def __cinit__(self, value):
        cdef Term term
        cdef list terms = []
        self.nominal = value.nominal
        cdef int ndim = self.nominal.ndim
        if len(value.terms) > TERMS or not lay_out(
            &self.numbers, self.nominal, cnp.NPY_DOUBLE, ndim
        ):
            return
        for given in value.terms:
            term = Term.__new__(Term)
            if not term.describe(given, ndim):
                return
            terms.append(term)
        self.terms = terms

    def __reduce__(self):
        return type(None), ()

    cdef Core element(self, Position* position):
        cdef double derivatives[TERMS]
        cdef double c, number = (<double*>(self.numbers.data + offset(&self.numbers, position)))[0]
        cdef Py_ssize_t j
        cdef tuple keys = (), own
        cdef Term term
        for term in self.terms:
            c = (<double*>(term.factors.data + offset(&term.factors, position)))[0]
            if c == 0:
                continue
            own = term.keys_at(position)
            for j in range(len(keys)):
                if keys[j] == own[0]:
                    derivatives[j] += c
                    break
            else:
                derivatives[len(keys)] = c
                keys += own
        return from_keys(number, keys, derivatives)


cdef object element(value, Position* position):
    """As `Value.element`."""
    cdef Py_ssize_t number = 0
    cdef cnp.ndarray nominal
    cdef Reader reader
    scalars = value.scalars
    if scalars is not None:
        nominal = value.nominal
        for axis in range(position.ndim):
            number = number * nominal.shape[axis] + position.at[axis]
        return scalars[number]
    kept = value.reader
    if kept is False:
        return in_python(value, position)
    if kept is None:
        value.reader = kept = Reader(value)
    reader = kept
    return in_python(value, position) if reader.terms is None else reader.element(position)


cdef object in_python(value, Position* position):
    return value.element([position.at[axis] for axis in range(position.ndim)])


cdef object numbered(value, Py_ssize_t number):
    """The element that has that number in C order."""
    cdef Position position
    cdef cnp.ndarray nominal = value.nominal
    if nominal.ndim > AXES:
        return value.element(np.unravel_index(number, value.nominal.shape))
    position.ndim = nominal.ndim
    for axis in range(nominal.ndim - 1, -1, -1):
        position.at[axis] = number % nominal.shape[axis]
        number //= nominal.shape[axis]
    return element(value, &position)


cdef inline Py_ssize_t in_root(array, Position* position) except -1:
    place = array._place
    return in_pattern(array._layout() if place is None else place, position)


def get(self, key):
    """`UArray.__getitem__`."""
    cdef Position position
    cdef Py_ssize_t number, source
    if not locate(key, self._shape, &position):
        return python_get(self, key)
    root = self._root
    if root is None:
        root = self
    if root._edits is None and (root is self or self._version == root._version):
        return element(self._value, &position)
    if self._part is not None:
        return python_get(self, key)
    number = in_root(self, &position)
    acquire()
    try:
        edits = root._edits
        if edits is None:
            return numbered(root._value, number)
        source = (<cnp.npy_intp*>(<cnp.ndarray?>edits.sources).data)[number]
        if source == SCALAR:
            return edits.scalars[number]
        return numbered(edits.parts[0], number) if source == number else edits.element(number)
    finally:
        release()


def set(self, key, new):
    """`UArray.__setitem__`."""
    cdef Position position
    cdef Py_ssize_t number
    cdef double unused = 0
    cdef bint is_plain = isinstance(new, float) or type(new) is int
    root = self._root
    if root is None:
        root = self
    if not (
        (is_plain or is_scalar(new))
        and locate(key, self._shape, &position)
        and cnp.PyArray_TYPE(<cnp.ndarray?>root._value.nominal) == cnp.NPY_DOUBLE
    ):
        return python_set(self, key, new)
    cdef Core x = from_keys(float(new), (), &unused) if is_plain else <Core>new
    number = in_root(self, &position)
    acquire()
    try:
        edits = root._edits
        if edits is None or not self._writeable:
            edits = self._editing()
        else:
            root._version += 1
        (<Written?>edits.scalars).write(number, x)
    finally:
        release()


def every(value):
    """A value's elements in C order."""
    cdef Py_ssize_t number
    return [numbered(value, number) for number in range(value.nominal.size)]
