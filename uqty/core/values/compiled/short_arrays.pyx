# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, binding=True
"""Short real arrays without the cost of Python and numpy at each operation.

Element-wise steps scale an array's terms. Once it meets a scalar or a matrix, it is held as
compiled scalars.

Each entry point gives None for what it does not do, and Python then takes over. That is so for
any number far enough from 1 that a product could leave the range of floats. Nothing that
rests on a derived basis becomes scalars: only terms can keep such bases few in a long loop.
"""

cimport cython
cimport numpy as cnp
from cpython.object cimport PyTypeObject
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_GET_ITEM, PyTuple_New, PyTuple_SET_ITEM
from libc.math cimport fabs, isnan, sqrt

from uqty.core.values.compiled.scalars cimport (
    EAGER, Core, binary, block_key, combination, expand, from_key, from_keys, is_scalar, is_watched,
    std_of, unary,
)

import numpy as np

from uqty.core.bases import deferred
from uqty.core.dependence import scalar_terms
from uqty.core.dependence import terms as term_lists
from uqty.core.dependence import inputs as leaves
from uqty.core.numerics import coefficients
from uqty.core.numerics import index as indices
from uqty.core.values import extreme_slopes
from uqty.core.values.array import value as values
from uqty.core.values.rules import RULES
from uqty.core.values.array.value import Value

cdef extern from "Python.h":
    object PyType_GenericAlloc(PyTypeObject* kind, Py_ssize_t items)

cnp.import_array()

cdef enum:
    # The room on the stack, and so the most that `value.SHORT` can mean.
    ROOM = 32
    AXES = 4
    # Up to this many inputs, a result's derivatives are added up at once, so equal ones cancel.
    WIDE = 32
    # Terms become scalars only if that takes at most this many derivatives.
    MAX_ENTRIES = 96
    # A matrix product with more steps than this is quicker on terms.
    MAX_PRODUCTS = 80

cdef object ADD = np.add, SUBTRACT = np.subtract, MULTIPLY = np.multiply, DIVIDE = np.divide
cdef object NEGATIVE = np.negative, MATMUL = np.matmul
cdef tuple NUMBERS = (np.float64, np.int64, np.float32)
cdef object SUM = np.sum, DOT = np.dot
cdef object ASARRAY = np.asarray, STRICT = coefficients.STRICT
cdef object NUMPY = np, NDARRAY = np.ndarray
cdef object STACK = np.stack, CONCATENATE = np.concatenate
cdef dict SLOPES = {
    getattr(np, name): row for name, row in RULES.items() if hasattr(np, name) and name != "ldexp"
}
cdef dict POSITIONS = {}
cdef dict SETTINGS = vars(values)
cdef object Block = leaves.Block, Pool = leaves.Pool, identity = indices.identity
cdef object merged = term_lists.merged, bounded = deferred.bounded
cdef object is_rescaled = extreme_slopes.is_rescaled
cdef object UArray

include "short_numbers.pxi"
include "short_values.pxi"
include "short_operands.pxi"
include "short_terms.pxi"


def by_rules(ufunc, first, second, tuple nominals):
    nominal = ufunc(*nominals)
    arguments = (NUMPY, nominal) + nominals
    by_a = 0.0 if first is None else first(*arguments)
    return nominal, by_a, 0.0 if second is None else second(*arguments)


cdef inline bint is_by_rows(Operand x) except -1:
    return x.shape.ndim < 2 or x.nominal is None or cnp.PyArray_IS_C_CONTIGUOUS(x.nominal)


cdef bint is_bounded(Core x) except -1:
    """Whether a slope of zero is sure to leave nothing of this scalar's derivatives."""
    expand(x)
    for j in range(len(x.keys)):
        if not fabs(x.d[j]) < 1e75:
            return False
    return True


