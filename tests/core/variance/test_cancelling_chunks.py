"""One result reached in two ways cancels, in time linear in its size."""

import pickle

import numpy as np

import uqty as uq


def test_centring_pickled_chunks_equals_centring_the_whole():
    x = uq.uarray(np.zeros(100_000), np.linspace(0.1, 1, 100_000))
    joined = np.concatenate([pickle.loads(pickle.dumps(chunk)) for chunk in np.split(x, 10)])
    assert ((joined - joined.mean()) - (x - x.mean())).s.max() < 1e-15
