"""What uqty knows of other libraries, one file for each. None is imported before it is in use."""
