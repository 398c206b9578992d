"""The angle around a loop."""

from typing import Any

import numpy as np
from anndata import AnnData

from .._anndata import keys
from .._anndata.accessors import takes_accessors
from .._anndata.positions import positions
from ..core import loops
from ..core.labels import Samples
from ._tool import Tool, documented, tool


@takes_accessors
@documented
def phase(
    adata: AnnData,
    *,
    zero: Any = None,
    toward: Any = None,
    loop: int = 0,
    force: bool = False,
    neighbors_key: str | None = "ian",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Find a loop, such as head direction or the cell cycle, and give each cell its angle on it.

    Persistent cohomology finds the holes among the cells: as they are, averaged over their
    neighbours, and with each row's gain removed. One turn around a hole is then spread over the
    graph (de Silva et al. 2011). Where no loop stands out from chance, there is a warning, and
    every phase is NaN. :func:`ian.pl.loops` shows the evidence. It needs the `phase` extra
    (ripser).

    The angle is in the right order, but it need not advance evenly with the true one. Our plots
    colour it cyclically, and :func:`ingest` transfers it as an angle.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    zero
        The cells whose mean phase is to be 0: an index, a name, a list of either, or a mask. The
        default is the first cell.
    toward
        Cells that are to lie in the first half turn, which sets the direction. By default the phase
        grows with the clock, or else with the order of the rows, as far as it follows either.
    loop
        Which loop to take where there are several, as on a torus: 0 is the clearest.
    force
        Measure the angle even around a hole that chance could have left. Its `strength` is then
        below 1, and you should check the angle against something that you know.
    {common}

    Returns
    -------
    :
        `None`, or the copy, with these fields:

        `obs["ian_phase"]`
            The angle in radians, from 0 to 2π. It is NaN for cells that lie apart from the loop.
        `uns["ian_phase"]`
            `n_loops`, and the `persistence` of each: the width of its hole over the widest gap in
            its rim. `holes` has that of the best few holes, loops or not, and `chance` what each
            had to exceed. `strength` is their ratio for the chosen one, and is above 1 for a loop.
            `best_persistence` is that of the best hole.

    Examples
    --------
    >>> import anndata as ad, numpy as np, ian
    >>> angle = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    >>> adata = ad.AnnData(np.column_stack([np.cos(angle), np.sin(angle)]))
    >>> ian.pp.neighbors(adata)
    >>> ian.tl.phase(adata, zero=0, toward=20)
    >>> round(float(adata.obs["ian_phase"].iloc[50]), 1)
    1.6
    """
    with tool(adata, "phase", neighbors_key, key_added, n_jobs, copy) as run:
        marks = [
            None if cells is None else run.manifold.owner[positions(run.adata, cells, name)]
            for name, cells in (("zero", zero), ("toward", toward))
        ]
        found = loops.phase(run.manifold, loop, force, run.progress, _slides(run))
        strengths = found.persistence / found.chance
        summary = {
            "angle": True,
            "loop": loop,
            "n_loops": found.n_loops,
            "persistence": found.persistence[: found.n_loops],
            "best_persistence": float(found.persistence.max(initial=1)),
            "holes": found.persistence,
            "chance": found.chance,
            "strength": float(strengths[loop]) if loop < len(strengths) else 0.0,
        }
        return run.write(loops.oriented(run.manifold, found.angles, *marks), summary)


def _slides(run: Tool) -> Samples | None:
    """Return the libraries under the user's names, if each has a graph of its own."""
    record = run.adata.uns[run.graph_key]
    if not keys.has_libraries(record):
        return None
    codes = np.asarray(run.adata.obs[keys.Keys(run.graph_key)[keys.LIBRARY]], np.int64)
    _, firsts, codes = np.unique(codes, return_index=True, return_inverse=True)
    columns = [key for key in np.atleast_1d(record["library_key"]) if key in run.adata.obs]
    rows = run.adata.obs[columns].iloc[firsts].astype(str).to_numpy()
    return Samples(codes, [", ".join(row) or str(code) for code, row in enumerate(rows)])
