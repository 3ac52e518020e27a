# The standard uncertainty of a scalar, for independent inputs and components of moderate size.

cdef Py_ssize_t WIDE = shared_sums.WIDE, DEEP = shared_sums.DEEP
cdef Py_ssize_t MAX_OPERANDS = shared_sums.MAX_OPERANDS, MAX_WIDE = shared_sums.MAX_WIDE
cdef Py_ssize_t MAX_COPIES = shared_sums.MAX_COPIES
cdef double CANCELLED = shared_sums.CANCELLED


cdef double std_of(Core x) except? -1.0:
    if x.std != 0:
        return x.std
    cdef double std = NAN
    if x.a is not None and is_costly(x):
        std = std_of_step(x)
    if std != std and not is_blank(x):
        resolve(x)
        std = norm(x)
    if std != std:
        std = python["std_dev"].fget(x)
    x.std = std
    return std


cdef inline double square_error(double x, double square) noexcept:
    """What rounding took from `square = x * x`, by Dekker's splitting."""
    cdef double spread = x * 134217729.0
    cdef double high = spread - (spread - x), low = x - high
    return ((high * high - square) + 2.0 * high * low) + low * low


cdef double norm(Core x) except? -1.0:
    """The root of the sum of squared components, as exact as `math.hypot`, or else NaN."""
    cdef double component = 0.0, square, total = 0.0, error = 0.0, before, part
    cdef bint is_zero = True
    cdef Py_ssize_t k
    for k in range(x.size):
        component = x.keys[k].std
        component *= x.d[k]
        if not isfinite(component):
            return NAN
        is_zero = is_zero and component == 0
        before, square = total, component * component
        total += square
        part = total - before
        error += (before - (total - part)) + (square - part) + square_error(component, square)
    if is_zero or x.size == 1:
        return fabs(component)
    if not 1e-250 < total < 1e250:
        return NAN
    cdef double root = sqrt(total)
    square = root * root
    return root + ((total - square) - square_error(root, square) + error) / (2.0 * root)


# The rest follows `shared_sums`, which also takes the sums.


cdef inline bint is_costly(Core record) noexcept:
    return record.depth > DEEP or record.size > WIDE


cdef int add_operands(Paths paths, Core record, double outer) except -1:
    if record.a is not None:
        paths.append(record.a, outer * record.slope_a)
    if record.b is not None:
        paths.append(record.b, outer * record.slope_b)
    return 0


cdef Paths paths_below(Core record):
    cdef Paths paths = Paths.__new__(Paths), ends = Paths.__new__(Paths)
    cdef Core x
    cdef Py_ssize_t k = 0
    add_operands(paths, record, 1.0)
    while k < paths.count:
        x = <Core>paths.items[k].end
        if x.keys is not None or x.is_swept or not is_costly(x):
            expand(x)
            ends.append(x, paths.items[k].slope)
        elif paths.count + 2 > MAX_OPERANDS:
            return Paths.__new__(Paths)
        else:
            add_operands(paths, x, paths.items[k].slope)
        k += 1
    return ends


cdef int note_sweep(Core record) except -1:
    cdef Paths paths = Paths.__new__(Paths)
    cdef Core x
    cdef Py_ssize_t k = 0, marked = 1
    add_operands(paths, record, 1.0)
    while k < paths.count and marked < MAX_OPERANDS:
        x = <Core>paths.items[k].end
        if x.keys is None:
            x.is_swept = True
            marked += 1
            add_operands(paths, x, 1.0)
        k += 1
    return 0


cdef int resolve(Core x) except -1:
    """As `shared_sums.derivatives_of`: expand a record, or put it on shared rows."""
    cdef Paths ends
    cdef Core end
    cdef Py_ssize_t k
    if x.keys is None and is_costly(x):
        ends = paths_below(x)
        for k in range(ends.count):
            end = <Core>ends.items[k].end
            if end.size > WIDE:
                if end.copies == MAX_COPIES:
                    shared_sums.share(x)
                    break
                end.copies += 1
        else:
            note_sweep(x)
    return expand(x)


cdef object overlap_of(list wide):
    """That which was last used with the first scalar is found without a call of Python."""
    cdef Core first = wide[0]
    cdef tuple tables
    cdef Py_ssize_t k
    overlap = None if first.memo is None else first.memo.get("overlap")
    if overlap is not None:
        tables = overlap.tables
        if len(tables) == len(wide):
            for k in range(len(wide)):
                if tables[k] is not (<Core>wide[k]).table:
                    break
            else:
                return overlap
    overlap = first._memo["overlap"] = shared_sums.overlap_of(wide)
    return overlap


cdef double std_of_step(Core record) except? -1.0:
    """As `shared_sums.std_of`, with NaN for None."""
    cdef Paths ends = paths_below(record), wide = Paths.__new__(Paths)
    cdef Core x
    cdef Py_ssize_t i, j, room = 0
    for i in range(ends.count):
        x = <Core>ends.items[i].end
        if x.size <= WIDE:
            room += x.size
            continue
        for j in range(wide.count):
            if wide.items[j].end == <PyObject*>x:
                wide.items[j].slope += ends.items[i].slope
                break
        else:
            wide.append(x, ends.items[i].slope)
    if not 0 < wide.count <= MAX_WIDE:
        return NAN
    overlap = overlap_of([<Core>wide.items[j].end for j in range(wide.count)])
    if overlap is None:
        return NAN
    cdef dict apart = overlap.apart
    cdef Sums own = Sums.__new__(Sums)
    own.reserve(room + len(apart))
    for key in apart:
        own.add(<PyObject*>key, 0.0)
    for i in range(ends.count):
        if (<Core>ends.items[i].end).size <= WIDE:
            own.add_scalar(<Core>ends.items[i].end, ends.items[i].slope)
    cdef double std = std_by_overlap(overlap.covariances, wide, own, len(apart))
    if std == std:
        return std
    found = overlap.std(
        [wide.items[j].slope for j in range(wide.count)],
        {<object>own.keys[i]: own.values[i] for i in range(own.count)},
    )
    return NAN if found is None else found


cdef double std_by_overlap(list covariances, Paths wide, Sums own, Py_ssize_t apart) except? -1.0:
    """The ordinary case of `Overlap.std`. The first keys of `own` are those set apart."""
    cdef double variance = 0.0, bound = 0.0, weight, shared, std, whole, counted
    cdef Py_ssize_t i, j, count = wide.count
    for i in range(count):
        weight = wide.items[i].slope
        if not fabs(weight) < 1e50:
            return NAN
        bound += fabs(weight) * sqrt(<double>covariances[i * count + i])
        for j in range(count):
            variance += weight * <double>covariances[i * count + j] * wide.items[j].slope
    for i in range(own.count):
        key = <object>own.keys[i]
        shared, std = 0.0, key.std
        if not std < 1e100:
            return NAN
        for j in range(count):
            shared += wide.items[j].slope * <double>table_of(<Core>wide.items[j].end).get(key, 0.0)
        whole, counted = (own.values[i] + shared) * std, 0.0 if i < apart else shared * std
        variance += whole * whole - counted * counted
    if CANCELLED * bound * bound < variance and 1e-180 < variance < 1e200:
        return sqrt(variance)
    return NAN
