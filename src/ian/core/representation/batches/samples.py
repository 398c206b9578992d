"""The cells by which a batch is judged. The order of the input plays no part in their choice."""

import numpy as np

from ...arrays import Array
from ...rows import Rows
from ...spaces import Coordinates, along_a_line, fingerprints

#: The most cells of one batch that are brought together. A larger batch is thinned first.
_POOL = 2**16


def samples_of(table: Rows, members: list[Array], seed: int) -> list[Array]:
    """Return the points of a sample of each batch, given its cells."""
    if any(len(cells) > _POOL for cells in members):
        keys = table.each(_fingerprints)
        members = [cells if len(cells) <= _POOL else cells[_even(keys[cells])] for cells in members]
    return table.gathered(_draw, members, int(np.clip(10_000 // len(members), 500, 2000)), seed)


def _fingerprints(block: Array, span: slice) -> Array:
    return fingerprints(block)


def _even(keys: Array) -> Array:
    """Choose distinct cells at even steps along a line."""
    order, fresh = along_a_line(keys)
    count = min(_POOL, len(cells := order[fresh]))
    return cells[((np.arange(count) + 0.5) * len(cells) / count).astype(int)]


def _draw(points: Array, most: int, seed: int) -> Array:
    """Sample distinct cells, without far outliers."""
    points = Coordinates.plain(points).distinct(0)[0].points
    sample = points[np.random.default_rng(seed).permutation(len(points))[:most]]
    radii = np.linalg.norm(sample - np.median(sample, axis=0), axis=1)
    return sample[radii <= 10 * np.quantile(radii, 0.9, method="lower")] if radii.any() else sample
