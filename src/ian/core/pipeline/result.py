"""What a run returns."""

from dataclasses import dataclass

from scipy.sparse import csr_matrix

from ..arrays import Array
from ..candidates import Regime
from ..representation import Shrinkage


@dataclass(frozen=True)
class Settings:
    """What a run settled on, which later analyses of its graph must follow."""

    regime: Regime
    #: The map to the coordinates in which candidates were ranked, where there is one.
    shrinkage: Shrinkage | None
    #: Whether the number of candidates, not the geometry, set the degrees.
    limited: bool
    #: The coverage of the final scales, and the last outlier threshold.
    c: float
    threshold: float
    seed: int
    #: The places where pruning has split, or opened, what looks continuous.
    doubtful_cuts: int
    #: How many libraries were kept apart, or 0 if none were named.
    libraries: int = 0
    #: Whether the analyses keep to the paper: no denoising, and no cell set aside.
    paper: bool = False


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
    #: Whether each cell lies in a bridge that may be a short circuit.
    shortcuts: Array
    settings: Settings
    #: The certified relative duality gap of `scales`.
    duality_gap: float
    converged: bool
    #: One array for each figure, with one value for each iteration.
    history: dict[str, Array]
