"""A study in brief: samples of its parts, and the means of small sets of like cells in them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array
from ...execution import parallel

#: The most directions in which batches are compared. Among a few, none is taken to be mere noise.
_RANK, _FEW = 64, 12
#: Stands in for a variance of zero. The samples are in a unit near their own size.
TINY = 1e-24


@dataclass(eq=False)
class Anchors:
    """The anchors of all parts in a row, and the sampled cells behind them."""

    #: Orthogonal axes, and the same with those of mere noise shortened. Distances are `seen` so.
    axes: Array
    view: Array
    #: For each part: its sample, the same as it is seen, and each cell's anchor among the part's.
    samples: list[Array]
    seen_samples: list[Array]
    owners: list[Array]
    #: For each anchor: its mean, the same as it is seen, its cells and its part.
    points: Array
    seen: Array
    counts: Array
    parts: Array
    #: Its mean squared distance to the three nearest of its part, as seen.
    spacing: Array
    #: The anchors of each part.
    spans: list[slice]
    #: The variance within a part, as seen.
    spread: float

    @classmethod
    def of(cls, samples: list[Array]) -> Self:
        """Summarise the parts, given a sample of each in random order."""
        axes, shares = _find_axes(samples)
        view = axes * np.sqrt(shares)
        seen_samples = [sample @ view for sample in samples]
        owners = parallel.run(_divide, seen_samples)
        points = [means(sample, owner) for sample, owner in zip(samples, owners, strict=True)]
        sizes = [len(own) for own in points]
        starts, seen = np.cumsum([0, *sizes]), np.vstack(points) @ view
        spans = list(map(slice, starts[:-1], starts[1:]))
        return cls(
            axes,
            view,
            samples,
            seen_samples,
            owners,
            np.vstack(points),
            seen,
            np.concatenate([np.bincount(owner) for owner in owners]).astype(float),
            np.repeat(np.arange(len(samples)), sizes),
            np.concatenate([_spacing(seen[span]) for span in spans]),
            spans,
            max(float(np.mean([sample.var(axis=0).sum() for sample in seen_samples])), TINY),
        )


def _find_axes(samples: list[Array]) -> tuple[Array, Array]:
    """Return the axes of the variation within the parts, and the share of signal along each."""
    if (width := samples[0].shape[1]) <= _FEW:
        return np.eye(width), np.ones(width)
    if width <= _RANK:
        basis = np.eye(width)
    else:
        from sklearn.utils.extmath import randomized_svd

        # With the parts' means, as a difference that lies outside the view could not be judged.
        pooled = np.vstack(samples)
        basis = randomized_svd(pooled - pooled.mean(axis=0), _RANK, random_state=0)[2].T
    within = np.vstack([directions(sample @ basis) for sample in samples])
    variances, axes = np.linalg.eigh(within.T @ within)
    return basis @ axes, (1 - np.median(variances) / variances.clip(TINY)).clip(0.05, 1)


def directions(sample: Array) -> Array:
    """Return the unit vectors from a sample's middle, in which outliers count as others do."""
    offsets = sample - sample.mean(axis=0)
    return offsets / np.sqrt(np.einsum("ij,ij->i", offsets, offsets).clip(TINY))[:, None]


def _divide(cells: Array) -> Array:
    """Label small sets of like cells."""
    count = int(min(3 * np.sqrt(len(cells)), (len(cells) + 1) // 2))
    return k_means(cells, cells[:count], None, 4)


def k_means(points: Array, centres: Array, weights: Array | None, steps: int) -> Array:
    """Label the points after some of Lloyd's steps. Centres that win no point are dropped."""
    for step in range(steps + 1):
        nearest = squared_between(points, centres).argmin(axis=1)
        labels = np.cumsum(np.bincount(nearest) > 0)[nearest] - 1
        if step < steps:
            centres = means(points, labels, weights)
    return labels


def means(values: Array, labels: Array, weights: Array | None = None) -> Array:
    """Average the rows of each label."""
    weights = np.ones(len(labels)) if weights is None else weights
    shares = weights / np.bincount(labels, weights)[labels]
    return csr_matrix((shares, labels, np.arange(len(labels) + 1))).T @ values


def _spacing(points: Array) -> Array:
    nearest = np.sort(squared_between(points, points))[:, 1:4]
    return (nearest.sum(axis=1) / max(1, nearest.shape[1])).clip(TINY)


def squared_between(left: Array, right: Array) -> Array:
    """Return the squared distances between two small sets of points, to within rounding."""
    middle = right.mean(axis=0)
    left, right = left - middle, right - middle
    squared = left @ (-2 * right.T)
    squared += np.einsum("ij,ij->i", left, left)[:, None]
    squared += np.einsum("ij,ij->i", right, right)
    return squared


def quantiles(values: Array, weights: Array, labels: Array, count: int, q: float) -> Array:
    """Return a weighted quantile for each of `count` labels, or 0 for one that has no weight."""
    order = np.argsort(values)
    order = order[np.argsort(labels[order].astype(np.min_scalar_type(count)), kind="stable")]
    totals = np.bincount(labels, weights, count)
    places = np.searchsorted(np.cumsum(weights[order]), np.cumsum(totals) - (1 - q) * totals)
    return np.where(totals > 0, np.append(values[order], 0)[places], 0)
