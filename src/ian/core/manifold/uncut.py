"""The whole kernel, rebuilt from the scales."""

import numpy as np
from scipy.sparse import csr_matrix

from ..candidates import AllPairs, MemorySearch
from ..options import Options
from ..representation import shrink
from ..spaces import duplicates
from ..validation import checks, memory
from ..weights import kernel_matrix
from .graph import Manifold, masked


def full_kernel(manifold: Manifold, min_weight: float) -> csr_matrix:
    """Return every weight of at least `min_weight` among the candidates, in input order."""
    checks.number("min_weight", min_weight, 0, 1, closed=True)
    space, place = manifold.require_space("Rebuilding the kernel").distinct(manifold.settings.seed)
    cells = duplicates.representatives(place)
    settings, clock = manifold.settings, manifold.clock and manifold.clock.take(cells)
    ranking = shrink(space, settings.shrinkage)[0] if settings.regime.noisy else space
    options = Options(seed=settings.seed)
    candidates = MemorySearch(space, ranking, settings.regime, options, clock).graph()
    scales = manifold.scales[cells] / space.unit
    floor = max(min_weight, float(np.finfo(np.float32).tiny))
    if isinstance(candidates, AllPairs):
        sample = space.sample(64)
        kept = space.rows(sample) < -np.log(floor) * np.outer(scales[sample], scales)
        memory.require(60.0 * kept.mean() * space.n**2, "This kernel", "Raise `min_weight`.")
    lengths = manifold.lengths[cells][:, cells] / space.unit
    kernel = kernel_matrix(candidates, lengths, scales, floor, space.n)
    return duplicates.spread(masked(kernel, kernel.data >= floor), place[manifold.owner], 1.0)
