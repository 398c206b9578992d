"""The evidence for a loop."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from anndata import AnnData

from .._anndata import keys, load
from .._anndata.accessors import takes_accessors
from ._canvas import caption, finish, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@takes_accessors
def loops(
    adata: AnnData,
    key: str | None = None,
    *,
    neighbors_key: str | None = "ian",
    ax: Axes | None = None,
    show: bool | None = None,
    title: str | None = None,
    save: bool | str | None = None,
) -> Axes | None:
    """Draw the persistence of the holes that :func:`ian.tl.phase` found, beside what chance gives.

    A bar that passes its mark is a loop. `key` is the `key_added` of that call. The other
    parameters are those of :func:`graph`.
    """
    adata, names, _ = load.find(adata, neighbors_key, whole=False)
    key = key or names.result("phase")
    if "holes" not in (record := adata.uns.get(key, {})):
        msg = f"`uns[{key!r}]` holds no evidence of loops. Run `ian.tl.phase` first."
        raise keys.UnknownKeyError(msg)
    holes, chance = np.asarray(record["holes"]), np.asarray(record["chance"])
    places, real = np.arange(len(holes)), holes > chance
    ax = new_axes(ax, (5.2, 3.6))
    for chosen, colour, label in ((real, "tab:blue", "a loop"), (~real, "0.7", "within chance")):
        if chosen.any():
            ax.bar(places[chosen], holes[chosen] - 1, 0.6, 1, color=colour, label=label)
    ax.hlines(chance, places - 0.45, places + 0.45, "tab:red", label="the most that chance gives")
    ax.set(xlabel="hole (the number to pass as loop)", ylabel="persistence")
    ax.set(xticks=places, xlim=(-0.6, max(len(holes), 4) - 0.4))
    ax.set_ylim(1, 1 + 1.35 * (np.r_[holes, chance, 2].max() - 1))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small", loc="upper right")
    verdict = f"Loops found: {real.sum()}." if len(holes) else "The cells enclose no hole."
    caption(ax, f"Persistence is a hole's width over the widest gap in its rim. {verdict}")
    return finish(ax, show, "ian_loops", save, title)
