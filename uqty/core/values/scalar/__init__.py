"""`UFloat` and `UComplex`, whose arithmetic never touches numpy."""
