# The sweep that turns a record into derivatives, as `graph.expand` does.

cdef struct Path:
    PyObject* end
    double slope

cdef unsigned long long sweeps = 0


@cython.final
cdef class Paths:
    """A growing list of scalars, each with a slope. Adding to it runs no Python code."""

    cdef Path* items
    cdef Py_ssize_t count, room

    def __dealloc__(self):
        cdef Py_ssize_t k
        for k in range(self.count):
            Py_XDECREF(self.items[k].end)
        PyMem_Free(self.items)

    cdef inline int append(self, Core x, double slope) except -1:
        if self.count == self.room:
            self.items = <Path*>resized(self.items, (2 * self.room + 16) * sizeof(Path))
            self.room = 2 * self.room + 16
        Py_INCREF(x)
        self.items[self.count] = Path(<PyObject*>x, slope)
        self.count += 1
        return 0

    cdef inline Py_ssize_t depth_at(self, Py_ssize_t k) noexcept:
        return (<Core>self.items[k].end).depth

    cdef int push(self, Core x) except -1:
        """Add to the list as to a heap, which has the deepest record on top."""
        cdef Py_ssize_t k = self.count
        self.append(x, 0.0)
        while k and self.depth_at((k - 1) // 2) < x.depth:
            self.items[k] = self.items[(k - 1) // 2]
            k = (k - 1) // 2
        self.items[k].end = <PyObject*>x
        return 0

    cdef Core pop(self):
        cdef Core top = <Core>self.items[0].end
        cdef Py_ssize_t k = 0, child = 1
        Py_XDECREF(self.items[0].end)
        self.count -= 1
        while child < self.count:
            if child + 1 < self.count and self.depth_at(child + 1) > self.depth_at(child):
                child += 1
            if self.depth_at(child) <= self.depth_at(self.count):
                break
            self.items[k] = self.items[child]
            k, child = child, 2 * child + 1
        self.items[k] = self.items[self.count]
        return top


@cython.final
cdef class Sums:
    """A derivative for each key, in the order of their first coming. The keys are borrowed."""

    cdef PyObject** keys
    cdef double* values
    cdef Py_ssize_t* hashes
    # An open hash table of places in those, counted from 1.
    cdef Py_ssize_t* slots
    cdef Py_ssize_t count
    cdef int bits

    def __dealloc__(self):
        PyMem_Free(self.values)

    cdef int reserve(self, Py_ssize_t room) except -1:
        self.bits = 2
        while (<Py_ssize_t>1 << self.bits) < room + room // 2 + 1:
            self.bits += 1
        cdef size_t table = sizeof(Py_ssize_t) << self.bits
        cdef size_t each = sizeof(double) + sizeof(PyObject*) + sizeof(Py_ssize_t)
        self.values = <double*>resized(NULL, room * each + table)
        self.keys = <PyObject**>(self.values + room)
        self.hashes = <Py_ssize_t*>(self.keys + room)
        self.slots = self.hashes + room
        memset(self.slots, 0, table)
        return 0

    cdef inline int add(self, PyObject* key, double derivative) except -1:
        cdef Py_ssize_t place, code = hash(<object>key)
        cdef size_t slot = (<unsigned long long>code * 0x9E3779B97F4A7C15ULL) >> (64 - self.bits)
        while self.slots[slot]:
            place = self.slots[slot] - 1
            if self.hashes[place] == code:
                if PyObject_RichCompareBool(<object>self.keys[place], <object>key, Py_EQ):
                    self.values[place] += derivative
                    return 0
            slot = (slot + 1) & ((<size_t>1 << self.bits) - 1)
        place = self.count
        self.keys[place], self.hashes[place], self.values[place] = key, code, 0.0 + derivative
        self.slots[slot] = self.count = place + 1
        return 0

    cdef int add_scalar(self, Core x, double slope) except -1:
        """A derivative that matters and would underflow becomes NaN."""
        cdef Py_ssize_t k
        cdef double product
        for k in range(x.size):
            product = x.d[k] * slope
            if fabs(slope) < 1e-20 and fabs(product) < LOST:
                if fabs(x.d[k] * <double>x.keys[k].std * slope) > TINY:
                    product = NAN
            self.add(PyTuple_GET_ITEM(x.keys, k), product)
        return 0


cdef Paths ends_of(Core root):
    """The expanded scalars at the bottom of a record, with their slopes.

    No Python code runs during the pass, so no other thread can disturb its marks.
    """
    global sweeps
    cdef Paths ends = Paths.__new__(Paths), large = Paths.__new__(Paths)
    cdef Paths waiting = Paths.__new__(Paths)
    cdef Core node, x
    cdef double slope
    cdef Py_ssize_t k
    sweeps += 1
    root.gathered = 1.0
    waiting.push(root)
    while waiting.count:
        node = waiting.pop()
        check_filled(node, "_d")
        for k in range(1 if node.b is None else 2):
            x = node.b if k else node.a
            slope = node.gathered * (node.slope_b if k else node.slope_a)
            if x.keys is not None and x.size <= 2 * EAGER:
                ends.append(x, slope)
            elif x.stamp == sweeps:
                x.gathered += slope
            else:
                x.stamp, x.gathered = sweeps, slope
                if x.keys is None:
                    waiting.push(x)
                else:
                    large.append(x, 0.0)
    for k in range(large.count):
        x = <Core>large.items[k].end
        ends.append(x, x.gathered)
    return ends


cdef int expand(Core x) except -1:
    if x.keys is not None:
        return 0
    cdef Paths ends = ends_of(x)
    cdef Sums sums = Sums.__new__(Sums)
    cdef Py_ssize_t k, room = 0
    for k in range(ends.count):
        room += (<Core>ends.items[k].end).size
    sums.reserve(room)
    for k in range(ends.count):
        sums.add_scalar(<Core>ends.items[k].end, ends.items[k].slope)
    cdef tuple keys = (<Core>ends.items[0].end).keys
    if len(keys) != sums.count:
        keys = tuple_of(sums.keys, sums.count)
    if x.keys is None:  # Another thread may have been quicker.
        fill(x, keys, sums.values)
        x.a = x.b = None
    return 0
