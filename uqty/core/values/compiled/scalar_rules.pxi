# The values and slopes of operators and common functions. Tests tie each slope to `RULES`.

cdef extern from "numpy/ndarraytypes.h":
    ctypedef Py_ssize_t npy_intp
    enum: NPY_DOUBLE

cdef extern from "numpy/arrayscalars.h":
    """
    #define PyArrayScalar_VAL_FLOAT(x) PyArrayScalar_VAL(x, Float)
    #define PyArrayScalar_VAL_INT64(x) (((PyInt64ScalarObject *)(x))->obval)
    """
    float PyArrayScalar_VAL_FLOAT(object x)
    long long PyArrayScalar_VAL_INT64(object x)

cdef extern from "numpy/ufuncobject.h":
    ctypedef void (*PyUFuncGenericFunction)(char**, const npy_intp*, const npy_intp*, void*) noexcept
    ctypedef struct PyUFuncObject:
        int ntypes
        const char* types
        PyUFuncGenericFunction* functions
        void** data


cdef inline bint read_plain(object x, double* number) noexcept:
    """Whether `x` is a float, or a common kind of number that is exactly one."""
    cdef int overflow
    cdef long long whole
    if type(x) is float or <PyObject*>Py_TYPE(x) == <PyObject*>float64:
        number[0] = PyFloat_AS_DOUBLE(x)
        return True
    if <PyObject*>Py_TYPE(x) == <PyObject*>float32:
        number[0] = PyArrayScalar_VAL_FLOAT(x)
        return True
    if <PyObject*>Py_TYPE(x) == <PyObject*>int64:
        number[0] = <double>PyArrayScalar_VAL_INT64(x)
        return fabs(number[0]) < 9e15
    if type(x) is not int:
        return False
    whole = PyLong_AsLongLongAndOverflow(x, &overflow)
    number[0] = <double>whole
    return not overflow and fabs(number[0]) < 9e15


cdef inline bint is_usable(double slope) noexcept:
    return LOW < fabs(slope) < HIGH


cdef Core try_sum(x, y, double sign):
    cdef double c
    if is_scalar(x):
        if is_scalar(y):
            c = (<Core>x).value + sign * (<Core>y).value
            return try_binary(c, <Core>x, 1.0, <Core>y, sign)
        if read_plain(y, &c):
            return try_shift((<Core>x).value + sign * c, <Core>x)
    elif is_scalar(y) and read_plain(x, &c):
        if sign > 0:
            return try_shift(c + (<Core>y).value, <Core>y)
        return try_unary(c - (<Core>y).value, <Core>y, -1.0)
    return None


cdef Core try_product(x, y):
    cdef double c, value
    if not is_scalar(x):
        x, y = y, x
    if not is_scalar(x):
        return None
    cdef Core a = <Core>x
    if is_scalar(y):
        c = (<Core>y).value
        value = a.value * c
        if (is_narrow(a) and is_narrow(<Core>y)) or is_usable(value):
            return try_binary(value, a, c, <Core>y, a.value)
    elif read_plain(y, &c) and isfinite(c) and (c != 0 or is_narrow(a)):
        return try_unary(a.value * c, a, c)
    return None


cdef Core try_quotient(x, y):
    cdef double top, bottom, value, slope
    if not is_scalar(y):
        if is_scalar(x) and read_plain(y, &bottom) and is_usable(bottom):
            return try_unary((<Core>x).value / bottom, <Core>x, 1.0 / bottom)
        return None
    if is_scalar(x):
        top = (<Core>x).value
    elif not read_plain(x, &top):
        return None
    bottom = (<Core>y).value
    value = top / bottom
    slope = -value / bottom
    if not (is_usable(slope) or (top == 0 and is_usable(bottom))):
        return None
    if is_scalar(x):
        return try_binary(value, <Core>x, 1.0 / bottom, <Core>y, slope)
    return try_unary(value, <Core>y, slope)


cdef Core try_power(x, y):
    cdef double base, exponent, value, by_base = 0.0, by_exponent
    if is_scalar(x):
        base = (<Core>x).value
    elif not (is_scalar(y) and read_plain(x, &base)):
        return None
    if is_scalar(y):
        exponent = (<Core>y).value
    elif not read_plain(y, &exponent):
        return None
    value = math.pow(base, exponent)
    if base == 0 and type(y) is int and exponent > 1:
        return try_unary(value, <Core>x, 0.0)
    if not (is_usable(value) and isfinite(base) and isfinite(exponent)):
        return None
    if is_scalar(x):
        by_base = 2.0 * base if exponent == 2.0 else exponent * math.pow(base, exponent - 1.0)
        if not is_usable(by_base):
            return None
        if not is_scalar(y):
            return try_unary(value, <Core>x, by_base)
    by_exponent = value * math.log(base)
    if not is_usable(by_exponent):
        return None
    if is_scalar(x):
        return try_binary(value, <Core>x, by_base, <Core>y, by_exponent)
    return try_unary(value, <Core>y, by_exponent)


