"""How numpy's calls reach a rule, and the operations that rules are built from."""
