# Part of short_arrays.pyx: the value that holds scalars, and the ways from and to terms.

class ShortValue(Value):
    """A value made of scalars, whose terms are worked out when something asks for them."""

    __slots__ = ("_terms",)

    @property
    def terms(self):
        if self._terms is None:
            self._terms = terms_of(self.scalars, self.nominal.shape)
        return self._terms

    def std(self):
        if self._std is None:
            self._std = independent_std(self.scalars, self.nominal)
        return Value.std(self)

    def moved(self, move, may_be_view=True):
        nominal = np.asarray(move(self.nominal))
        if not is_short(nominal):
            return Value.moved(self, move, may_be_view)
        shape = self.nominal.shape
        if shape not in POSITIONS:
            POSITIONS[shape] = np.arange(float(self.nominal.size)).reshape(shape)
        return chosen(self.scalars, nominal, np.asarray(move(POSITIONS[shape]), float))

    def picked(self, positions):
        nominal = np.asarray(self.nominal.flat[positions])
        if not is_short(nominal):
            return Value.picked(self, positions)
        return chosen(self.scalars, nominal, np.asarray(positions % self.nominal.size, float))

    def element(self, position):
        cdef cnp.ndarray nominal = self.nominal
        cdef Py_ssize_t axis, flat = 0
        for axis in range(nominal.ndim):
            flat = flat * nominal.shape[axis] + <Py_ssize_t>position[axis]
        return self.scalars[flat]


cdef inline object allocated(kind):
    return PyType_GenericAlloc(<PyTypeObject*>kind, 0)


cdef object wrapped(value):
    """As `array.wrapped`."""
    array = allocated(UArray)
    array._value, array._shape = value, value.nominal.shape
    array._edits = array._root = array._place = array._base = array._part = None
    array._version, array._writeable = 0, True
    return array


cdef object short_value(nominal, tuple scalars):
    value = allocated(ShortValue)
    value.nominal, value.scalars = nominal, scalars
    value._std = value._terms = value.reader = None
    return value


cdef object chosen(tuple scalars, cnp.ndarray nominal, cnp.ndarray positions):
    cdef double flat[ROOM]
    if size_of(positions) != size_of(nominal):
        raise ValueError("the choice of elements must not depend on their values")
    read(positions, flat)
    with cython.boundscheck(True):
        scalars = tuple([scalars[<Py_ssize_t>flat[i]] for i in range(size_of(nominal))])
    return short_value(nominal, scalars)


cdef inline Core at(tuple scalars, Py_ssize_t i):
    return <Core>PyTuple_GET_ITEM(scalars, i)


cdef inline void put(tuple scalars, Py_ssize_t i, Core x) noexcept:
    Py_INCREF(x)
    PyTuple_SET_ITEM(scalars, i, x)


cdef inline Core exact(double value):
    cdef double unused = 0
    return from_keys(value, (), &unused)


cdef Core settled(Core x):
    """The scalar with its derivatives added up, if they are few, and none left that is zero."""
    cdef double kept[2 * ROOM * WIDE]
    cdef Py_ssize_t j, count
    if x.keys is None:
        if x.size > WIDE:
            return x
        expand(x)
    count = len(x.keys)
    for j in range(count):
        if x.d[j] == 0:
            break
    else:
        return x
    if count > 2 * ROOM * WIDE:
        return x
    cdef list keys = []
    for j in range(count):
        if x.d[j] != 0:
            kept[len(keys)] = x.d[j]
            keys.append(x.keys[j])
    return from_keys(x.value, tuple(keys), kept)


cdef inline bint is_plain_block(basis) except -1:
    return type(basis) is Block and basis.positions is None and basis.correlation is None


cdef tuple scalars_of(value, Operand x):
    """The elements of a value that has terms, or None if they are better left as terms."""
    cdef double factors[ROOM]
    cdef double rows[ROOM]
    cdef Py_ssize_t i, row, n = x.shape.size
    cdef Core part
    terms = value.terms
    if n * len(terms) > MAX_ENTRIES:
        return None
    cdef list elements = [None] * n
    for basis, coefficient, index in terms:
        if basis.depth or not spread(coefficient, &x.shape, factors):
            return None
        if not spread_rows(index, &x.shape, rows):
            return None
        is_whole = is_plain_block(basis)
        origin, stds = (basis.origin, basis.std) if is_whole else (None, None)
        for i in range(n):
            if factors[i] == 0:
                continue
            row = <Py_ssize_t>rows[i]
            if is_whole:
                key = block_key(basis, origin, row, entry(stds, row))
            else:
                key = basis.row_key(row)
            part = from_key(x.numbers[i], key, factors[i])
            if elements[i] is not None:
                part = settled(binary(x.numbers[i], elements[i], 1.0, part, 1.0))
            elements[i] = part
    return tuple([exact(x.numbers[i]) if elements[i] is None else elements[i] for i in range(n)])


cdef object terms_of(tuple scalars, tuple shape):
    for x in scalars:
        expand(<Core>x)
    terms = aligned_terms(scalars, shape)
    if terms is None:
        return scalar_terms.terms_of_scalars([x._derivatives() for x in scalars], shape)
    return terms


cdef list aligned_terms(tuple scalars, tuple shape):
    """One term for each place among the keys, if the keys in each place have one basis."""
    cdef Py_ssize_t i, j, n = len(scalars), count = len(at(scalars, 0).keys)
    cdef list terms = [], keys, column
    if count > EAGER or any([len((<Core>x).keys) != count for x in scalars]):
        return None
    for j in range(count):
        column = [at(scalars, i).d[j] for i in range(n)]
        if not any(column):
            continue
        keys = [at(scalars, i).keys[j] for i in range(n)]
        basis = keys[0].basis
        if any([key.basis is not basis for key in keys]):
            return None
        if basis is None:
            places = {}
            rows = [places.setdefault(key, len(places)) for key in keys]
            basis = Pool(list(places))
        else:
            rows = [key.row for key in keys]
        if rows.count(rows[0]) == n:
            index = indices.Strided(rows[0])
        elif rows == list(range(n)):
            index = indices.identity(shape)
        else:
            index = indices.from_array(np.array(rows, np.intp).reshape(shape))
        is_constant = column.count(column[0]) == n
        terms.append((basis, column[0] if is_constant else np.array(column).reshape(shape), index))
    return terms


cdef object independent_std(tuple scalars, cnp.ndarray nominal):
    """The uncertainties, or None unless all inputs are independent."""
    cdef double stds[ROOM]
    cdef Shape shape = shape_of(nominal)
    cdef Core x
    for i in range(shape.size):
        x = at(scalars, i)
        expand(x)
        for key in x.keys:
            if isnan(key.std):
                return None
        stds[i] = std_of(x)
    return written(&shape, stds)
