"""A smooth surface through each patch, and its dimension."""

from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array
from ..execution import parallel
from .patches import Patches
from .shapes import has_heavy_tail, has_sharp_edges
from .spectra import CELLS_PER_DIRECTION, FALL, HIGHEST, NEGLIGIBLE, before_noise, noise


class Surfaces(NamedTuple):
    """A quadratic surface through each patch, as the kernel takes them."""

    centres: Array
    #: The axes that the surface bends over, and all that a cell keeps: those, and any other
    #: direction that stands above the noise. With none, the patch leaves its cells alone.
    ranks: Array
    kept: Array
    #: The axes, and the offset that goes with each product of two coordinates along them.
    axes: Array
    bends: Array
    #: The mean variance along the surface, and the largest across it.
    widths: Array
    thicknesses: Array
    #: The directions that count: 0 if none stands out.
    dimensions: Array
    #: Whether those end at a clear gap, and all that lies beyond it looks like noise.
    sure: Array

    @classmethod
    def of(cls, points: Array, patches: Patches, exact: bool) -> Self:
        """Fit the surfaces. If the points are `exact`, further columns have no variance at all."""
        count, width = patches.centres.shape
        bent = np.where(patches.ranks > HIGHEST, 0, patches.ranks)
        surfaces = cls(
            centres=patches.centres.copy(),
            ranks=bent,
            kept=np.zeros(count, int),
            axes=np.zeros((count, max(min(width, HIGHEST), width // 2, *patches.ranks), width)),
            bends=np.zeros((count, bent.max() * (bent.max() + 1) // 2, width)),
            widths=patches.spectra[:, 0].copy(),
            thicknesses=patches.spectra[:, 0].copy(),
            dimensions=np.zeros(count),
            sure=np.zeros(count, bool),
        )

        def fit(span: slice) -> None:
            for p in span.start + np.flatnonzero(patches.shown[span]):
                members = points[patches.members[p][patches.members[p] >= 0]]
                spectrum, axes, scores = surfaces._fit(p, members)
                rank, count = patches.ranks[p], patches.counts[p]
                dimension, kept, sure = _dimension(spectrum, scores, rank, count, exact)
                surfaces.dimensions[p], surfaces.kept[p], surfaces.sure[p] = dimension, kept, sure
                surfaces.axes[p, :kept] = axes[:, :kept].T
                surfaces.thicknesses[p] = spectrum[min(kept, width - 1)]

        parallel.run(fit, parallel.spans(count, 64))
        return surfaces

    def take(self, rows: Array) -> Self:
        """Return some of the surfaces."""
        return type(self)(*(part[rows] for part in self))

    def _fit(self, p: int, members: Array) -> tuple[Array, Array, Array]:
        """Fit one surface. Return the variances, axes and scores of the straightened patch."""
        centred, k = members - self.centres[p], len(members)
        spectrum, axes = _principal_axes(centred)
        scores, rank = centred @ axes, self.ranks[p]
        self.widths[p] = spectrum[: max(rank, 1)].mean()
        products = _products(scores[:, :rank] / np.sqrt(self.widths[p]))
        if products is None:
            return spectrum, axes, scores
        products -= (means := products.mean(axis=0))
        left, values, right = np.linalg.svd(products / np.sqrt(k), full_matrices=False)
        terms = left.T @ scores[:, rank:] / np.sqrt(k)
        rest = scores[:, rank:] - np.sqrt(k) * left @ terms
        # Shrink each fitted term by the share of it that chance would give (James and Stein).
        chance = (rest**2).sum() / k / (k - len(values))
        shares = (1 - chance / (terms**2).sum(axis=1).clip(1e-300)).clip(0)
        bends = right.T * (shares * values / (values**2 + 1e-3)) @ terms @ axes[:, rank:].T
        self.bends[p, : len(bends)] = bends
        self.centres[p] -= means @ bends
        spectrum[rank:], turn = _principal_axes(rest)
        axes[:, rank:], scores[:, rank:] = axes[:, rank:] @ turn, rest @ turn
        return spectrum, axes, scores


def _dimension(
    spectrum: Array, scores: Array, rank: int, count: float, exact: bool
) -> tuple[float, int, bool]:
    """Return a straightened patch's dimension, the axes to keep, and whether that is sure."""
    k, width = scores.shape
    # What the surface leaves must look like noise. Whatever does not is one more direction.
    found = before_noise(np.append(spectrum, 0) if exact else spectrum, k)
    branch = found > rank > 0 and has_heavy_tail(scores[:, found - 1])
    sure = found >= max(rank, 1) and not branch
    dimension = float(found if sure else rank)
    if width <= HIGHEST:
        # The cells may fill all of so few columns. A direction with sharp edges is not noise.
        kept = int(dimension) or width
        solid = (spectrum > NEGLIGIBLE * spectrum[0]) & has_sharp_edges(scores.T)
        while kept < width and solid[kept]:
            kept += 1
        return kept, kept, sure
    if not sure:
        # Real cells have ever fainter directions. A gap that is only just clear says little there.
        fall = spectrum[:rank].mean() / spectrum[rank].clip(1e-300) if rank else 0
        trust = min(max(fall - FALL, 0), 1)
        dimension = trust * rank + (1 - trust) * max(count, rank)
    above = int((spectrum > noise(spectrum, k)[1]).sum())
    return dimension, max(min(int(np.ceil(dimension)), max(rank, HIGHEST, width // 2)), above), sure


def _products(along: Array) -> Array | None:
    """Return the products of each two coordinates, if there are enough cells to fit them."""
    first, second = np.tril_indices(along.shape[1])
    enough = 0 < CELLS_PER_DIRECTION * len(first) <= len(along)
    return along[:, first] * along[:, second] if enough else None


def _principal_axes(centred: Array) -> tuple[Array, Array]:
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    return variances[::-1].clip(0), axes[:, ::-1]
