import numpy as np

import uqty as uq


def test_terms_that_all_cancel_when_collapsed_leave_no_uncertainty():
    x = uq.uarray([1.0, 2.0, 4.0], 0.1)
    for _ in range(5):  # a fault here reads leftover memory, which may happen to be zero
        assert (np.cumsum(x).sum() - np.cumsum(x).sum()).s == 0
