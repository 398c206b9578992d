"""Patches of cells that grow until their signal clears the noise.

As a patch on a manifold grows, its variance along the manifold grows with it, and that of the noise
does not. So a gap opens in its spectrum, at the manifold's dimension. Bending closes the gap again.
Each patch keeps the size at which the gap is widest.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ..base import Array, parallel
from ..spaces import Coordinates

#: The fewest cells in a patch, and the most that are read. A larger patch reads a sample.
SMALLEST, SAMPLE = 16, 256
#: The highest dimension that a patch can show.
MAX_RANK = 16
#: A log ratio of eigenvalues from k cells counts above `_CHANCE / √k`. It is beyond doubt once it
#: is `_CLEAR` above `_RARE_CHANCE / √k`.
_CHANCE, _RARE_CHANCE, _CLEAR = 3.5, 6.0, 0.5
#: A gap that needs no more widening.
_WIDE = 1.2
#: A direction with less than this share of the leading variance is not one of the manifold's.
_LEAST_SHARE = 0.15
#: The most axes along which a patch is searched for gaps.
_JUDGED = 6


@dataclass
class Patches:
    """One row for each patch."""

    #: The cells that it stands for, and the ones that were read, padded with -1.
    sizes: Array
    members: Array
    #: The mean of those, and their variances along the principal axes, largest first.
    centres: Array
    spectra: Array
    #: Its dimension: 0 if nothing stands above the noise.
    ranks: Array
    #: The width of the gap in its spectrum, beyond chance.
    gaps: Array
    #: The participation ratio of the variances that stand above the noise.
    counts: Array

    @property
    def dimensions(self) -> Array:
        """The place of the gap where that is wide, and the count of directions where it is not."""
        trust = ((self.gaps - 0.3) / 0.4).clip(0, 1)
        return (trust * self.ranks + (1 - trust) * self.counts.clip(1)) * (self.ranks > 0)

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(*(getattr(self, f.name)[rows] for f in fields(self)))

    def __setitem__(self, rows: Array, other: Self) -> None:
        for f in fields(self):
            getattr(self, f.name)[rows] = getattr(other, f.name)

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        """Put sets of patches one after another."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


