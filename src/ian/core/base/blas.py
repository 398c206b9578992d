"""Dense products in single precision."""

import numpy as np

from .jit import Array


def product(left: Array, right: Array) -> Array:
    """Return `left @ right` for finite arrays, with no false warning of an invalid value.

    With AVX-512, OpenBLAS 0.3.31 adds up stale memory beside float32 rows of five numbers. It
    discards that sum, but NumPy sees the processor's flag.
    """
    with np.errstate(invalid="ignore"):
        return left @ right
