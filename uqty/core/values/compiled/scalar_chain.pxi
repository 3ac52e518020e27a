# The chain rule: one step from operands and their slopes to a result.

cdef Py_ssize_t MAX_DEPTH = graph.MAX_DEPTH


cdef inline bint scale(Core x, double slope, double* products) noexcept:
    """Multiply the derivatives by the slope, and say whether all are in range or truly zero."""
    cdef Py_ssize_t k
    cdef double product
    for k in range(x.size):
        product = x.d[k] * slope
        if not 1e-312 < fabs(product) < 1e308:
            if not (x.d[k] == 0 or (slope == 0 and isfinite(x.d[k]))):
                return False
            product = 0.0
        products[k] = product
    return True


cdef inline Py_ssize_t place_of(PyObject* key, tuple keys) except -2:
    cdef Py_ssize_t k, count = PyTuple_GET_SIZE(keys)
    for k in range(count):
        if PyTuple_GET_ITEM(keys, k) == key:
            return k
    for k in range(count):
        if PyObject_RichCompareBool(<object>PyTuple_GET_ITEM(keys, k), <object>key, Py_EQ):
            return k
    return -1


cdef tuple tuple_of(PyObject** items, Py_ssize_t count):
    cdef tuple made = PyTuple_New(count)
    cdef Py_ssize_t k
    for k in range(count):
        Py_INCREF(<object>items[k])
        PyTuple_SET_ITEM(made, k, <object>items[k])
    return made


cdef tuple merged(tuple first, double* sums, tuple second, const double* added):
    """Add derivatives on the second keys to those on the first, and give the keys of the sums."""
    cdef PyObject* keys[2 * EAGER]
    cdef Py_ssize_t k, place, known = PyTuple_GET_SIZE(first), count = known
    for k in range(PyTuple_GET_SIZE(second)):
        place = place_of(PyTuple_GET_ITEM(second, k), first)
        if place < 0:
            keys[count], sums[count] = PyTuple_GET_ITEM(second, k), added[k]
            count += 1
        else:
            sums[place] += added[k]
    if count == known:
        return first
    cdef bint is_second = count == PyTuple_GET_SIZE(second)
    for k in range(known):
        keys[k] = PyTuple_GET_ITEM(first, k)
        is_second = is_second and keys[k] == PyTuple_GET_ITEM(second, k)
    return second if is_second else tuple_of(keys, count)


cdef Core try_unary(double value, Core a, double slope):
    cdef double products[EAGER]
    if not is_narrow(a):
        return try_record(value, a, slope, None, 0.0)
    return from_keys(value, a.keys, products) if scale(a, slope, products) else None


cdef Core try_binary(double value, Core a, double slope_a, Core b, double slope_b):
    cdef double sums[2 * EAGER]
    cdef double added[EAGER]
    cdef Py_ssize_t k
    if not (is_narrow(a) and is_narrow(b)):
        return try_record(value, a, slope_a, b, slope_b)
    if not (scale(a, slope_a, sums) and scale(b, slope_b, added)):
        return None
    if a.keys is not b.keys:
        return from_keys(value, merged(a.keys, sums, b.keys, added), sums)
    for k in range(a.size):
        sums[k] += added[k]
    return from_keys(value, a.keys, sums)


cdef Core try_shift(double value, Core a):
    """A result with the dependence of its operand."""
    if a.keys is None or a.size > 2 * EAGER:
        return try_record(value, a, 1.0, None, 0.0)
    cdef Core x = from_keys(value, a.keys, a.d)
    x.table = a.table
    return x


cdef inline bint can_wait(double value, Core x, double slope) noexcept:
    """As `careful.can_wait`."""
    if is_blank(x):
        return False
    return fabs(slope) == 1.0 or (
        fabs(x.value) < 1e100
        and (value == 0 or 1e-100 < fabs(value) < 1e100)
        and (slope == 0 or 1e-100 < fabs(slope) < 1e100)
    )


cdef Core try_gathered(Core total, Core added, double slope):
    """The last term of a long sum, joined with a new term on other inputs.

    The sum then keeps one record for several terms. The keys are in the order of a sweep.
    """
    cdef double sums[2 * EAGER]
    cdef double products[EAGER]
    if total.b is None or total.slope_a != 1.0 or total.a.depth == 0:
        return None
    cdef Core last = total.b
    if not (is_narrow(last) and is_narrow(added) and fabs(slope) == fabs(total.slope_b) == 1.0):
        return None
    if not (scale(added, slope, sums) and scale(last, total.slope_b, products)):
        return None
    cdef tuple keys = merged(added.keys, sums, last.keys, products)
    return from_keys(0.0, keys, sums) if len(keys) == added.size + last.size else None


cdef Core try_record(double value, Core a, double slope_a, Core b, double slope_b):
    if not (can_wait(value, a, slope_a) and (b is None or can_wait(value, b, slope_b))):
        return None
    cdef Core below = a.a, terms = None
    if slope_a == 1.0 and b is not None:
        terms = try_gathered(a, b, slope_b)
    if terms is not None:
        a, b, slope_b = below, terms, 1.0
    cdef Core x = blank(value)
    x.a, x.slope_a, x.b, x.slope_b = a, slope_a, b, slope_b
    x.depth = 1 + (a.depth if b is None else max(a.depth, b.depth))
    x.size = a.size if b is None else max(a.size, b.size)
    if x.depth > MAX_DEPTH + 4 * x.size:
        paths_below(x)
        note_sweep(x)
        expand(x)
    return x


cdef Core unary(double value, Core a, double slope):
    cdef Core x = try_unary(value, a, slope)
    return python["unary"](value, a, slope) if x is None else x


cdef Core binary(double value, Core a, double slope_a, Core b, double slope_b):
    cdef Core x = try_binary(value, a, slope_a, b, slope_b)
    return python["binary"](value, a, slope_a, b, slope_b) if x is None else x


cdef Core combination(double value, Py_ssize_t n, void** operands, const double* slopes):
    if n == 0:
        return from_keys(value, (), NULL)
    if n == 1:
        return unary(value, <Core>operands[0], slopes[0])
    cdef Core x = binary(value, <Core>operands[0], slopes[0], <Core>operands[1], slopes[1])
    cdef Py_ssize_t k
    for k in range(2, n):
        x = binary(value, x, 1.0, <Core>operands[k], slopes[k])
    return x
