# Part of short_arrays.pyx: short arrays that have met no scalar, and so keep their terms.


class ShortTerms(Value):
    """A value whose uncertainty is read here if each term has a block of its own."""

    __slots__ = ()

    def std(self):
        if self._std is None:
            self._std = root_sum_of_squares(self.terms, self.nominal)
        return Value.std(self) if self._std is None else self._std


cdef object short_terms(nominal, terms):
    value = allocated(ShortTerms)
    value.nominal, value.terms = nominal, terms
    value._std = value.scalars = value.reader = None
    return value


cdef object root_sum_of_squares(terms, cnp.ndarray nominal):
    cdef double squares[ROOM]
    cdef double factors[ROOM]
    cdef double rows[ROOM]
    cdef double std
    cdef Shape shape = shape_of(nominal)
    cdef list seen = []
    for i in range(shape.size):
        squares[i] = 0
    for basis, coefficient, index in terms:
        if not is_plain_block(basis) or basis.origin in seen:
            return None
        if not (spread(coefficient, &shape, factors) and spread_rows(index, &shape, rows)):
            return None
        seen.append(basis.origin)
        stds = basis.std
        for i in range(shape.size):
            std = entry(stds, <Py_ssize_t>rows[i])
            if not is_moderate(std):
                return None
            squares[i] += (factors[i] * std) * (factors[i] * std)
    for i in range(shape.size):
        squares[i] = sqrt(squares[i])
    return written(&shape, squares)


cdef bint is_constant(const double* numbers, Py_ssize_t count) noexcept:
    for i in range(1, count):
        if numbers[i] != numbers[0]:
            return False
    return True


cdef bint add_scaled(list result, Operand x, const double* slopes, Shape* shape) except -1:
    """Add an operand's terms, times its slopes, to those of the result. False if it cannot."""
    cdef double own[ROOM]
    cdef double earlier[ROOM]
    cdef Py_ssize_t i, place, known = len(result)
    cdef bint is_number, is_uniform = is_constant(slopes, shape.size)
    for term in x.value.terms:
        basis, coefficient, index = <tuple?>term
        is_number = type(coefficient) is float
        if not is_number and (
            type(coefficient) is not cnp.ndarray or size_of(coefficient) != shape.size
        ):
            return False
        if not spread(coefficient, shape, own) or (basis.depth and is_rescaled(basis)):
            return False
        for i in range(shape.size):
            own[i] *= slopes[i]
        for place in range(known):
            other = <tuple>result[place]
            if other[0] is basis and other[2] is index:
                if not spread(other[1], shape, earlier):
                    return False
                for i in range(shape.size):
                    own[i] += earlier[i]
                is_number &= type(other[1]) is float
                break
        else:
            place = len(result)
            result.append(term)
            if is_uniform and slopes[0] == 1:
                continue
        coefficient = own[0] if is_number and is_uniform else written(shape, own)
        result[place] = (basis, coefficient, index)
    return True


cdef object on_terms(Step* step, nominal, Operand a, Operand b):
    """As `elementwise._ordinary`. An operand or a coefficient that is broadcast is left to that."""
    cdef list terms = []
    cdef Py_ssize_t i, j
    cdef bint is_merged = True
    if a.shape.size not in (1, step.shape.size) or b.shape.size not in (1, step.shape.size):
        return None
    if step.has_a and not add_scaled(terms, a, step.by_a, &step.shape):
        return None
    if step.has_b and not add_scaled(terms, b, step.by_b, &step.shape):
        return None
    for i in range(len(terms)):
        basis, coefficient, _ = <tuple>terms[i]
        is_merged &= type(coefficient) is not float or coefficient != 0
        for j in range(i):
            is_merged &= basis.key != (<tuple>terms[j])[0].key
    result = terms if is_merged else merged(terms)
    if step.has_a and step.has_b:
        result = bounded(result, nominal.shape)
    return short_terms(nominal, result)


def measured(nominal_values, std_devs):
    """New inputs with no tags, as `create.new_inputs` makes them."""
    cdef Operand x = operand(nominal_values, 0, True)
    if x is None or is_uncertain(x) or not x.shape.ndim:
        return None
    cdef Operand std = operand(std_devs, 0, True)
    if std is None or is_uncertain(std):
        return None
    if std.shape.ndim and not is_same(&std.shape, &x.shape):
        return None
    for i in range(std.shape.size):
        if std.numbers[i] < 0:
            return None
    cdef cnp.ndarray nominal = written(&x.shape, x.numbers)
    stds = written(&std.shape, std.numbers)
    if not std.shape.ndim:
        stds = NDARRAY(x.shape.size, float, stds, 0, (0,))
    shape = (<object>nominal).shape
    if x.shape.ndim == 1:
        block = Block(nominal, stds, shape)
    else:
        block = Block(nominal.ravel(), stds.ravel() if std.shape.ndim else stds, shape)
    return wrapped(short_terms(nominal, [(block, 1.0, identity(shape))]))
