"""How dependence on inputs is stored: bases, terms, and the operations on them."""
