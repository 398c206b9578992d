"""Patches of cells that grow until their signal clears the noise.

As a patch on a manifold grows, its variance along the manifold grows with it, and that of the noise
does not. So a gap opens in its spectrum, at the manifold's dimension. Bending closes the gap again.
Each patch keeps the size at which the gap is widest.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ..arrays import Array
from ..execution import parallel
from ..spaces import Coordinates
from .shapes import is_bimodal
from .spectra import FALL, HIGHEST, chance_gap, effective_counts, noise, widest_gap

#: The fewest cells in a patch, and the most that are read. A larger patch reads a sample.
SMALLEST, SAMPLE = 16, 256
#: A patch is large with this share of the cells. Smaller ones would be many, and slow to fit.
_LARGE = 1 / 24
#: A large patch stops at a gap half as wide again as a clear one, beyond chance. A parabola fits a
#: still larger patch less well.
_WIDE = 1.5 * np.log(FALL)


@dataclass
class Patches:
    """One row for each patch."""

    #: The cells that it stands for, and the ones that were read, padded with -1.
    sizes: Array
    members: Array
    #: The mean of those, and their variances along the principal axes, largest first.
    centres: Array
    spectra: Array
    #: The directions before the gap in its spectrum, or 0 if there is no clear one.
    ranks: Array
    #: The log ratio at its widest gap, less what chance can give.
    gaps: Array
    #: Whether any direction stands out.
    shown: Array
    #: The effective count of those, and whether the patch is large enough to show them all.
    counts: Array
    complete: Array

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
        centres = origins = points[around].mean(axis=1)
        counts = np.full(len(seeds), np.nan)
        large, searched = max(SAMPLE, _LARGE * self.cloud.n), 0
        for size in self._sizes():
            if size > searched:
                # One search serves several sizes, though the centres drift a little meanwhile.
                searched = 4 * size if size == SMALLEST else max(size, SAMPLE)
                pools = self._nearest(centres, searched)
            now, stop = self._measure(pools, centres, size)
            if size == SMALLEST:
                best = now[active]
            before = best[active]
            clear = before.ranks > 0
            # A gap is established if it would be clear without what chance adds. It then moves or
            # narrows only where the patch meets a fold, a branch or an edge.
            narrower = now.gaps < before.gaps - chance_gap(min(size, SAMPLE)) / 3
            stop |= (before.gaps > np.log(FALL)) & clear & ((now.ranks != before.ranks) | narrower)
            # Until then, more directions are a bend, and fewer show that the others were noise.
            fewer = (now.ranks > 0) & (now.ranks < before.ranks)
            wider = (now.gaps > before.gaps) & (~clear | (now.ranks == before.ranks))
            better = ~stop & (fewer | wider | ~before.shown)
            best[active[better]] = now[better]
            # Bending adds directions, so they are counted as soon as the noise allows.
            first = ~stop & now.shown & now.complete & np.isnan(counts[active])
            counts[active[first]] = now.counts[first]
            stop |= (now.gaps > _WIDE) & (size >= large)
            active, pools = active[~stop], pools[~stop]
            # Halfway to the mean: at an edge the patch turns inward, yet it cannot wander off.
            centres = (origins[active] + now.centres[~stop]) / 2
            if not len(active):
                break
        best.counts = np.fmin(best.counts, counts)
        return best

    def release(self) -> None:
        """Free the samples and the index, which the next patch would make again."""
        self._samples.clear()
        self.cloud.release()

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

    def _measure(self, pools: Array, centres: Array, size: int) -> tuple[Patches, Array]:
        parts = parallel.run(
            lambda span: _describe(self.cloud.points, pools[span], centres[span], size),
            parallel.spans(len(pools), 32),
        )
        patches, split = zip(*parts, strict=True)
        return Patches.join(list(patches)), np.concatenate(split)


def _describe(points: Array, pools: Array, centres: Array, size: int) -> tuple[Patches, Array]:
    """Describe the patches of one size. Mark those that span two populations."""
    if size < pools.shape[1]:
        offsets = points[pools] - centres[:, None]
        nearest = np.argpartition(np.einsum("pki,pki->pk", offsets, offsets), size)[:, :size]
        pools = np.take_along_axis(pools, nearest, axis=1)
    members = points[pools]
    k, width = members.shape[1:]
    means = members.mean(axis=1)
    centred = members - means[:, None]
    turned = centred.transpose(0, 2, 1)
    moments = (turned @ centred if width <= k else centred @ turned) / k
    spectra = np.zeros((len(pools), width))
    spectra[:, : min(k, width)] = np.linalg.eigvalsh(moments)[:, ::-1].clip(0)
    ranks, gaps = widest_gap(spectra, k)
    shown = (ranks > 0) | (spectra[:, 0] > noise(spectra, k)[1]) | (width <= HIGHEST)
    split = np.zeros(len(pools), bool)
    if shown.any():
        # Repeated squaring leaves the leading axis, at a fraction of the cost of finding them all.
        power = moments[shown] / spectra[shown, :1, None].clip(1e-300)
        for _ in range(4):
            power = power @ power
        axes = power[np.arange(len(power)), np.einsum("pii->pi", power).argmax(axis=1), :, None]
        scores = centred[shown] @ (axes if width <= k else turned[shown] @ axes)
        split[shown] = is_bimodal(scores[:, :, 0])
    shown &= ~split
    padded = np.pad(pools, [(0, 0), (0, SAMPLE - k)], constant_values=-1)
    sizes = np.full(len(pools), min(size, len(points)))
    counts, complete = effective_counts(spectra, k)
    patches = Patches(sizes, padded, means, spectra, ranks * shown, gaps, shown, counts, complete)
    return patches, split
