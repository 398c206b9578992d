"""Dimension under noise: the directions that stand above it, in the spectra of patches."""

import numpy as np

from ..base import Array, Progress
from ..denoising import Survey

#: The patches that stand for a small sample as a whole.
_PATCHES = 8


def by_cell(survey: Survey, progress: Progress) -> tuple[Array, Array, Array]:
    """Return each cell's dimension, that of its nearest patch alone, and whether it is unresolved.

    It is the mean over the patches that the cell lies in, or 0 where most show no structure.
    """
    patches, surfaces = survey.covering(progress)
    dimensions = patches.dimensions
    values = np.column_stack([dimensions, dimensions > 0, patches.sizes >= 10 * dimensions.clip(2)])
    means, nearest = survey.blend(surfaces, values)
    total, shown, enough = means.T
    found = np.divide(total, shown, out=np.zeros(len(total)), where=shown > 0.5)
    return found, dimensions[nearest], (shown <= 0.5) | (enough <= 0.5)


def overall(survey: Survey) -> float:
    """Return the dimension of all the cells together."""
    return float(survey.whole_patches(_PATCHES).dimensions.mean()) if survey.possible else np.nan
