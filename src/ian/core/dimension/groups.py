"""The dimension of groups of cells, compared at equal sizes.

More cells show fainter directions, so a large group reads higher than a small one of the same kind.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.stats import t as student

from ..base import Array, Label, Progress, checks, messages, parallel
from ..denoising import Noise, Survey
from ..fit import IN_MEMORY, fit
from ..manifold import Manifold
from ..options import Options
from ..spaces import Space
from . import spectral
from .correlation import ncd

#: The fewest cells that a group needs.
SMALLEST_GROUP = 50
#: A draw takes at most this share of a group, so that the draws differ, and at most so many cells.
_SHARE, _MOST = 0.5, 500


class Comparison(NamedTuple):
    """For each group: NaN if it is too small."""

    dimension: Array
    #: A 95% interval for what samples of `size` cells would read, on average.
    low: Array
    high: Array
    size: int


def compare_groups(
    space: Space,
    codes: Array,
    size: int | None,
    draws: int,
    denoise: Any,
    seed: int,
    progress: Progress,
) -> Comparison:
    """Estimate each group's dimension from repeated draws of equally many of its cells alone."""
    checks.whole_number("n_draws", draws, 3)
    denoised = Noise(space, denoise, seed, progress).removed
    order = np.argsort(space.remoteness(), kind="stable")
    members = [order[codes[order] == code] for code in range(codes.max() + 1)]
    counts = np.array([len(cells) for cells in members], int)
    if counts.max(initial=0) < SMALLEST_GROUP:
        msg = f"No group has the {SMALLEST_GROUP} cells that a comparison needs. Merge some groups."
        raise ValueError(msg)
    if size is None:
        # One small group should not blunt the comparison of all the others.
        large = counts >= 2 * SMALLEST_GROUP
        counted = large if large.sum() > 1 else counts >= SMALLEST_GROUP
        size = min(_MOST, int(_SHARE * counts[counted].min()))
    checks.whole_number("n_cells", size, 20, int(_SHARE * counts.max()))

    def estimate(cells: Array) -> float:
        sample = space.take(cells)
        return spectral.overall(Survey(sample, seed)) if denoised else _by_ncd(sample, seed)

    found = np.full((len(members), draws), np.nan)
    for code in np.flatnonzero(_SHARE * counts >= size):
        progress.advance("comparing groups", code / len(members))
        rng = np.random.default_rng(seed)
        samples = [rng.choice(members[code], size, replace=False) for _ in range(draws)]
        found[code] = parallel.run(estimate, samples)
    if small := int(((_SHARE * counts < size) & (counts > 0)).sum()):
        messages.warn(
            f"{small} of the groups have too few cells to draw {size} from, and get no value. "
            "Merge them with others, or lower `n_cells`."
        )
    # The error of a mean over subsamples: that of the group's own cells, and that of the draws.
    spread = found.std(axis=1, ddof=1) * np.sqrt(size / (counts - size).clip(1) + 1 / draws)
    mean, margin = found.mean(axis=1), student.ppf(0.975, draws - 1) * spread
    return Comparison(mean, (mean - margin).clip(0), mean + margin, size)


def _by_ncd(space: Space, seed: int) -> float:
    options = Options(seed=seed, keep_connected=True)
    steps = fit(space, options, Label("A group"), Progress(), IN_MEMORY)
    try:
        while True:
            next(steps)
    except StopIteration as end:
        graphs = end.value.distances, end.value.connectivities
        manifold = Manifold.of(
            *graphs, end.value.scales, space, end.value.settings, end.value.small_groups
        )
    return float(ncd(manifold, 3, None).dimension.mean())
