# Part of short_arrays.pyx: the plain numbers of a short array, and its shape.

cdef struct Shape:
    int ndim
    Py_ssize_t size
    cnp.npy_intp lengths[AXES]


# An element-wise step: each element's value and slopes, and the operands' elements that it uses.
cdef struct Step:
    Shape shape
    bint has_a, has_b
    double f[ROOM]
    double by_a[ROOM]
    double by_b[ROOM]
    int in_a[ROOM]
    int in_b[ROOM]


cdef inline Py_ssize_t size_of(cnp.ndarray array) noexcept:
    return cnp.PyArray_SIZE(array)


cdef inline Py_ssize_t limit() except -1:
    return min(<Py_ssize_t>SETTINGS["SHORT"], <Py_ssize_t>ROOM)


cdef inline bint is_short(cnp.ndarray array) except -1:
    return array.ndim <= AXES and 0 < size_of(array) <= limit()


cdef inline bint is_moderate(double x) noexcept:
    return 1e-75 < fabs(x) < 1e75 or x == 0


cdef void read(cnp.ndarray array, double* out) noexcept:
    """Copy an aligned array of floats in C order."""
    cdef Py_ssize_t i, rest, offset
    cdef int axis
    if array.ndim == 1:
        for i in range(array.shape[0]):
            out[i] = (<double*>(array.data + i * array.strides[0]))[0]
        return
    for i in range(size_of(array)):
        rest, offset = i, 0
        for axis in range(array.ndim - 1, 0, -1):
            offset += rest % array.shape[axis] * array.strides[axis]
            rest //= array.shape[axis]
        if array.ndim:
            offset += rest * array.strides[0]
        out[i] = (<double*>(array.data + offset))[0]


cdef inline double entry(cnp.ndarray vector, Py_ssize_t i) except? -1.0:
    if cnp.PyArray_TYPE(vector) == cnp.NPY_DOUBLE and cnp.PyArray_ISBEHAVED_RO(vector):
        if vector.ndim == 1 and 0 <= i < vector.shape[0]:
            return (<double*>(vector.data + i * vector.strides[0]))[0]
    return vector.item(i)


cdef cnp.ndarray written(Shape* shape, const double* numbers):
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(shape.ndim, shape.lengths, cnp.NPY_DOUBLE, 0)
    for i in range(shape.size):
        (<double*>array.data)[i] = numbers[i]
    return array


cdef Shape shape_of(cnp.ndarray array) noexcept:
    cdef Shape shape
    shape.ndim, shape.size = array.ndim, size_of(array)
    for axis in range(array.ndim):
        shape.lengths[axis] = array.shape[axis]
    return shape


cdef bint is_same(Shape* a, Shape* b) noexcept:
    for axis in range(min(a.ndim, b.ndim)):
        if a.lengths[axis] != b.lengths[axis]:
            return False
    return a.ndim == b.ndim


cdef cnp.ndarray as_floats(cnp.ndarray array):
    """The array as aligned native floats, or None if it holds no real numbers."""
    if cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE and cnp.PyArray_ISBEHAVED_RO(array):
        return array
    # A longer float may not fit, and it is for the terms to give numpy's warning.
    return array.astype(float) if array.dtype.kind in "biuf" and array.itemsize <= 8 else None


cdef bint broadcast(Shape* a, Shape* b, Shape* out) except -1:
    cdef Py_ssize_t m, n
    out.ndim, out.size = max(a.ndim, b.ndim), 1
    for back in range(1, out.ndim + 1):
        m = a.lengths[a.ndim - back] if back <= a.ndim else 1
        n = b.lengths[b.ndim - back] if back <= b.ndim else 1
        if m != n and m != 1 and n != 1:
            return False
        out.lengths[out.ndim - back] = max(m, n)
        out.size *= max(m, n)
    return out.ndim > 0 and out.size <= limit()


cdef void sources(Shape* own, Shape* shape, int* out) noexcept:
    """For each element of `shape`, the one of `own` that is broadcast to it."""
    cdef Py_ssize_t i, rest, step, length
    for i in range(shape.size):
        if own.size == shape.size or own.size == 1:
            out[i] = i if own.size > 1 else 0
            continue
        out[i], rest, step = 0, i, 1
        for back in range(1, own.ndim + 1):
            length = shape.lengths[shape.ndim - back]
            if own.lengths[own.ndim - back] > 1:
                out[i] += rest % length * step
                step *= length
            rest //= length


cdef bint spread(factor, Shape* shape, double* out) except -1:
    """A coefficient or a slope for each element. False unless all are real and moderate."""
    cdef double own[ROOM]
    cdef int source[ROOM]
    cdef Shape own_shape
    cdef cnp.ndarray array
    if isinstance(factor, float):
        own[0] = factor
        for i in range(shape.size):
            out[i] = own[0]
        return is_moderate(own[0])
    array = as_floats(factor if type(factor) is cnp.ndarray else ASARRAY(factor))
    if array is None or array.ndim > shape.ndim or size_of(array) > shape.size:
        return False
    own_shape = shape_of(array)
    read(array, own)
    sources(&own_shape, shape, source)
    for i in range(shape.size):
        out[i] = own[source[i]]
        if not is_moderate(out[i]):
            return False
    return True


cdef bint spread_rows(index, Shape* shape, double* out) except -1:
    """The row of its basis that a term gives to each element."""
    if type(index) is cnp.ndarray:
        return spread(index, shape, out)
    cdef tuple strides = index.strides
    if len(strides) > min(1, shape.ndim):
        return spread(index.array(), shape, out)
    cdef Py_ssize_t i, offset = index.offset, stride = strides[0] if strides else 0
    for i in range(shape.size):
        out[i] = offset + (stride and stride * (i % shape.lengths[shape.ndim - 1]))
    return True
