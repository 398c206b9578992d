"""Whether a border only follows the depth of sequencing, or the batch."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from .cuts import Cut

#: A covariate must explain this share of what the two groups themselves explain.
_MOST = 0.8


def followed(cut: Cut, cells: Array, covariates: Mapping[str, Array]) -> str:
    """Name the covariate that places the `cells` along a cut nearly as well as their groups do.

    Integers are the codes of categories, and floats are measurements.
    """
    shares = {name: _explained(cut.along, values[cells]) for name, values in covariates.items()}
    best = max(shares, key=shares.__getitem__, default="")
    return best if best and shares[best] > _MOST * _explained(cut.along, cut.second * 1) else ""


def _explained(places: Array, values: Array) -> float:
    """Return the adjusted R² of a mean for each category, or for each tenth of a measurement."""
    if values.dtype.kind == "f":
        values = np.searchsorted(np.sort(values), values) * 10 // len(values)
    codes = np.unique(values, return_inverse=True)[1]
    means = np.bincount(codes, places) / np.bincount(codes)
    if len(means) == len(places):
        return 0.0
    residual = ((places - means[codes]) ** 2).sum() / (len(places) - len(means))
    return float(1 - residual / max(places.var(ddof=1), 1e-300))
