import ctypes
import warnings

import numpy as np
import pytest

from ian.core.execution import product


class Litter(ctypes.Structure):
    _fields_ = [("words", ctypes.c_uint32 * 16384)]


@pytest.mark.parametrize("width", range(1, 9))
def test_stale_memory_draws_no_warning(width):
    rng = np.random.default_rng(width)
    left, right = (rng.normal(size=shape).astype("f4") for shape in [(150, width), (width, 1)])
    litter = Litter((0x7FA00001,) * 16384)
    with warnings.catch_warnings(action="error"):
        # An argument passed by value leaves its signalling NaNs on the stack.
        ctypes.pythonapi["Py_IsInitialized"](litter)
        found = product(left, right)
    np.testing.assert_allclose(found, np.einsum("ij,jk", left, right), atol=1e-5)
