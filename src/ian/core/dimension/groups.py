"""The dimension of groups of cells, compared at equal sizes.

More cells show fainter directions, so a large group reads higher than a small one of the same kind.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.stats import t as student

from ..arrays import Array
from ..backend import IN_MEMORY
from ..denoising import CELLS_PER_DIRECTION, HIGHEST, SMALLEST, Noise, Survey
from ..execution import Progress, parallel
from ..manifold import Manifold
from ..options import Options
from ..pipeline import fit
from ..spaces import Space
from ..validation import InputName, checks, messages
from . import spectral
from .correlation import ncd

#: A draw takes half of a group by default. It may take this much, so that the draws still differ.
_SHARE = 0.8
#: The fewest cells that a group needs.
SMALLEST_GROUP = round(SMALLEST / _SHARE)
#: The most cells in a draw by default, and the sizes of the groups that may set that default.
_MOST, _LARGE_ENOUGH = 500, (100, 50, SMALLEST_GROUP)


class Comparison(NamedTuple):
    """For each group: NaN if it is too small."""

    dimension: Array
    #: A 95% interval for what samples of the largest of the `sizes` would read, on average.
    low: Array
    high: Array
    #: The cells in each draw.
    sizes: Array


def compare_groups(
    space: Space,
    codes: Array,
    count: int,
    size: int | None,
    draws: int,
    denoise: Any,
    seed: int,
    progress: Progress,
) -> Comparison:
    """Estimate each group's dimension from repeated draws of equally many of its cells alone."""
    checks.whole_number("n_draws", draws, 3)
    order = np.argsort(space.remoteness(), kind="stable")
    members = [order[codes[order] == code] for code in range(count)]
    counts = np.array([len(cells) for cells in members], int)
    sizes = _draw_sizes(counts, size)
    # Even on clean cells: among so few, NCD reads much the same whatever the truth.
    by_patches = Noise(space, denoise, seed, progress).surveyed

    def estimate(cells: Array) -> float:
        sample = space.take(cells)
        return spectral.overall(Survey(sample, seed)) if by_patches else _by_ncd(sample, seed)

    def read(code: int, size: int) -> tuple[float, float]:
        """Return the mean over draws from one group, and its margin of error."""
        rng = np.random.default_rng(seed)
        samples = [rng.choice(members[code], size, replace=False) for _ in range(draws)]
        found = np.array(parallel.run(estimate, samples))
        # The error of a mean over subsamples: that of the group's own cells, and that of the draws.
        variance = found.var(ddof=1) * (size / (counts[code] - size) + 1 / draws)
        # Draws can all agree while three in as many would be off by one: the rule of three.
        return found.mean(), max(student.ppf(0.975, draws - 1) * np.sqrt(variance), 3 / draws)

    mean, margin = np.full((2, len(counts)), np.nan)
    for code in np.flatnonzero(sizes).tolist():
        progress.advance("comparing groups", code / len(members))
        mean[code], margin[code] = read(code, sizes[code])
    low, high = mean - margin, mean + margin
    full = np.flatnonzero((sizes == sizes.max()) & np.isfinite(mean))
    for fewer in np.unique(sizes[(sizes > 0) & (sizes < sizes.max())]) if len(full) else []:
        # What the larger groups gain from the further cells, a small one might gain too.
        gains, small = mean[full] - [read(code, fewer)[0] for code in full.tolist()], sizes == fewer
        # Where nothing shows yet, any number of faint directions may be hidden.
        high[small] = np.where(low[small] < 0, HIGHEST, high[small] + gains.max().clip(0))
        low[small] += min(0, gains.min())
        mean[small] += np.median(gains)
    # Near the most directions that a draw can show, the dimension may be any higher.
    high = np.where(CELLS_PER_DIRECTION * high > sizes, np.maximum(high, HIGHEST), high)
    if lacking := int(np.isnan(mean).sum()):
        messages.warn(
            f"{lacking} of the groups have fewer than the {SMALLEST_GROUP} distinct cells that an "
            "estimate needs, and get no value. Merge them with others."
        )
    mean = mean.clip(0)
    return Comparison(
        mean, low.clip(0), np.maximum(high, mean), np.where(sizes, sizes, sizes.max())
    )


def _draw_sizes(counts: Array, size: int | None) -> Array:
    """Return the cells to draw from each group: `size`, halved until it can give that, or 0."""
    if counts.max(initial=0) < SMALLEST_GROUP:
        msg = f"No group has the {SMALLEST_GROUP} cells that a comparison needs. Merge some groups."
        raise ValueError(msg)
    if size is None:
        # One small group should not blunt the comparison of all the others.
        least = next((s for s in _LARGE_ENOUGH if (counts >= s).sum() > 1), SMALLEST_GROUP)
        size = int(np.clip(counts[counts >= least].min() // 2, SMALLEST, _MOST))
    checks.whole_number("n_cells", size, SMALLEST, int(_SHARE * counts.max()))
    halvings = np.ceil(np.log2(size / (_SHARE * counts.clip(1)))).clip(0)
    return np.maximum(size // 2**halvings, SMALLEST).astype(int) * (counts >= SMALLEST_GROUP)


def _by_ncd(space: Space, seed: int) -> float:
    options = Options(seed=seed, keep_connected=True)
    steps = fit(space, options, InputName("A group"), Progress(), IN_MEMORY)
    try:
        while True:
            next(steps)
    except StopIteration as end:
        found = end.value
    graph = found.distances, found.connectivities, found.scales
    manifold = Manifold.of(*graph, space, found.settings, found.small_groups, found.shortcuts)
    return float(ncd(manifold, 3, None).dimension.mean())
