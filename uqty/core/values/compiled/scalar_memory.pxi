# Cheap objects: keys that hold their fields in place of a dict, and scalars that are used again.

cdef extern from *:
    """
    #include <structmember.h>

    /* A subclass of int can have no slots, as its digits vary in number. These have room for 210
       bits, and at their end for the pointer to a dict that some Pythons keep there. */
    typedef struct {
        PyLongObject number;
        digit more_digits[210 / PyLong_SHIFT];
        double std;
        union { double nominal; Py_ssize_t row; } of;
        PyObject *basis;
        PyObject *dict;
    } uqty_key;

    static PyMemberDef uqty_input_fields[] = {
        {"std", T_DOUBLE, offsetof(uqty_key, std), 0, NULL},
        {"nominal", T_DOUBLE, offsetof(uqty_key, of), 0, NULL},
        {NULL, 0, 0, 0, NULL}
    };
    static PyMemberDef uqty_row_fields[] = {
        {"std", T_DOUBLE, offsetof(uqty_key, std), 0, NULL},
        {"row", T_PYSSIZET, offsetof(uqty_key, of), 0, NULL},
        {"basis", T_OBJECT_EX, offsetof(uqty_key, basis), 0, NULL},
        {NULL, 0, 0, 0, NULL}
    };

    static PyObject *uqty_key_class(const char *name, PyObject *base, PyMemberDef *fields) {
        PyType_Slot slots[] = {{Py_tp_members, NULL}, {0, NULL}};
        PyType_Spec spec = {
            NULL, sizeof(uqty_key), sizeof(digit),
            Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION, NULL
        };
        slots[0].pfunc = fields;
        spec.name = name;
        spec.slots = slots;
        return PyType_FromSpecWithBases(&spec, base);
    }

    #define uqty_new_key(kind, arguments) PyLong_Type.tp_new((PyTypeObject *)(kind), arguments, NULL)
    #define uqty_hash(key) PyLong_Type.tp_hash(key)

    static CYTHON_INLINE int uqty_equal(PyObject *a, PyObject *b) {
        PyObject *answer = PyLong_Type.tp_richcompare(a, b, Py_EQ);
        int is_equal = answer == Py_True;
        Py_XDECREF(answer);
        return is_equal;
    }

    /* Python's trashcan puts off what lies too deep, so a long chain is freed without recursion. */
    static void uqty_free(PyObject *x, destructor caller, PyTypeObject *base) {
        PyTypeObject *kind = Py_TYPE(x);
        Py_TRASHCAN_BEGIN(x, caller)
        base->tp_dealloc(x);
        if (!PyType_HasFeature(base, Py_TPFLAGS_HEAPTYPE)) Py_DECREF(kind);
        Py_TRASHCAN_END
    }
    """
    ctypedef struct KeyFields "uqty_key":
        double std
        double nominal "of.nominal"
        Py_ssize_t row "of.row"
        PyObject* basis
    void* INPUT_FIELDS "uqty_input_fields"
    void* ROW_FIELDS "uqty_row_fields"
    object key_class "uqty_key_class"(const char* name, object base, void* fields)
    object new_key "uqty_new_key"(object kind, tuple arguments)
    # Keys as the integers that they are. Neither runs any Python code.
    Py_ssize_t hash_of "uqty_hash"(PyObject* key)
    bint are_equal "uqty_equal"(PyObject* a, PyObject* b)
    void free_deeply "uqty_free"(PyObject* x, destructor caller, PyTypeObject* base)

cdef extern from "Python.h":
    PyObject* PyObject_Init(PyObject* x, PyTypeObject* kind)
    void Py_SET_REFCNT(PyObject* x, Py_ssize_t count)
    void PyObject_GC_Track(void* x)
    void PyObject_GC_UnTrack(void* x)

cdef object InputKey = key_class("uqty.core.values.compiled.scalars.InputKey", inputs.Input, INPUT_FIELDS)
cdef object RowKey = key_class("uqty.core.values.compiled.scalars.RowKey", basis.Key, ROW_FIELDS)
cdef object serials = basis.serials, ROW_SHIFT = basis.ROW_SHIFT
cdef object LARGEST = int("1" * 210, 2), SMALLEST = -LARGEST


cdef object input_key(double nominal, double std):
    key = new_key(InputKey, (serials.next(),))
    cdef KeyFields* fields = <KeyFields*><PyObject*>key
    fields.nominal, fields.std = nominal, std
    return key


cdef object block_key(object block, object origin, Py_ssize_t row, double std):
    number = origin + (<object>(row + 1) << ROW_SHIFT)
    if not SMALLEST <= number <= LARGEST:
        return block.row_key(row)
    key = new_key(RowKey, (number,))
    cdef KeyFields* fields = <KeyFields*><PyObject*>key
    Py_INCREF(block)
    fields.basis, fields.row, fields.std = <PyObject*>block, row, std
    return key


cdef double key_std(object key) except? -1.0:
    if type(key) is InputKey or type(key) is RowKey:
        return (<KeyFields*><PyObject*>key).std
    return key.std


cdef enum:
    MAX_SPARE = 24

# Scalars that were freed, and are blank.
cdef PyObject* spare[MAX_SPARE]
cdef int spare_count = 0


cdef inline Core blank(double value):
    global spare_count
    cdef Core x
    if spare_count:
        spare_count -= 1
        x = <Core>PyObject_Init(spare[spare_count], <PyTypeObject*>UFloat)
        Py_XDECREF(<PyObject*>x)
        PyObject_GC_Track(<void*>x)
    else:
        x = <Core>(<PyTypeObject*>UFloat).tp_new(<type>UFloat, <PyObject*>(), NULL)
    x.value = value
    return x


cdef inline object emptied(Core x):
    """The keys of a scalar that holds nothing else, which is left blank. None for any other."""
    if not (is_scalar(x) and x.d == x.inline and x.a is None and x.table is None and x.memo is None):
        return None
    keys = x.keys
    x.keys, x.d, x.std, x.visits = None, NULL, 0.0, 0
    return keys


cdef void free_scalar(PyObject* x) noexcept:
    """The deallocator of `UFloat`. The keys are released last, since that may run any code."""
    global spare_count
    PyObject_GC_UnTrack(x)
    Py_SET_REFCNT(x, 1)
    keys = emptied(<Core>x) if spare_count < MAX_SPARE else None
    Py_SET_REFCNT(x, 0)
    if keys is None:
        free_deeply(x, free_scalar, <PyTypeObject*>Core)
    else:
        spare[spare_count] = x
        spare_count += 1
        Py_XDECREF(<PyObject*>UFloat)
