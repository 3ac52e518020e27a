# The scalars in a log of writes. Part of `elements.pyx`.

cdef enum:
    # A scalar with at most this many derivatives is packed, if the array is longer than `LONG`.
    NARROW = 4
    LONG = 256
    # Packing keeps its sources alive, so it takes no more than this many.
    SOURCES = 16


cdef struct Entry:
    Py_ssize_t source
    Py_ssize_t row
    double value


@cython.final
cdef class Sources:
    """Numbers for bases and scalar inputs, with one key of each."""

    cdef dict numbers
    cdef list samples
    cdef object last_basis
    cdef Py_ssize_t last_number

    def __cinit__(self, Sources other=None):
        self.numbers = {} if other is None else other.numbers.copy()
        self.samples = [] if other is None else other.samples[:]

    cdef Py_ssize_t number(self, key, basis) except -1:
        if basis is None or basis is not self.last_basis:
            name = key if basis is None else basis.key
            self.last_number = self.numbers.setdefault(name, len(self.samples))
            self.last_basis = basis
            if self.last_number == len(self.samples):
                self.samples.append(key)
        return self.last_number


cdef inline bint is_part(basis) except -1:
    return type(basis) is BLOCK and basis.positions is not None


@cython.final
cdef class Written:
    """What a dict of scalars by position would be, for a log's flat `nominal` and `sources`.

    Many small scalars would cost more to hold, to collect and to fold than they did to compute. So
    they are packed: only the bytes of their entries are kept.
    """

    cdef cnp.ndarray nominal, origins
    cdef dict items
    cdef Sources sources

    def __cinit__(self, cnp.ndarray nominal not None, cnp.ndarray sources not None):
        self.nominal, self.origins, self.items, self.sources = nominal, sources, {}, Sources()

    cdef int write(self, Py_ssize_t number, Core x) except -1:
        """As `Edits.write_scalar`."""
        self.items[number] = self.packed(x) if self.nominal.shape[0] > LONG else x
        (<double*>self.nominal.data)[number] = x.value
        (<cnp.npy_intp*>self.origins.data)[number] = SCALAR
        return 0

    cdef object packed(self, Core x):
        cdef Entry entries[NARROW]
        cdef Py_ssize_t j
        if x.keys is None or len(x.keys) > NARROW:
            return x
        for j in range(len(x.keys)):
            key = x.keys[j]
            basis = key.basis
            if basis is None or basis is not self.sources.last_basis:
                if is_part(basis) or len(self.sources.samples) == SOURCES:
                    return x
            entries[j].source = self.sources.number(key, basis)
            entries[j].row, entries[j].value = key.row, x.d[j]
        return (<char*>entries)[: len(x.keys) * sizeof(Entry)]

    def __setitem__(self, number, x):
        self.items[number] = x

    def __getitem__(self, Py_ssize_t number):
        cdef Entry entry
        cdef double derivatives[NARROW]
        cdef Py_ssize_t j
        item = self.items[number]
        if type(item) is not bytes:
            return item
        keys = []
        for j in range(count_of(item)):
            entry = entry_of(item, j)
            keys.append(sibling(self.sources.samples[entry.source], entry.row))
            derivatives[j] = entry.value
        return from_keys((<double*>self.nominal.data)[number], tuple(keys), derivatives)

    def entries(self, list numbers):
        """The fields of `scalar_terms.Entries` for the scalars at those positions."""
        cdef Entry entry
        cdef Py_ssize_t i, j, k = 0
        cdef Sources sources = Sources(self.sources)
        cdef list items = [self.items[number] for number in numbers]
        cdef dict first = {}
        cdef list places = [i for i in range(len(items)) if type(items[i]) is not bytes]
        for i, item in zip(places, shared_sums.on_shared_rows([items[i] for i in places])):
            items[i] = item
        for item in items:
            k += count_of(item)
        memory_limit.require(k, scalar_terms.ENTRY_BYTES)
        cdef cnp.ndarray labels = np.empty(k, INTP), rows = np.empty(k, INTP)
        cdef cnp.ndarray where = np.empty(k, INTP), values = np.empty(k)
        k = 0
        for i, item in enumerate(items):
            for j in range(count_of(item)):
                if type(item) is bytes:
                    entry = entry_of(item, j)
                else:
                    key = (<Core>item).keys[j]
                    key = first.setdefault(key, key)
                    entry.source = sources.number(key, key.basis)
                    entry.row, entry.value = key.row, (<Core>item).d[j]
                (<cnp.npy_intp*>labels.data)[k] = entry.source
                (<cnp.npy_intp*>rows.data)[k] = entry.row
                (<cnp.npy_intp*>where.data)[k] = i
                (<double*>values.data)[k] = entry.value
                k += 1
        return sources.samples, labels, rows, where, values


cdef inline Py_ssize_t count_of(item) except -1:
    if type(item) is bytes:
        return len(<bytes>item) // sizeof(Entry)
    expand(<Core?>item)
    return len((<Core>item).keys)


cdef inline Entry entry_of(item, Py_ssize_t j) noexcept:
    cdef Entry entry
    memcpy(&entry, PyBytes_AS_STRING(item) + j * sizeof(Entry), sizeof(Entry))
    return entry


cdef object sibling(sample, Py_ssize_t row):
    """The key of a row of the source that the sample belongs to."""
    basis = sample.basis
    if basis is None or sample.row == row:
        return sample
    if type(basis) is BLOCK and basis.correlation is None:
        return block_key(basis, basis.origin, row, basis.std.item(row))
    return basis.row_key(row)
