"""Which borders between clusters are real."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.sparse import csr_matrix

from .. import _runtime
from .._anndata import keys, load, store
from .._anndata.accessors import takes_accessors
from .._anndata.changes import check_writable
from .._anndata.recipe import as_columns
from ..core.arrays import Array
from ..core.borders import Borders, judge
from ..core.validation import checks, messages

#: The usual names of the columns that hold the depth of sequencing, or the batch.
_TECHNICAL = re.compile(
    r"(.*:)?(total_counts|n_counts|ncount_\w+|n_?umis?|library_size|depth|batch|sample)", re.I
)
#: More clusters than this are no clustering.
_MOST = 2000


@takes_accessors
def borders(
    adata: AnnData,
    groupby: str = "leiden",
    *,
    covariates: str | Sequence[str] | None = None,
    alpha: float = 0.05,
    neighbors_key: str | None = "ian",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Judge the border of each pair of clusters that the graph joins: a gap, a gradient or chance.

    At a *gap* the cells thin out. Across a *gradient* they truly differ, but shade into each other.
    A *chance* border is no better than a cut through a single noisy population. Clusters that no
    edge joins have a gap between them. Where there are *too few to tell*, as in a cluster of under
    ten cells, the border stays.

    Two clusters are projected on an axis that is fitted on other cells. The cut between them is
    compared with the best that one round Gaussian allows, and the density between them with that on
    both sides. That allows for their having been found on the same cells. Chance borders are
    removed one at a time, and each merged group is tested afresh, so that no weak border chains two
    types.

    "Chance" means that these coordinates do not show the border. Labels from other evidence, such
    as sorting, may still be right.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`, and its input.
    groupby
        The column of `obs` that holds the clusters, from any method. Cells without a label are
        left out.
    covariates
        Columns of `obs` that a border should not merely follow. The default is the graph's
        `batch_key`, and any column with a usual name for depth or batch, such as `"total_counts"`.
    alpha
        The accepted chance that any border within a single population is called real.
    neighbors_key
        The graph to use: the `key_added` of :func:`ian.pp.neighbors`. It replaces `ian` in the
        names of the results.
    key_added
        Write the results under this prefix in place of `ian`.
    n_jobs
        The threads to use. The default is `scanpy.settings.n_jobs`.
    copy
        Return a changed copy, and leave `adata` alone.

    Returns
    -------
    :
        `None`, or the copy, with these fields:

        `obs["ian_states"]`
            The clusters with their chance borders removed, named after their parts, as `"0+3"`.
        `obs["ian_populations"]`
            The same, with only the gaps kept.
        `uns["ian_borders"]`
            The verdicts, for :func:`ian.get.borders` and :func:`ian.pl.borders`.

    Examples
    --------
    >>> import ian
    >>> adata = ian.datasets.three_clusters()
    >>> ian.pp.neighbors(adata)
    >>> ian.tl.borders(adata, "cluster")
    >>> adata.obs["ian_populations"].nunique()
    3
    """
    check_writable(adata, copy)
    checks.number("alpha", alpha, 0, 1)
    stored = load.find(adata, neighbors_key)
    names = stored.names
    if key_added is not None:
        keys.check_name(key_added)
        names = keys.Keys(key_added)
    groups, technical = _clusters(stored.adata, groupby), _covariates(stored, covariates, groupby)
    with _runtime.working(n_jobs) as progress:
        space = load.complete_space(stored, "Judging borders")
        load.check_lengths(stored, space)
        clock = load.clock(stored.adata, stored.names)
        evidence = space.everyone() if clock is None else clock.independent()
        weights = csr_matrix(stored.adata.obsp[stored.names[keys.CONNECTIVITIES]])
        codes = groups.codes.astype(np.int64)
        found = judge(space, weights, codes, evidence, technical, alpha, progress)
    labels = [str(name) for name in groups.categories]
    table = _table(found, labels)
    _note_technical(table)
    outputs = {
        names["states"]: _merged(codes, found.states, labels),
        names["populations"]: _merged(codes, found.populations, labels),
    }
    shape = len(table), 2, len(found.edges) - 1
    summary = {
        "groupby": groupby,
        "alpha": alpha,
        "table": {name: np.asarray(column) for name, column in table.items()},
        "bins": found.edges,
        "histograms": np.array([each.histograms for each in found.borders], int).reshape(shape),
    }
    changes = store.put_result(
        stored.adata, stored.names.key, "obs", outputs, summary, names["borders"]
    )
    for output in outputs:
        changes.drop("uns", f"{output}_colors")
    return changes.apply(adata, copy)


def _clusters(adata: AnnData, groupby: Any) -> pd.Categorical:
    (name,) = as_columns("groupby", groupby)
    if name not in adata.obs:
        advice = "Run `sc.tl.leiden` first, or name the column of clusters as `groupby`."
        raise keys.missing("obs", name, adata.obs.columns, advice)
    groups = pd.Categorical(adata.obs[name]).remove_unused_categories()
    if not 0 < (count := len(groups.categories)) <= min(_MOST, max(10, adata.n_obs // 2)):
        msg = (
            f"`obs[{name!r}]` has {count:,} different values, so it does not hold clusters. Pass a "
            "column of labels as `groupby`."
        )
        raise ValueError(msg)
    return groups


def _covariates(stored: load.Stored, given: Any, groupby: str) -> dict[str, Array]:
    """Read measurements as floats, and labels as codes."""
    obs, found = stored.adata.obs, {}
    usual = [name for name in obs if _TECHNICAL.fullmatch(str(name))]
    usual += [name for name in stored.record.get("batch_key", ()) if name in obs]
    names = [name for name in usual if name != groupby] if given is None else given
    for name in as_columns("covariates", names) if len(names) else ():
        if name not in obs:
            raise keys.missing("obs", name, obs.columns, "Pass columns as `covariates`.")
        measured = pd.api.types.is_numeric_dtype(obs[name]) and obs[name].nunique() > 50
        found[name] = (
            obs[name].to_numpy(float, na_value=np.nan) if measured else obs[name].factorize()[0]
        )
    return found


def _name(group: Sequence[int], labels: list[str]) -> str:
    return "+".join(labels[cluster] for cluster in group)


def _merged(codes: Array, groups: Sequence[tuple[int, ...]], labels: list[str]) -> pd.Categorical:
    own, names = pd.factorize(np.array([_name(group, labels) for group in groups], object))
    return pd.Categorical.from_codes(np.append(own, -1)[codes], names)


def _table(found: Borders, labels: list[str]) -> pd.DataFrame:
    rows = [
        (
            *(labels[cluster] for cluster in each.clusters),
            each.verdict,
            each.separation,
            each.thinning,
            each.p_value,
            each.contact,
            each.follows,
            *(_name(group, labels) for group in each.groups),
        )
        for each in found.borders
    ]
    return pd.DataFrame(rows, columns=keys.BORDER_COLUMNS)


def _note_technical(table: pd.DataFrame) -> None:
    if len(rows := table[table["follows"] != ""].sort_values("contact", ascending=False)):
        first, second, follows = rows.iloc[0][["first", "second", "follows"]]
        messages.warn(
            f"{len(rows)} of the borders may be technical: that between {first} and {second}, for "
            f"one, follows obs[{follows!r}]. Types can differ in that too, so check their markers. "
            "`ian.get.borders` lists them under `follows`. If it is a batch, pass it to "
            "`ian.pp.neighbors` as `batch_key`. `covariates=[]` leaves out this check."
        )
