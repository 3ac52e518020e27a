# Part of short_arrays.pyx: whatever a user passes, as numbers and scalars.

@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Operand:
    """An operand's numbers in C order, and its scalars unless it is plain."""

    cdef Shape shape
    cdef double numbers[ROOM]
    cdef tuple scalars
    # The `Value` of a `UArray`. While it keeps its terms, `scalars` is None.
    cdef object value
    # An ndarray or a float, and None if only `numbers` has been filled.
    cdef object nominal


cdef inline bint is_long(array) except -1:
    """Whether a `UArray` is not short, found without folding its writes."""
    cdef Py_ssize_t size = 1
    for length in <tuple?>array._shape:
        size *= <Py_ssize_t>length
    return size > ROOM


cdef inline object now(array):
    return array._value if array._root is None and array._edits is None else array._now()


cdef inline bint is_uncertain(Operand x) noexcept:
    return x.scalars is not None or x.value is not None


cdef Core admitted(Core x):
    """A scalar from outside, or None unless it has few and moderate derivatives, all on inputs."""
    expand(x)
    if len(x.keys) > WIDE:
        return None
    for j in range(len(x.keys)):
        key = x.keys[j]
        if not fabs(x.d[j]) < 1e75:
            return None
        if isnan(key.std) and key.basis is not None and key.basis.depth:
            return None
    return settled(x)


cdef Operand operand(x, int depth=0, bint keeps_terms=False):
    """Anything short and real as an operand, and None for the rest."""
    cdef Operand result
    cdef cnp.ndarray array
    cdef Core scalar
    kind = type(x)
    if kind is UArray:
        if is_long(x):
            return None
        return of_value(now(x), keeps_terms)
    elif kind is cnp.ndarray:
        array = x
    elif kind is list or kind is tuple:
        return joined(x, True, depth + 1) if depth < AXES else None
    elif is_scalar(x) or kind is float or kind in NUMBERS or (kind is int and abs(x) < 2**62):
        result = Operand.__new__(Operand)
        result.shape.size = 1
        if is_scalar(x):
            scalar = admitted(<Core>x)
            if scalar is None:
                return None
            result.numbers[0], result.scalars = scalar.value, (scalar,)
        else:
            result.numbers[0] = x
            result.nominal = result.numbers[0]
        return result
    else:
        return None
    if cnp.PyArray_TYPE(array) != cnp.NPY_OBJECT:
        return of_numbers(array)
    if not (is_short(array) and array.ndim and depth < AXES):
        return None
    for item in array.flat:
        if not (is_scalar(item) or isinstance(item, (float, int))):
            return None
    return joined(array.tolist(), True, depth + 1)


cdef Operand of_numbers(cnp.ndarray array):
    array = as_floats(array) if is_short(array) else None
    if array is None:
        return None
    cdef Operand result = Operand.__new__(Operand)
    result.shape, result.nominal = shape_of(array), array
    read(array, result.numbers)
    return result


cdef Operand of_value(value, bint keeps_terms=False):
    cdef Operand result = of_numbers(value.nominal)
    if result is None:
        return None
    result.value = value
    if type(value) is ShortValue:
        result.scalars = value.scalars
    return result if keeps_terms or make_scalars(result) else None


cdef bint make_scalars(Operand x) except -1:
    """Give an operand that has terms its scalars. False if it is better left as it is."""
    if x.scalars is not None or x.value is None:
        return True
    x.scalars = x.value.scalars
    if x.scalars is None:
        x.value.scalars = x.scalars = scalars_of(x.value, x)
    return x.scalars is not None


cdef Operand joined(items, bint is_stack, int depth):
    """Operands of one shape along a new first axis, or vectors end to end."""
    cdef Py_ssize_t i, size = 0, most = limit()
    cdef Operand item, first = None, result
    cdef bint has_scalars = False
    if not 0 < len(items) <= most:
        return None
    items = tuple(items)
    result = Operand.__new__(Operand)
    cdef list scalars = []
    for x in items:
        item = operand(x, depth)
        if item is None or size + item.shape.size > most:
            return None
        if first is None:
            first = item
        if item.shape.ndim > 1 or item.shape.ndim != (first.shape.ndim if is_stack else 1):
            return None
        if is_stack and item.shape.size != first.shape.size:
            return None
        has_scalars |= item.scalars is not None
        for i in range(item.shape.size):
            result.numbers[size + i] = item.numbers[i]
            scalars.append(None if item.scalars is None else item.scalars[i])
        size += item.shape.size
    if first is None:
        return None
    result.shape.size, result.shape.ndim = size, 1 + (is_stack and first.shape.ndim)
    result.shape.lengths[0] = len(items) if is_stack else size
    result.shape.lengths[1] = first.shape.size
    if has_scalars:
        result.scalars = tuple([
            exact(result.numbers[i]) if scalars[i] is None else scalars[i] for i in range(size)
        ])
    return result


cdef Operand ordinary(x, bint keeps_terms=False):
    """An operand whose numbers and known derivatives are all moderate, or None."""
    cdef Operand result = operand(x, 0, keeps_terms)
    cdef Py_ssize_t i, j
    cdef Core element
    if result is None:
        return None
    for i in range(result.shape.size):
        if not is_moderate(result.numbers[i]):
            return None
        if result.scalars is not None:
            element = at(result.scalars, i)
            if element.keys is not None:
                for j in range(len(element.keys)):
                    # A derivative that has died away is common, and the scalars see to it.
                    if not fabs(element.d[j]) < 1e75:
                        return None
    return result


cdef object nominal_of(Operand x):
    return written(&x.shape, x.numbers) if x.nominal is None else x.nominal