cdef object evaluated(Step* step, ufunc, tuple rules, Operand a, Operand b):
    """Fill in the values and the slopes, and give the values as an array."""
    cdef Py_ssize_t i
    cdef double x, y
    if is_by_rows(a) and is_by_rows(b) and (
        ufunc is ADD or ufunc is SUBTRACT or ufunc is MULTIPLY or ufunc is DIVIDE
        or ufunc is NEGATIVE
    ):
        for i in range(step.shape.size):
            x, y = a.numbers[step.in_a[i]], b.numbers[step.in_b[i]]
            if ufunc is ADD:
                step.f[i], step.by_a[i], step.by_b[i] = x + y, 1, 1
            elif ufunc is SUBTRACT:
                step.f[i], step.by_a[i], step.by_b[i] = x - y, 1, -1
            elif ufunc is MULTIPLY:
                step.f[i], step.by_a[i], step.by_b[i] = x * y, y, x
            elif ufunc is NEGATIVE:
                step.f[i], step.by_a[i], step.by_b[i] = -x, -1, 0
            elif y == 0:
                return None
            else:
                step.f[i], step.by_a[i], step.by_b[i] = x / y, 1 / y, -(x / y) / y
        return written(&step.shape, step.f)
    nominals = (nominal_of(a), nominal_of(b)) if len(rules) == 2 else (nominal_of(a),)
    try:
        nominal, by_a, by_b = STRICT.copy().run(
            by_rules, ufunc, rules[0] if step.has_a else None, rules[1] if step.has_b else None,
            nominals,
        )
    except ArithmeticError:
        return None
    if spread(by_a, &step.shape, step.by_a) and spread(by_b, &step.shape, step.by_b):
        return nominal if spread(nominal, &step.shape, step.f) else None
    return None


cdef object on_scalars(Step* step, nominal, Operand a, Operand b):
    cdef tuple scalars = PyTuple_New(step.shape.size)
    cdef Core first, second, element
    cdef double f, by_a, by_b
    for i in range(step.shape.size):
        f, by_a, by_b = step.f[i], step.by_a[i], step.by_b[i]
        first = at(a.scalars, step.in_a[i]) if step.has_a else None
        second = at(b.scalars, step.in_b[i]) if step.has_b else None
        if step.has_a and by_a == 0:
            if not is_bounded(first):
                return None
            first = None
        if step.has_b and by_b == 0:
            if not is_bounded(second):
                return None
            second = None
        if first is None:
            element = exact(f) if second is None else unary(f, second, by_b)
        elif second is None:
            element = unary(f, first, by_a)
        else:
            element = binary(f, first, by_a, second, by_b)
        put(scalars, i, settled(element))
    return short_value(nominal, scalars)


cdef object elementwise(ufunc, tuple rules, left, right):
    """`right` is `left` again for a function of one operand."""
    cdef Step step
    cdef Operand a = ordinary(left, True)
    cdef Operand b = a if a is None or right is left else ordinary(right, True)
    if b is None:
        return None
    step.has_a, step.has_b = is_uncertain(a), len(rules) == 2 and is_uncertain(b)
    if not (step.has_a or step.has_b) or not broadcast(&a.shape, &b.shape, &step.shape):
        return None
    step.has_a &= rules[0] is not None
    step.has_b &= rules[len(rules) - 1] is not None
    cdef bint has_scalars = a.scalars is not None or b.scalars is not None
    if has_scalars and not (make_scalars(a) and make_scalars(b)):
        return None
    sources(&a.shape, &step.shape, step.in_a)
    sources(&b.shape, &step.shape, step.in_b)
    nominal = evaluated(&step, ufunc, rules, a, b)
    if nominal is None:
        return None
    value = on_scalars(&step, nominal, a, b) if has_scalars else on_terms(&step, nominal, a, b)
    return None if value is None else wrapped(value)


