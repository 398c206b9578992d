"""The whole kernel, rebuilt from the scales."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix

from ..iteration import kernel_matrix
from ..neighborhoods import AllPairs
from ..options import Options
from ..spaces import duplicates
from ..validation import checks, memory
from .graph import Manifold, masked


def full_kernel(manifold: Manifold, min_weight: float) -> csr_matrix:
    """Return every weight of at least `min_weight` within the horizon, in input order."""
    checks.number("min_weight", min_weight, 0, 1, closed=True)
    space, place = manifold.require_space("Rebuilding the kernel").distinct(manifold.settings.seed)
    cells = duplicates.representatives(place)
    regime, options = manifold.settings.regime, Options(seed=manifold.settings.seed)
    regime = replace(regime, clock=manifold.clock and manifold.clock.take(cells))
    horizon = regime.horizon(space, regime.candidates(space, options))
    scales = manifold.scales[cells] / space.unit
    floor = max(min_weight, float(np.finfo(np.float32).tiny))
    if isinstance(horizon, AllPairs):
        sample = space.sample(64)
        kept = space.rows(sample) < -np.log(floor) * np.outer(scales[sample], scales)
        memory.require(60.0 * kept.mean() * space.n**2, "This kernel", "Raise `min_weight`.")
    lengths = manifold.lengths[cells][:, cells] / space.unit
    kernel = kernel_matrix(horizon, lengths, scales, floor, space.n)
    return duplicates.spread(masked(kernel, kernel.data >= floor), place[manifold.owner], 1.0)
