"""What other compiled modules may use of the compiled scalar."""

cdef enum:
    # Operands with at most EAGER inputs are combined at once. As `graph.EAGER`.
    EAGER = 8
    # This many derivatives are held in the object itself.
    INLINE = 6


cdef class Core:
    # The nominal value.
    cdef double value
    # The keys, which results share, or None while the dependence is a record.
    cdef tuple keys
    # One derivative for each key. Call `expand` before reading either.
    cdef double* d
    # `d` points into one of these two.
    cdef double inline[INLINE]
    cdef bytes outside
    # The record: operands (`b` may be None), their slopes, and its depth and size.
    cdef Core a
    cdef Core b
    cdef double slope_a
    cdef double slope_b
    cdef Py_ssize_t depth
    cdef Py_ssize_t size
    # The dict that Python code was given, and what it remembers.
    cdef dict table
    cdef dict memo
    # The standard uncertainty once it is known, and 0 before.
    cdef double std
    # The last pass over a record that met this scalar, and the slope that it gathered here.
    cdef unsigned long long stamp
    cdef double gathered
    # Whether a long sweep has begun just above this record.
    cdef bint is_swept
    # How many records have copied these derivatives, if they are wide.
    cdef int copies


# Whether `x` is exactly a `UFloat`. Then `(<Core>x).value` is its nominal value.
cdef bint is_scalar(object x) noexcept
# Whether this thread or task has an observer, which a fast path must not pass by.
cdef bint is_watched() noexcept
# The scalar with one derivative (copied) for each of the distinct keys (shared).
cdef Core from_keys(double value, tuple keys, const double* derivatives)
# The scalar that is `derivative` times the row of one key.
cdef Core from_key(double value, object key, double derivative)
# `block.row_key(row)` for a whole `Block`, given its `origin` and the row's uncertainty (NaN if
# the block is correlated).
cdef object block_key(object block, object origin, Py_ssize_t row, double std)
# As `scalar.unary` and `scalar.binary`: any slope will do.
cdef Core unary(double value, Core a, double slope)
cdef Core binary(double value, Core a, double slope_a, Core b, double slope_b)
# As `scalar.combined`. `operands` points to `n` borrowed scalars.
cdef Core combination(double value, Py_ssize_t n, void** operands, const double* slopes)
# Make `x.keys` and `x.d` valid. They never change afterwards.
cdef int expand(Core x) except -1
# `x.std_dev`.
cdef double std_of(Core x) except? -1.0
