"""The optional Cython modules, which speed up the ordinary cases of scalars and short arrays."""