class Grower:
    """Grows patches in one cloud of points, whose `order` is a fixed shuffle."""

    def __init__(self, cloud: Coordinates, order: Array, largest: int) -> None:
        self.cloud, self.order, self._largest = cloud, order, largest
        self._samples: dict[int, tuple[Array, Coordinates]] = {}

    def grow(self, seeds: Array) -> Patches:
        """Grow a patch from each of these cells."""
        # A cell's own noise would pass for a direction, so its neighbours stand in for it.
        points, active = self.cloud.points, np.arange(len(seeds))
        around = self.cloud.nearest(SMALLEST // 2, seeds).cells.reshape(len(seeds), -1)
        centres = homes = points[around].mean(axis=1)
        counts = np.full(len(seeds), np.nan)
        settled, searched = np.zeros(len(seeds), bool), 0
        for size in self._sizes():
            if size > searched:
                # One search serves several sizes, though the centres drift a little meanwhile.
                searched = 4 * size if size == SMALLEST else max(size, SAMPLE)
                pools = self._nearest(centres, searched)
            now, jumped = self._measure(pools, centres, homes[active], size)
            if size == SMALLEST:
                best = now[active]
            before = best[active]
            found = before.ranks > 0
            # A clear dimension changes only if the patch has reached a fold, a branch or an edge.
            stop = jumped | (settled[active] & (now.ranks != before.ranks))
            stop |= settled[active] & (now.gaps < before.gaps - 0.15)
            better = ~stop & (~found | ((now.ranks > 0) & (now.gaps > before.gaps)))
            best[active[better]] = now[better]
            # Bending adds directions, so they are counted as soon as the noise allows.
            cleared = ~stop & (now.ranks > 0) & np.isnan(counts[active]) & _clears_noise(now, size)
            counts[active[cleared]] = now.counts[cleared]
            doubt = (_RARE_CHANCE - _CHANCE) / np.sqrt(min(size, SAMPLE))
            settled[active[better]] |= now.gaps[better] - doubt > _CLEAR
            # A larger patch would read no more cells, and would only bend more. It is worth that
            # only for as long as it spares many others.
            stop |= (now.gaps > _WIDE) & (size >= max(SAMPLE, self.cloud.n / 24))
            active, pools = active[~stop], pools[~stop]
            # Halfway to the mean: at an edge the patch turns inward, yet it cannot wander off.
            centres = (homes[active] + now.centres[~stop]) / 2
            if not len(active):
                break
        best.counts = np.where(np.isnan(counts), best.counts, counts)
        return best

    def _sizes(self) -> Iterator[int]:
        size = float(SMALLEST)
        while size == SMALLEST or size <= self._largest:
            yield round(size)
            size = size * 2**0.5 if size < SAMPLE - 1 else 2 * round(size)
        if SMALLEST < self._largest == self.cloud.n:
            yield self._largest

    def _nearest(self, centres: Array, size: int) -> Array:
        """List the `size` cells nearest to each centre, or those of them that are in a sample."""
        if size not in self._samples:
            kept = np.sort(self.order[: self.cloud.n * SAMPLE // size])
            self._samples[size] = kept, self.cloud if size <= SAMPLE else self.cloud.subset(kept)
        kept, sample = self._samples[size]
        near = sample.nearest_to(centres, min(size, SAMPLE, sample.n))
        return kept[near.cells].reshape(len(centres), -1)

    def _measure(
        self, pools: Array, centres: Array, homes: Array, size: int
    ) -> tuple[Patches, Array]:
        parts = parallel.run(
            lambda span: _describe(
                self.cloud.points, pools[span], centres[span], homes[span], size
            ),
            parallel.spans(len(pools), 32),
        )
        return Patches.join([part[0] for part in parts]), np.concatenate([p[1] for p in parts])


def weighted(points: Array) -> tuple[Array, Array]:
    """Centre each patch's points. Return them, and weights that hold back the noisiest."""
    centred = points - points.mean(axis=-2, keepdims=True)
    squared = np.einsum("...i,...i->...", centred, centred).clip(1e-300)
    weights = np.minimum(1, 3 * np.median(squared, axis=-1, keepdims=True) / squared)
    return centred, weights / weights.sum(axis=-1, keepdims=True)


def _describe(
    points: Array, pools: Array, centres: Array, homes: Array, size: int
) -> tuple[Patches, Array]:
    """Describe the patches of one size, and tell which have jumped a gap in the data."""
    if size < pools.shape[1]:
        offsets = points[pools] - centres[:, None]
        nearest = np.argpartition(np.einsum("pki,pki->pk", offsets, offsets), size)[:, :size]
        pools = np.take_along_axis(pools, nearest, axis=1)
    members = points[pools]
    k, width = members.shape[1:]
    centred, weights = weighted(members)
    scaled = centred * np.sqrt(weights)[..., None]
    turned = scaled.transpose(0, 2, 1)
    moments = turned @ scaled if width <= k else scaled @ turned
    spectra = np.zeros((len(pools), width))
    spectra[:, : min(k, width)] = np.linalg.eigvalsh(moments)[:, ::-1].clip(0)
    ranks, gaps = _widest_gap(spectra, k)
    floor, edge = _noise(spectra, k)
    ranks[(gaps <= 0) & (spectra[:, 0] < (1.2 + 1.6 / np.sqrt(k)) * edge)] = 0
    signal = (spectra - floor[:, None]) * (spectra > 1.1 * edge[:, None])
    counts = signal.sum(axis=1) ** 2 / (signal**2).sum(axis=1).clip(1e-300)
    jumped, seen = np.zeros(len(pools), bool), np.flatnonzero(ranks)
    if len(seen):
        axes = np.linalg.eigh(moments[seen])[1][:, :, ::-1][:, :, :_JUDGED]
        if width > k:
            axes = turned[seen] @ axes
            axes /= np.linalg.norm(axes, axis=1, keepdims=True).clip(1e-300)
        axes = axes * (
            np.arange(axes.shape[2]) < np.maximum(ranks, np.ceil(counts))[seen, None, None]
        )
        jumped[seen], tailed = _judge_shape((members[seen] - homes[seen, None]) @ axes)
        ranks[seen[jumped[seen] | tailed]] = 0
    padded = np.pad(pools, [(0, 0), (0, SAMPLE - k)], constant_values=-1)
    sizes = np.full(len(pools), min(size, len(points)))
    patches = Patches(sizes, padded, members.mean(axis=1), spectra, ranks, gaps, counts)
    return patches, jumped


def _widest_gap(spectra: Array, k: int) -> tuple[Array, Array]:
    # In many columns most directions are noise. A later gap would only mark the silent ones.
    width = spectra.shape[1]
    most = max(1, min(MAX_RANK, width - 1, max(7, width // 2), k // 5))
    top = spectra[:, : most + 1] + 1e-12 * spectra[:, :1] + 1e-300
    gaps = np.log(top[:, :-1] / top[:, 1:]) - _CHANCE / np.sqrt(k)
    gaps[top[:, :-1] < _LEAST_SHARE * top[:, :1]] = -np.inf
    return gaps.argmax(axis=1) + 1, gaps.max(axis=1)


def _noise(spectra: Array, k: int) -> tuple[Array, Array]:
    """Return the noise's variance, from the median of the spectrum, and the most it may show.

    That is the upper edge of Marchenko and Pastur's law.
    """
    width = spectra.shape[1]
    few, many = sorted((k - 1, width))
    mean = np.median(spectra[:, :few], axis=1) / (1 - few / many / 3)
    return mean * few / width, mean * (1 + np.sqrt(few / many)) ** 2


def _clears_noise(patches: Patches, size: int) -> Array:
    """Tell whether neither the noise nor too small a sample can hide a direction that counts."""
    k = min(size, SAMPLE)
    return (4 * _noise(patches.spectra, k)[1] < patches.spectra[:, 0]) & (k >= 16 * patches.counts)


def _judge_shape(offsets: Array) -> tuple[Array, Array]:
    """Tell the patches that have jumped to another population, and those that touch one."""
    k = offsets.shape[1]
    scores = offsets[:, :, 0] - offsets[:, :, 0].mean(axis=1, keepdims=True)
    # One or two stray cells decide nothing.
    limit = np.partition(np.abs(scores), -3, axis=1)[:, -3:-2]
    scores = scores.clip(-limit, limit)
    scores -= scores.mean(axis=1, keepdims=True)
    scores /= scores.std(axis=1, keepdims=True).clip(1e-300)
    squares = scores * scores
    skewness, kurtosis = (squares * scores).mean(axis=1), (squares**2).mean(axis=1).clip(1)
    # Sarle's bimodality coefficient: 5/9 for evenly spread cells, and 1 for two tight lumps.
    lumps = (skewness**2 + 1) / kurtosis > 0.6 + 0.8 / np.sqrt(k)
    if k >= 64:
        # Of shells that hold equally many cells, one that spans a gap is far thicker than others.
        radii = np.sort(np.linalg.norm(offsets, axis=2), axis=1)
        shells = np.diff(radii[:, :: k // 16], axis=1)[:, 1:]
        inside = np.cumsum(shells, axis=1) / np.arange(1, shells.shape[1] + 1)
        beyond = np.minimum.accumulate(shells[:, ::-1], axis=1)[:, ::-1]
        valleys = shells[:, 3:-1] > np.maximum(3.5 * inside[:, 2:-2], 4 * beyond[:, 4:])
        lumps |= valleys.any(axis=1)
    return lumps, kurtosis > 3.5
