"""`ian.pp.denoise`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from anndata import AnnData

from .. import _runtime
from .._anndata import keys, load, pca
from .._anndata.accessors import takes_accessors
from .._anndata.cells import read_clock, settle
from .._anndata.changes import Changes, check_writable
from .._anndata.lazy import readable
from .._anndata.recipe import Recipe
from .._anndata.source import Source
from ..core.denoising import denoise_input


@takes_accessors
def denoise(
    adata: AnnData,
    n_pcs: int | None = None,
    *,
    use_rep: str | None = None,
    distances_key: str | None = None,
    clock_key: str | None = None,
    trial_key: str | Sequence[str] | None = None,
    clock_window: Any = None,
    metric: str | Callable[..., float] | None = None,
    metric_kwds: Mapping[str, Any] | None = None,
    key_added: str | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Move each cell onto the manifold under the noise.

    Patches of cells grow until their signal stands clear of the noise, and stop before they bend
    or jump a gap. Each cell is then projected onto the surfaces of the patches around it. A cell
    keeps every direction that does not look like noise. There is no k to choose, and no label is
    used.

    :func:`ian.tl.ncd`, :func:`~ian.tl.geodesic` and :func:`~ian.tl.isomap` do this by themselves.
    For clustering, keep to the input: projection also removes faint differences between cells.

    Parameters
    ----------
    adata
        The cells.
    n_pcs, use_rep, distances_key, metric, metric_kwds
        The input, as for :func:`ian.pp.neighbors`. A matrix of distances must be dense.
    clock_key, trial_key, clock_window
        For a recording, as for :func:`ian.pp.neighbors`. The default is the clock of its graph.
    key_added
        Write `obsm[key_added]`, with the noise in `obs[f"{key_added}_noise"]`.
    random_state
        Seeds the choice of the patches.
    n_jobs
        The threads to use. The default is `scanpy.settings.n_jobs`.
    copy
        Return a changed copy, and leave `adata` alone.

    Returns
    -------
    :
        `None`, or the copy, with these fields:

        `obsm["X_ian_denoised"]`
            The cells, in the input's columns and units. For a matrix, or a metric that is neither
            a Minkowski one nor an angle, they are new coordinates with Euclidean distances.
        `obs["ian_noise"]`
            The standard deviation of each cell's noise in one direction.
        `uns["ian_denoised"]`
            The `input`, and in `n_unresolved` the number of cells with no structure around them.
            Those stay where they are.

    Examples
    --------
    >>> import numpy as np, anndata as ad, ian
    >>> rng = np.random.default_rng(0)
    >>> X = np.pad(rng.random((1000, 2)), [(0, 0), (0, 28)]) + rng.normal(0, 0.02, (1000, 30))
    >>> ian.pp.denoise(adata := ad.AnnData(X))
    >>> round(float(adata.obs["ian_noise"].median()), 2)
    0.02
    """
    check_writable(adata, copy)
    target, adata = adata, readable(adata)
    output = keys.DENOISED if key_added is None else key_added
    keys.check_name(output)
    column = keys.NOISE if key_added is None else f"{key_added}_noise"
    record_key, seed = keys.record_of(output), _runtime.seed_of(random_state)
    earlier = adata.uns.get(record_key)
    if earlier is not None and not (isinstance(earlier, Mapping) and "n_unresolved" in earlier):
        msg = f"`uns[{record_key!r}]` is in use for something else. Pass another `key_added`."
        raise ValueError(msg)
    recipe = Recipe.of(
        use_rep=use_rep,
        distances_key=distances_key,
        n_pcs=n_pcs,
        metric=metric,
        metric_kwds=metric_kwds,
        clock_key=clock_key,
        trial_key=trial_key,
        clock_window=clock_window,
    )
    changes, clock = Changes(), read_clock(adata, recipe, []) or load.clock(adata, keys.Keys())
    with _runtime.working(n_jobs) as progress:
        if (source := settle(adata, recipe, graph=False).source).parts:
            source = _joint(adata, source, recipe)
        if (source.slot, source.key) == ("obsm", output):
            if earlier is None or use_rep is not None:
                msg = f"The result would replace its own input, {source}. Pass another `key_added`."
                raise ValueError(msg)
            # The graph is of an earlier result. Start again from what that came from.
            source = Source.from_record(earlier["input"])
        data = pca.read_or_compute(adata, source, changes, n_jobs)
        _runtime.log(f"denoising {source}")
        points, noise, unresolved = denoise_input(
            data, source.metric, source.metric_kwds, source.label(adata), clock, seed, progress
        )
    changes.put("obsm", output, points)
    changes.put("obs", column, noise)
    record = {"input": source.to_record(), "random_state": seed, "n_unresolved": unresolved}
    changes.put("uns", record_key, record)
    return changes.apply(target, copy)


def _joint(adata: AnnData, views: Source, recipe: Recipe) -> Source:
    """Return the coordinates that the last graph made of several views, if those were not named."""
    joint = Source("obsm", keys.Keys().joint)
    if recipe.source.slot or not joint.exists(adata):
        msg = (
            f"Denoising takes one array, and not {views}. Name one as `use_rep`, or combine them "
            f"with `ian.pp.neighbors` and pass `use_rep={joint.key!r}`."
        )
        raise ValueError(msg)
    return joint
