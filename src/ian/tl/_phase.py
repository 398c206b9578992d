"""The angle around a loop."""

from typing import Any

from anndata import AnnData

from ..core import loops
from ._sources import positions
from ._tool import documented, tool


@documented
def phase(
    adata: AnnData,
    *,
    zero: Any = None,
    toward: Any = None,
    loop: int = 0,
    neighbors_key: str | None = "ian",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Find a loop, such as head direction or the cell cycle, and give each cell its angle on it.

    Persistent cohomology finds the holes among the cells, once those are averaged over their
    neighbours. One turn around a hole is then spread over the graph (de Silva et al. 2011). Where
    no loop stands out from chance, there is a warning, and every phase is NaN. It needs the `phase`
    extra (ripser).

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
    {common}

    Returns
    -------
    :
        `None`, or the copy, with these fields:

        `obs["ian_phase"]`
            The angle in radians, from 0 to 2π. It is NaN for cells that lie apart from the loop.
        `uns["ian_phase"]`
            `n_loops`, and the `persistence` of each: the width of its hole over the widest gap in
            its rim. Chance gives up to 2 or 3, and a clear ring 5 or more. `best_persistence` is
            that of the best hole, even if it is no loop.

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
        found = loops.phase(run.manifold, loop, run.progress)
        summary = {
            "angle": True,
            "loop": loop,
            "n_loops": len(found.persistence),
            "persistence": found.persistence,
            "best_persistence": found.best,
        }
        return run.write(loops.oriented(run.manifold, found.angles, *marks), summary)