cdef Operand factor(x, double* numbers):
    """An operand of a matrix product, with its numbers. A plain matrix may be larger."""
    cdef Operand result
    cdef cnp.ndarray array
    if type(x) is cnp.ndarray and (<cnp.ndarray>x).ndim == 2 and not x.dtype.hasobject:
        array = as_floats(x) if 0 < size_of(x) <= ROOM * ROOM else None
        if array is None:
            return None
        result = Operand.__new__(Operand)
        result.shape, result.nominal = shape_of(array), array
        read(array, numbers)
        for i in range(result.shape.size):
            if not is_moderate(numbers[i]):
                return None
        return result
    result = ordinary(x)
    if result is None or not 0 < result.shape.ndim <= 2:
        return None
    for i in range(result.shape.size):
        numbers[i] = result.numbers[i]
    return result


cdef Py_ssize_t count_nonzero(const double* numbers, Py_ssize_t size) noexcept:
    cdef Py_ssize_t i, count = 0
    for i in range(size):
        count += numbers[i] != 0
    return count


cdef object product(function, left, right):
    """`np.matmul` or `np.dot`, which agree on vectors and matrices."""
    cdef double p[ROOM * ROOM]
    cdef double q[ROOM * ROOM]
    cdef double f[ROOM]
    cdef double slopes[2 * ROOM]
    cdef void* parts[2 * ROOM]
    cdef Py_ssize_t i, j, k, count
    cdef Core element
    cdef Operand a = factor(left, p)
    cdef Operand b = None if a is None else factor(right, q)
    if b is None or (a.scalars is None and b.scalars is None):
        return None
    cdef Py_ssize_t inner = b.shape.lengths[0]
    cdef Py_ssize_t rows = a.shape.size // inner, columns = b.shape.size // inner
    if a.shape.lengths[a.shape.ndim - 1] != inner or rows * columns > limit():
        return None
    cdef Py_ssize_t in_a = count_nonzero(p, a.shape.size), in_b = count_nonzero(q, b.shape.size)
    if (a.scalars is not None and in_b * rows > MAX_PRODUCTS) or (
        b.scalars is not None and in_a * columns > MAX_PRODUCTS
    ):
        return None
    if a.scalars is not None and b.scalars is not None and (
        in_a < a.shape.size or in_b < b.shape.size
    ):
        for x in a.scalars + b.scalars:
            if not is_bounded(x):
                return None
    cdef cnp.ndarray nominal = ASARRAY(function(nominal_of(a), nominal_of(b)))
    read(nominal, f)
    cdef tuple scalars = PyTuple_New(rows * columns)
    for i in range(rows):
        for k in range(columns):
            count = 0
            for j in range(inner):
                if a.scalars is not None and q[j * columns + k] != 0:
                    parts[count] = <void*>PyTuple_GET_ITEM(a.scalars, i * inner + j)
                    slopes[count] = q[j * columns + k]
                    count += 1
                if b.scalars is not None and p[i * inner + j] != 0:
                    parts[count] = <void*>PyTuple_GET_ITEM(b.scalars, j * columns + k)
                    slopes[count] = p[i * inner + j]
                    count += 1
            j = i * columns + k
            element = combination(f[j], count, parts, slopes) if count else exact(f[j])
            put(scalars, j, settled(element))
    return wrapped(short_value(nominal, scalars)) if nominal.ndim else scalars[0]


cdef object total(array):
    """The sum of scalars. Means are left to terms, on which residuals add up to an exact zero."""
    cdef double ones[ROOM]
    cdef double derivatives[ROOM * WIDE]
    cdef void* parts[ROOM]
    cdef Operand x = ordinary(array, True)
    cdef Core element
    if x is None or x.scalars is None:
        return None
    cdef Py_ssize_t i, j, n = x.shape.size
    for i in range(n):
        element = at(x.scalars, i)
        if element.keys is None or len(element.keys) > WIDE:
            return None
        parts[i], ones[i] = <void*>element, 1
    cdef double shared
    cdef Core whole = combination(ADD.reduce(x.nominal, None), n, parts, ones)
    expand(whole)
    for j in range(len(whole.keys)):
        # An error that all elements share is not added up, so that it can cancel exactly.
        shared = common_derivative(x.scalars, whole.keys[j])
        derivatives[j] = shared * n if shared else whole.d[j]
    return settled(from_keys(whole.value, whole.keys, derivatives))


