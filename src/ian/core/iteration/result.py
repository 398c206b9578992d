"""From the last iteration to what a run returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..neighborhoods import Regime, small_groups
from ..spaces import duplicates
from ..validation import messages
from . import weights
from .assembly import Assembly, Weighing
from .borders import Borders
from .gaps import count_doubtful_cuts
from .pruning import Iteration
from .thin import widened
from .tuning import Tuner

#: The duality gap that the docs promise. The solver aims a little lower.
_PROMISED_GAP = 1e-3


@dataclass(frozen=True)
class Settings:
    """What a run settled on, which later analyses of its graph must follow."""

    regime: Regime
    #: Whether the horizon, not the geometry, set the degrees.
    limited: bool
    #: The coverage of the final scales, and the last outlier threshold.
    c: float
    threshold: float
    seed: int
    #: The places where pruning has split, or opened, what looks continuous.
    doubtful_cuts: int
    #: How many libraries were kept apart, or 0 if none were named.
    libraries: int = 0


@dataclass
class Result:
    """Everything that a run finds, in the order and the units of the input.

    From a cluster, the matrices are Dask arrays of such blocks.
    """

    distances: csr_matrix
    connectivities: csr_matrix
    #: For each pruned edge, the number of the iteration that removed it, from 1.
    pruned: csr_matrix
    scales: Array
    degrees: Array
    volume_ratios: Array
    components: Array
    #: Each cell's small group, or `small_groups.NONE`.
    small_groups: Array
    settings: Settings
    #: The certified relative duality gap of `scales`.
    duality_gap: float
    converged: bool
    #: One array for each figure, with one value for each iteration.
    history: dict[str, Array]


def finish(
    tuner: Tuner,
    last: Iteration,
    history: list[dict[str, float]],
    regime: Regime,
    borders: Borders | None,
    owner: Array,
    assemble: Callable[[], Assembly],
) -> Result:
    """Tune C for the multiscale kernel, weigh the graph, and give every input cell its values."""
    graph, horizon = tuner.graph, tuner.horizon
    if not last.converged:
        _warn_unfinished(
            f"IAN reached its limit of `max_iter={last.number}` iterations with outliers left, so "
            "it has not converged. Raise `max_iter`, or `prune` to remove more edges in each."
        )
    tuner.tune(multiscale=True)
    tuner.polish()
    gap = tuner.cover.gap
    del tuner.cover
    if gap > _PROMISED_GAP:
        _warn_unfinished(
            f"The solver stopped early, up to {gap:.2%} from the best scales where "
            f"{_PROMISED_GAP:.1%} is the aim, so some cells may have the wrong neighbours. To "
            'check a result, run again with `solver="HIGHS"`. That is exact but slow, so take a '
            "subset of a large data set."
        )
    scales, assembly = weights.positive_scales(tuner.scales, horizon), assemble()
    scales = widened(scales, graph, horizon) if regime.widens else scales
    labels, groups = assembly.components(), None if borders is None else borders.groups
    if cuts := count_doubtful_cuts(graph, horizon, labels, groups, assembly.has_way):
        instead = " in place of `lazy=True`" * tuner.options.lazy
        messages.warn(
            f"Pruning has cut the graph in {cuts:,} place{'s' * (cuts > 1)} where the cells look "
            "continuous: at a chance gap, or a steep change of density. Embeddings, distances and "
            "pseudotime will break there. If the cells belong together, pass "
            f"`keep_connected=True`{instead}."
        )
    limited, unit = regime.limits_degree(horizon.sizes, graph.degrees), horizon.space.unit
    kept, ties = regime.weights_kept(graph.degrees), weights.ties(horizon.space, labels)
    ties = ties if borders is None else ties.maximum(borders.ties(scales))
    distances, connectivities, pruned = assembly.matrices(
        Weighing(scales, kept, groups, ties), owner
    )
    return Result(
        distances=distances,
        connectivities=connectivities,
        pruned=pruned,
        scales=scales[owner] * unit,
        degrees=graph.degrees[owner].astype(np.int32),
        volume_ratios=np.nan_to_num(last.ratios[owner]),
        components=largest_first(labels[owner]),
        small_groups=np.full(len(owner), small_groups.NONE, np.int32)
        if groups is None
        else groups[owner],
        settings=Settings(
            regime, limited, tuner.c, history[-1]["threshold"], tuner.options.seed, cuts
        ),
        duality_gap=gap,
        converged=last.converged,
        history={key: np.array([row[key] for row in history]) for key in history[0]},
    )


def largest_first(labels: Array) -> Array:
    """Label the components in order of size."""
    first, sizes = duplicates.representatives(labels), np.bincount(labels)
    return np.argsort(np.lexsort((first, -sizes))).astype(np.int32)[labels]


def _warn_unfinished(message: str) -> None:
    from sklearn.exceptions import ConvergenceWarning

    messages.warn(message, ConvergenceWarning)
