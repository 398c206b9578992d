"""A colour for each cell, and the legend that explains them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._anndata import keys
from ..core.arrays import Array
from ..pl._canvas import palette, robust_range

GREY = "0.45"
_LISTED = 20


@dataclass(eq=False)
class Colouring:
    """The colours of one column or gene."""

    name: str
    colours: Array
    #: For categories, each cell's, and their colours. For numbers, the ends of the colour bar.
    groups: pd.Categorical | None = None
    swatches: Array | None = None
    limits: tuple[float, float] = (0, 1)
    #: How many cells have no number.
    n_blank: int = 0
    colormap: str = "viridis"

    @classmethod
    def of(cls, values: pd.Series, adata: AnnData | None) -> Self:
        """Colour categories as scanpy does, and numbers from dark to bright. The rest are grey."""
        name = str(values.name)
        if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
            numbers = values.to_numpy(float, na_value=np.nan)
            low, high = robust_range(numbers, span=name.startswith(keys.Keys()["dimension"]))
            high = high if low < high else low + 1
            colormap = "viridis"
            if name == keys.Keys()["phase"] or (
                adata is not None and keys.is_angle(adata.uns, name)
            ):
                low, high, colormap = 0, 2 * np.pi, "hsv"
            colours = colormaps[colormap]((numbers.clip(low, high) - low) / (high - low))
            colours[blank := ~np.isfinite(numbers)] = to_rgba_array(GREY)
            return cls(
                name, colours, limits=(low, high), n_blank=int(blank.sum()), colormap=colormap
            )
        if values.dtype == object:
            values = values.astype(str).where(values.notna())
        groups = pd.Categorical(values)
        known = palette(AnnData() if adata is None else adata, name, len(groups.categories))
        swatches = to_rgba_array([*known, GREY])
        return cls(name, swatches[groups.codes], groups, swatches[:-1])

    def draw(self, figure: Figure, *, stale: bool = False) -> None:
        """Fill a figure with the legend, or the colour bar."""
        if stale:
            style = {"color": "tab:red", "fontsize": 8, "fontweight": "bold"}
            figure.text(0.99, 0.98, "out of date", style, ha="right", va="top")
        if self.groups is None or self.swatches is None:
            bar = ScalarMappable(Normalize(*self.limits), self.colormap)
            ax = figure.add_axes((0.06, 0.62, 0.88, 0.2))
            figure.colorbar(bar, ax, orientation="horizontal", label=self.name)
            if self.n_blank:
                figure.text(0.06, 0.04, f"Grey cells have no value: {self.n_blank:,}", fontsize=8)
            return
        names = [text[:24] for text in map(str, self.groups.categories[:_LISTED])]
        dot: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": 5}
        dots = [Line2D([], [], color=colour, **dot) for colour in self.swatches[:_LISTED]]
        more = len(self.swatches) - len(names)
        figure.legend(
            dots,
            names,
            loc="center",
            ncols=2 + (len(names) > 12) + (max(map(len, names), default=0) < 6),
            title=f"and {more} more" if more else None,
            fontsize=7,
            title_fontsize=7,
            frameon=False,
            labelspacing=0.25,
            columnspacing=0.4,
            handletextpad=0,
        )