cdef double common_derivative(tuple scalars, key) except? -1.0:
    """The derivative by that key if it is the same in all scalars, and otherwise 0."""
    cdef double own, common = 0
    cdef Core x
    for i in range(len(scalars)):
        x = at(scalars, i)
        own = x.d[<Py_ssize_t>x.keys.index(key)] if key in x.keys else 0
        if own == 0 or (i and own != common):
            return 0
        common = own
    return common


cdef object as_array(Operand x):
    if x is None or x.scalars is None or not x.shape.ndim:
        return None
    return wrapped(short_value(written(&x.shape, x.numbers), x.scalars))


def setup(array_class):
    """Take `UArray`, whose module comes after this one."""
    global UArray
    UArray = array_class


def applied(ufunc, tuple inputs):
    """The result of a plain call of a ufunc."""
    cdef bint has_array = False
    for x in inputs:
        if type(x) is UArray and is_long(x):
            return None
        has_array |= not (is_scalar(x) or isinstance(x, (float, int)) or type(x) in NUMBERS)
    if not has_array:
        return None
    if ufunc is MATMUL and len(inputs) == 2:
        return product(ufunc, inputs[0], inputs[1])
    rules = SLOPES.get(ufunc)
    if rules is None or len(rules) != len(inputs):
        return None
    return elementwise(ufunc, rules, inputs[0], inputs[len(inputs) - 1])


def operator(ufunc, fallback, bint is_reflected):
    """The method `fallback`, with a short cut that is taken unless the dispatch is watched."""
    cdef tuple rules = SLOPES.get(ufunc)

    def method(self, other):
        if type(self) is UArray and not (is_long(self) or is_watched()):
            left, right = (other, self) if is_reflected else (self, other)
            if rules is None:
                result = applied(ufunc, (left, right))
            else:
                result = elementwise(ufunc, rules, left, right)
            if result is not None:
                return result
        return fallback(self, other)

    return method


def called(function, args):
    """The result of a numpy function that was given no keywords."""
    if function is DOT and len(args) == 2:
        return product(function, args[0], args[1])
    if len(args) != 1:
        return None
    x = args[0]
    if function is SUM and type(x) is UArray:
        return total(x)
    if (function is STACK or function is CONCATENATE) and (type(x) is list or type(x) is tuple):
        return as_array(joined(x, function is STACK, 1))
    return None


def gathered(items):
    """The array of the uncertain values in a list, a tuple or an object array."""
    return None if type(items) is UArray else as_array(operand(items))


def held(cnp.ndarray nominal, list elements):
    """The value that has those scalars as its elements, in C order."""
    if not is_short(nominal) or size_of(nominal) != len(elements):
        return None
    scalars = [admitted(<Core>x) if is_scalar(x) else None for x in elements]
    for x in scalars:
        if x is None:
            return None
    return short_value(nominal, tuple(scalars))


def selection(cnp.ndarray nominal, function, parts):
    """The value `nominal`, which `function` made of the parts by choosing elements or zeros."""
    cdef double flat[ROOM]
    cdef Operand x
    if ShortValue not in map(type, parts) or cnp.PyArray_TYPE(nominal) != cnp.NPY_DOUBLE:
        return None
    if not is_short(nominal):
        return None
    cdef list scalars = [exact(0)], numbers = []
    for value in parts:
        x = of_value(value)
        if x is None:
            return None
        for i in range(x.shape.size):
            flat[i] = len(scalars) + i
        numbers.append(written(&x.shape, flat))
        scalars += x.scalars
    return chosen(tuple(scalars), nominal, ASARRAY(function(*numbers), float))