cdef object compared(Core x, other, int relation):
    cdef double a = x.value, b = 0.0
    cdef bint is_known = is_scalar(x) and not is_blank(x)
    if is_scalar(other) and not is_blank(<Core>other):
        b = (<Core>other).value
    elif type(other) is float32 or not read_plain(other, &b):  # numpy would round `a` to float32.
        is_known = False
    if relation == Py_LT:
        return a < b if is_known else python["__lt__"](x, other)
    if relation == Py_LE:
        return a <= b if is_known else python["__le__"](x, other)
    if relation == Py_GT:
        return a > b if is_known else python["__gt__"](x, other)
    if relation == Py_GE:
        return a >= b if is_known else python["__ge__"](x, other)
    if is_known and a != b:
        return relation == Py_NE
    return python["__eq__"](x, other) if relation == Py_EQ else object.__ne__(x, other)


cdef enum Slope:
    NO_SLOPE, SQRT, SQUARE, EXP, EXPM1, LOG, LOG2, LOG10, LOG1P, SIN, COS, TAN, ARCSIN, ARCCOS
    ARCTAN, SINH, COSH, TANH, ABSOLUTE

cdef dict SLOPES = {
    "sqrt": SQRT, "square": SQUARE, "exp": EXP, "expm1": EXPM1, "log": LOG, "log2": LOG2,
    "log10": LOG10, "log1p": LOG1P, "sin": SIN, "cos": COS, "tan": TAN, "arcsin": ARCSIN,
    "arccos": ARCCOS, "arctan": ARCTAN, "sinh": SINH, "cosh": COSH, "tanh": TANH,
    "absolute": ABSOLUTE, "fabs": ABSOLUTE,
}
FUNCTION_NAMES = tuple(SLOPES)


cdef double slope_of(Slope function, double f, double x) noexcept:
    if function == SQRT:
        return 0.5 / f
    elif function == SQUARE:
        return 2.0 * x
    elif function == EXP:
        return f
    elif function == EXPM1:
        return math.exp(x)
    elif function == LOG:
        return 1.0 / x
    elif function == LOG2:
        return (1.0 / math.log(2.0)) / x
    elif function == LOG10:
        return (1.0 / math.log(10.0)) / x
    elif function == LOG1P:
        return 1.0 / (1.0 + x)
    elif function == SIN:
        return math.cos(x)
    elif function == COS:
        return -math.sin(x)
    elif function == TAN:
        return 1.0 + f * f
    elif function == ARCSIN:
        return 1.0 / (sqrt(1.0 - x) * sqrt(1.0 + x))
    elif function == ARCCOS:
        return -1.0 / (sqrt(1.0 - x) * sqrt(1.0 + x))
    elif function == ARCTAN:
        return 1.0 / (1.0 + x * x)
    elif function == SINH:
        return math.cosh(x)
    elif function == COSH:
        return math.sinh(x)
    elif function == TANH:
        return math.pow(1.0 / math.cosh(x), 2.0)
    elif function == ABSOLUTE:
        return -1.0 if x < 0 else 1.0
    return NAN


cdef Core try_function(Slope function, double value, Core x):
    cdef double slope = slope_of(function, value, x.value)
    return try_unary(value, x, slope) if is_usable(slope) or slope == 0 == x.value else None


@cython.final
cdef class Loop:
    """A ufunc's own loop over floats, so that a scalar gets the very value that an array does."""

    cdef PyUFuncGenericFunction function
    cdef void* data
    cdef Slope slope

    cdef double at(self, double x) noexcept:
        # Far apart, as numpy takes another route for operands that might overlap.
        cdef double numbers[32]
        cdef char* places[2]
        cdef npy_intp steps[2]
        cdef npy_intp count = 1
        numbers[0] = x
        places[0], places[1] = <char*>&numbers[0], <char*>&numbers[16]
        steps[0] = steps[1] = sizeof(double)
        self.function(places, &count, steps, self.data)
        return numbers[16]


cdef Loop loop_of(ufunc, Slope slope):
    cdef PyUFuncObject* table = <PyUFuncObject*>ufunc
    cdef Loop loop = Loop()
    cdef int k
    if type(ufunc) is not ufunc_type or table.functions == NULL:
        return None
    for k in range(table.ntypes):
        if table.types[2 * k] == table.types[2 * k + 1] == NPY_DOUBLE and table.functions[k] != NULL:
            loop.function, loop.slope = table.functions[k], slope
            loop.data = NULL if table.data == NULL else table.data[k]
            return loop
    return None


cdef object ufunc_type = np.ufunc
cdef object add = np.add, subtract = np.subtract, multiply = np.multiply, divide = np.divide
cdef dict LOOPS = {getattr(np, name): loop_of(getattr(np, name), SLOPES[name]) for name in SLOPES}


cdef Core try_ufunc(ufunc, tuple operands):
    """Only for a value in range, since numpy may have something to say of any other."""
    cdef Core result = None
    cdef Loop loop
    cdef double value
    if len(operands) == 1:
        x = operands[0]
        loop = LOOPS.get(ufunc) if is_scalar(x) else None
        if loop is None or not (is_usable((<Core>x).value) or (<Core>x).value == 0):
            return None
        value = loop.at((<Core>x).value)
        return try_function(loop.slope, value, <Core>x) if is_usable(value) else None
    if len(operands) != 2:
        return None
    x, y = operands
    if ufunc is multiply:
        result = try_product(x, y)
    elif ufunc is add or ufunc is subtract:
        result = try_sum(x, y, 1.0 if ufunc is add else -1.0)
    elif ufunc is divide:
        result = try_quotient(x, y)
    return result if result is not None and is_usable(result.value) else None
