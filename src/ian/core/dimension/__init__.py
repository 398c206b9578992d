"""Local intrinsic dimension (section 4.3).

There are three estimators: the paper's `correlation` and `likelihood`, and a `spectral` one for
noisy cells and for many dimensions. `estimates` chooses among them and says how far to trust the
result, and `groups` compares groups of cells.
"""

from .correlation import ncd
from .estimates import estimate_dimension, mle
from .groups import compare_groups

__all__ = ["compare_groups", "estimate_dimension", "mle", "ncd"]
