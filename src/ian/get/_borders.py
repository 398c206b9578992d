"""`ian.get.borders`."""

import pandas as pd
from anndata import AnnData

from .._anndata import load
from .._anndata.accessors import takes_accessors


@takes_accessors
def borders(
    adata: AnnData, key: str | None = None, *, neighbors_key: str | None = "ian"
) -> pd.DataFrame:
    """Return the verdicts of :func:`ian.tl.borders`.

    Parameters
    ----------
    adata
        Cells on which that has been run.
    key
        Its `key_added`.
    neighbors_key
        The graph that it used.

    Returns
    -------
    :
        A row for each pair of clusters that the graph joins. All others have a gap between them.

        `first`, `second`, `verdict`
            The clusters, and `"gap"`, `"gradient"`, `"chance"` or `"too few to tell"`.
        `separation`
            The distance between the centres, in standard deviations of a group. Halving a single
            population gives up to 2.65.
        `thinning`
            How far the density falls between them, from 0 to 1.
        `p_value`
            The chance of so deep a valley, for a gap, and otherwise of so clean a cut, within one
            population. It is corrected for the number of pairs.
        `contact`
            The share of the smaller cluster's weight that crosses the border.
        `follows`
            The covariate, such as depth or batch, that explains most of the difference, if any.
        `left`, `right`
            The groups that these figures are of: the two clusters, with those that each had been
            merged with when their border was decided.
    """
    return load.borders(adata, neighbors_key, key)["table"]
