"""t-SNE with the scales as bandwidths (section 4.1)."""

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..execution import parallel
from ..manifold import Manifold, note_pieces
from ..validation import checks
from .diffusion import diffusion_coordinates


def tsne(manifold: Manifold, n_comps: int, n_iter: int, seed: int) -> Array:
    """Run openTSNE with the scales as bandwidths, from a spectral start."""
    checks.whole_number("n_comps", n_comps, 1, min(3, manifold.n - 1))
    checks.whole_number("n_iter", n_iter, 0)
    try:
        import openTSNE
    except ImportError as error:
        msg = "t-SNE needs openTSNE. Install the package with its `tsne` extra."
        raise ImportError(msg) from error
    start = diffusion_coordinates(manifold, n_comps, 1.0, 1.0, False)[0]
    # Ranks, because a weakly attached group takes up most of a diffusion component's range.
    start = start.argsort(axis=0).argsort(axis=0) / manifold.n - 0.5
    affinities = openTSNE.affinity.PrecomputedAffinities(affinities_of(manifold), normalize=False)
    model = openTSNE.TSNE(
        n_comps,
        n_iter=n_iter,
        negative_gradient_method="bh" if n_comps > 2 else "auto",
        random_state=seed,
        n_jobs=parallel.thread_count(),
    )
    points = np.array(model.fit(affinities=affinities, initialization=start * 3e-4))
    note_pieces(manifold)
    return points


def affinities_of(manifold: Manifold) -> csr_matrix:
    """Return t-SNE's joint probabilities over the pairs of the weighted graph."""
    spans = manifold.spans
    rows = np.repeat(np.arange(manifold.n), np.diff(spans.indptr))
    values = np.exp(-((spans.data / manifold.scales[rows]) ** 2 / 2).clip(None, 500))
    values /= np.bincount(rows, values)[rows]
    conditional = csr_matrix((values, spans.indices, spans.indptr), spans.shape)
    return csr_matrix(conditional + conditional.T) / (2 * values.sum())
