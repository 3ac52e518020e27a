"""uqty's speed and memory beside plain numpy and its peers: ``python -m benchmarks --help``."""
