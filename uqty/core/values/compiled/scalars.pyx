# cython: auto_pickle=False, binding=False, boundscheck=False, c_api_binop_methods=True
# cython: cdivision=True, wraparound=False
"""The compiled base of `UFloat`: its data, and the ordinary cases of its arithmetic.

A function whose name begins with `try_` gives None for anything unusual. The work then goes to the
Python implementation, which `install` is given.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.contextvars cimport get_value as context_value
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from cpython.object cimport (
    Py_EQ, Py_GE, Py_GT, Py_LE, Py_LT, Py_NE, Py_TYPE, PyObject, PyObject_RichCompareBool,
    PyTypeObject,
)
from cpython.ref cimport Py_INCREF, Py_XDECREF
from cpython.tuple cimport PyTuple_GET_ITEM, PyTuple_GET_SIZE, PyTuple_New, PyTuple_SET_ITEM
from libc cimport math
from libc.math cimport NAN, fabs, isfinite, sqrt
from libc.string cimport memset

import numpy as np

from uqty.core.dependence import basis, graph, inputs
from uqty.core.numerics import coefficients
from uqty.core.values import extreme_slopes, registry
from uqty.core.values.scalar import shared_sums

cdef double LOW = extreme_slopes.LOW, HIGH = extreme_slopes.HIGH
cdef double LOST = coefficients.LOST, TINY = coefficients.TINY
cdef object float64 = np.float64, float32 = np.float32, int64 = np.int64
cdef object DISPATCH = registry.DISPATCH, OBSERVER = registry.OBSERVER
cdef list FILLED = registry.FILLED
cdef type Input = inputs.Input, Key = basis.Key
cdef object serials = basis.serials, ROW_SHIFT = basis.ROW_SHIFT

#: Every scalar is of a class that Python defines. Python's deallocator of such classes puts off
#: what lies too deep, so a long record is freed without recursion.
cdef type UFloat = None
#: The Python implementation of each method and function that is replaced, by its name.
cdef dict python = {}

METHODS = (
    "__add__", "__radd__", "__sub__", "__rsub__", "__mul__", "__rmul__", "__truediv__",
    "__rtruediv__", "__pow__", "__rpow__", "__neg__", "__abs__", "__lt__", "__le__", "__eq__",
    "__gt__", "__ge__", "__array_ufunc__", "_become", "_derivatives", "_depth", "_costly_paths",
)


def install(kind, *functions):
    """Give `UFloat` the compiled methods, and return the compiled form of each function."""
    global UFloat
    UFloat = kind
    for name in METHODS:
        python[name] = getattr(kind, name)
        setattr(kind, name, vars(Core)[name])
    for names, getter in (("n", "nominal_value"), get_value), (("s", "std_dev"), get_std):
        former = python[names[1]] = getattr(kind, names[1])
        reader = property(getter, former.fset, None, former.__doc__)
        reader.__set_name__(kind, names[0])
        for name in names:
            setattr(kind, name, reader)
    python.update({function.__name__: function for function in functions})
    return [globals()[f"compiled_{function.__name__}"] for function in functions]


@cython.always_allow_keywords(False)
def get_value(Core x not None):
    return x._n if is_blank(x) else x.value


@cython.always_allow_keywords(False)
def get_std(Core x not None):
    return std_of(x)


cdef class Core:
    """What a real scalar holds. With neither keys nor a record it is blank, as unset slots are."""

    @property
    def _n(self):
        check_filled(self, "_n")
        return self.value

    @_n.setter
    def _n(self, double value):
        self.value = value

    @property
    def _d(self):
        """The dict of derivatives. A scalar that is still a record stands for that record."""
        check_filled(self, "_d")
        return self if self.keys is None else table_of(self)

    @_d.setter
    def _d(self, state):
        cdef Core source = state if isinstance(state, Core) else from_table(0.0, state)
        # Another thread may have expanded this record meanwhile, and be reading the result.
        if self.keys is None:
            copy_dependence(self, source)

    @property
    def _memo(self):
        if self.memo is None:
            self.memo = {}
        return self.memo

    def _become(self, Core other not None):
        self.value, self.std, self.memo = other.value, other.std, None
        copy_dependence(self, other)

    def _derivatives(self):
        if is_blank(self):
            return self._d
        resolve(self)
        return table_of(self)

    def _depth(self):
        return self.depth

    def _costly_paths(self):
        if is_blank(self) or self.keys is not None or not is_costly(self):
            return []
        cdef Paths ends = paths_below(self)
        return [(<Core>ends.items[k].end, ends.items[k].slope) for k in range(ends.count)]

    # Either operand of these may be the scalar. The docstrings are what `inspect.signature` reads.

    def __add__(x, y):
        "__add__($self, other, /)\n--\n\n"
        result = try_sum(x, y, 1.0)
        return in_python("__add__", "__radd__", x, y) if result is None else result

    def __sub__(x, y):
        "__sub__($self, other, /)\n--\n\n"
        result = try_sum(x, y, -1.0)
        return in_python("__sub__", "__rsub__", x, y) if result is None else result

    def __mul__(x, y):
        "__mul__($self, other, /)\n--\n\n"
        result = try_product(x, y)
        if result is None:
            return in_python("__mul__", "__rmul__", x, y)
        return observed("multiply", x, y, result)

    def __truediv__(x, y):
        "__truediv__($self, other, /)\n--\n\n"
        result = try_quotient(x, y)
        if result is None:
            return in_python("__truediv__", "__rtruediv__", x, y)
        return observed("divide", x, y, result)

    def __pow__(x, y, modulus):
        if modulus is not None:
            return python["__pow__"](x, y, modulus) if isinstance(x, Core) else NotImplemented
        result = try_power(x, y)
        if result is None:
            return in_python("__pow__", "__rpow__", x, y)
        return observed("power", x, y, result)

    def __neg__(self):
        result = try_unary(-self.value, self, -1.0)
        return python["__neg__"](self) if result is None else result

    def __abs__(self):
        result = try_unary(fabs(self.value), self, -1.0 if self.value < 0 else 1.0)
        if result is None:
            return python["__abs__"](self)
        return registry.observed("absolute", (self,), result) if is_watched() else result

    def __richcmp__(self, other, int relation):
        return compared(self, other, relation)

    def __array_ufunc__(self, ufunc, method, *operands, **keywords):
        "__array_ufunc__($self, ufunc, method, /, *inputs, **kwargs)\n--\n\n"
        if not keywords and method == "__call__" and not is_watched():
            result = try_ufunc(ufunc, operands)
            if result is not None:
                return result
        return DISPATCH.apply_ufunc(ufunc, method, operands, keywords)


cdef object in_python(str name, str reflected, x, y):
    return python[name](x, y) if isinstance(x, Core) else python[reflected](y, x)


cdef bint is_scalar(object x) noexcept:
    return <PyObject*>Py_TYPE(x) == <PyObject*>UFloat


cdef bint is_watched() noexcept:
    return len(FILLED) > 0 and len(<list>context_value(OBSERVER)) > 0


cdef inline object observed(str name, x, y, result):
    return registry.observed(name, (x, y), result) if is_watched() else result


cdef inline bint is_blank(Core x) noexcept:
    return x.keys is None and x.a is None


cdef inline bint is_narrow(Core x) noexcept:
    return x.keys is not None and x.size <= EAGER


cdef inline int check_filled(Core x, str name) except -1:
    if is_blank(x):
        raise AttributeError(f"{type(x).__name__!r} object has no attribute {name!r}")
    return 0


# Making scalars


cdef inline object new_object(type kind, tuple arguments):
    """`kind.__new__(kind, *arguments)`, without looking that method up."""
    return (<PyTypeObject*>kind).tp_new(kind, <PyObject*>arguments, NULL)


cdef inline Core blank(double value):
    cdef Core x = <Core>new_object(UFloat, ())
    x.value = value
    return x


cdef object block_key(object block, object origin, Py_ssize_t row, double std):
    key = new_object(Key, (origin + (<object>(row + 1) << ROW_SHIFT),))
    key.basis, key.row, key.std = block, row, std
    return key


cdef inline int fill(Core x, tuple keys, const double* derivatives) except -1:
    """Give derivatives to a scalar that has none. No Python code runs meanwhile."""
    cdef Py_ssize_t k, count = PyTuple_GET_SIZE(keys)
    if count <= INLINE:
        x.d = x.inline
        for k in range(count):
            x.inline[k] = derivatives[k]
    else:
        x.outside = PyBytes_FromStringAndSize(<char*>derivatives, count * sizeof(double))
        x.d = <double*>PyBytes_AS_STRING(x.outside)
    x.depth, x.size = 0, count
    x.keys = keys
    return 0


cdef void* resized(void* memory, size_t size) except NULL:
    memory = PyMem_Realloc(memory, size)
    if memory == NULL:
        raise MemoryError
    return memory


cdef Core from_keys(double value, tuple keys, const double* derivatives):
    cdef Core x = blank(value)
    fill(x, keys, derivatives)
    return x


cdef Core from_key(double value, object key, double derivative):
    return from_keys(value, (key,), &derivative)


cdef int copy_dependence(Core x, Core source) except -1:
    # What `x` held is released last, since that may run any code.
    keys, a, b, table = x.keys, x.a, x.b, x.table
    if source.keys is None:
        x.keys, x.depth, x.size = None, source.depth, source.size
    else:
        fill(x, source.keys, source.d)
    x.a, x.slope_a, x.b, x.slope_b = source.a, source.slope_a, source.b, source.slope_b
    x.table = source.table
    return 0


cdef Core from_table(double value, dict table):
    cdef tuple keys = tuple(table)
    cdef Py_ssize_t k = 0, count = len(keys)
    cdef double* derivatives = <double*>resized(NULL, (count + 1) * sizeof(double))
    cdef Core x
    try:
        for key, derivative in table.items():
            if k == count or not isinstance(key, int):
                raise TypeError("a scalar's derivatives are a dict by the keys of its inputs")
            derivatives[k] = derivative
            k += 1
        x = from_keys(value, keys, derivatives)
    finally:
        PyMem_Free(derivatives)
    x.table = table
    return x


cdef dict table_of(Core x):
    cdef Py_ssize_t k
    if x.table is None:
        table = {}
        for k in range(x.size):
            table[x.keys[k]] = x.d[k]
        if x.table is None:
            x.table = table
    return x.table


def compiled_new_input(nominal, std, tag=None):
    """A scalar that is a new act of measurement."""
    cdef double value, spread
    if not (read_plain(nominal, &value) and read_plain(std, &spread) and spread >= 0):
        return python["new_input"](nominal, std, tag)
    key = new_object(Input, (serials.next(),))
    key.nominal, key.std = value, spread
    if tag is not None:
        key.tag = tag
    return from_key(value, key, 1.0)


def compiled_from_derivatives(double nominal, derivatives):
    """The scalar with that dependence."""
    if not isinstance(derivatives, Core):
        return from_table(nominal, derivatives)
    cdef Core x = blank(nominal)
    copy_dependence(x, derivatives)
    return x


def compiled_unary(double value, Core a not None, double slope):
    """The result of an operation on one scalar, from its value and its slope."""
    return unary(value, a, slope)


def compiled_binary(double value, Core a not None, double slope_a, Core b not None, double slope_b):
    """The result of an operation on two scalars, from its value and its slopes."""
    return binary(value, a, slope_a, b, slope_b)


def compiled_of_one(str name, double value, Core x not None):
    """The result of the function of one scalar that has that name in the rule table."""
    result = try_function(SLOPES.get(name, NO_SLOPE), value, x)
    return python["of_one"](name, value, x) if result is None else result


include "scalar_chain.pxi"
include "scalar_rules.pxi"
include "scalar_records.pxi"
include "scalar_spread.pxi"
