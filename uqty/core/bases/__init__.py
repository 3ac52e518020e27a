"""The kinds of derived basis, each with the step that makes it and its closed forms."""
