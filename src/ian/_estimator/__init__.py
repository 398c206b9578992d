"""`ian.IAN`, for plain arrays: the graph's fit, a scikit-learn transformer, and the analyses."""

from .analyses import Analyses
from .transformer import NeighborsTransformer

__all__ = ["IAN"]


class IAN(NeighborsTransformer, Analyses):
    """Iterated Adaptive Neighborhoods on a plain array.

    The parameters are those of :func:`ian.pp.neighbors`. With `metric="precomputed"`, `X` is a
    dense or a sparse matrix of distances.

    As a transformer it stands in for :class:`sklearn.neighbors.KNeighborsTransformer`, with each
    point's `n_neighbors` nearest along the graph. Left at `None`, that is 15 for `transform`
    alone, and each mode chooses its own number of candidates.

    As in scikit-learn, a pickled estimator is for the same release only. To keep a graph for
    longer, store it in an AnnData.

    Attributes
    ----------
    distances_ : scipy.sparse.csr_matrix
        The edges between neighbours, with their lengths.
    connectivities_ : scipy.sparse.csr_matrix
        The weighted graph.
    pruned_ : scipy.sparse.csr_matrix
        The removed edges, with the iteration (from 1) that removed each.
    scales_ : numpy.ndarray
        Each point's scale, in the input's units.
    degrees_ : numpy.ndarray
        Each point's number of neighbours.
    volume_ratios_ : numpy.ndarray
        Each point's normalised volume ratio in the last iteration.
    component_labels_ : numpy.ndarray
        Each point's connected component, with 0 the largest.
    isolated_ : numpy.ndarray
        Whether a point has no edge.
    small_groups_ : numpy.ndarray
        The small group that each point lies in, numbered from 0, or -1.
    shortcuts_ : numpy.ndarray
        Whether a point lies in a thin, straight bridge between distant parts of the graph.
    joint_ : numpy.ndarray or None
        The coordinates that were made of several views, or of the points' surroundings.
    view_shares_ : numpy.ndarray or None
        With several views, how much each (a column) says about each point beyond the others.
    integrated_ : numpy.ndarray or None
        The points after their batches were joined, if there were several.
    batch_match_ : numpy.ndarray or None
        With `batch`, how well each point is matched in the other batches, from 0 to 1.
    batch_doubt_ : numpy.ndarray or None
        With `batch`, what is in doubt about each point: `"none"`, `"moved far"` or
        `"no counterpart"`.
    clock_window_ : float or None
        With `clock`, how long the points share their noise.
    regime_ : str
        How the candidate neighbours were found: `"exact"`, `"wide"`, `"local"`, `"adaptive"`,
        `"timed"` or `"given"`.
    c_ : float
        The coverage: the share of each edge's length that the scales span.
    duality_gap_ : float
        Their certified relative gap. NaN unless `solver="auto"`.
    converged_ : bool
        Whether no outlier was left.
    n_iter_ : int
        The number of iterations.
    history_ : dict
        One array for each figure, with one value for each iteration.

    Examples
    --------
    >>> import numpy as np
    >>> from ian import IAN
    >>> grid = np.indices((5, 5)).reshape(2, -1).T
    >>> model = IAN().fit(grid)
    >>> int(model.degrees_[12])
    4
    >>> float(model.geodesic(0, method="graph")[24])
    8.0
    """
