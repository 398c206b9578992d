"""Local intrinsic dimension (section 4.3).

There are three estimators: the paper's `correlation` and `likelihood`, and a `spectral` one for
noisy cells and for many dimensions. `estimates` chooses among them and says how far to trust the
result, `groups` compares groups of cells, and `scales` shows how it depends on the scale.
"""

from .correlation import ncd
from .estimates import estimate_dimension, mle, neighborhood_of
from .groups import compare_groups
from .scales import by_scale

__all__ = ["by_scale", "compare_groups", "estimate_dimension", "mle", "ncd", "neighborhood_of"]
