"""One run through the four stages. Start at `stages`.

`regimes` chooses how to treat the data. Users see each `Step` of the loop, and get a `Result`.
`libraries` repeats the run for each slide, and `cuts` warns where pruning was probably wrong.
`joint` comes before all that, where there are several views of the cells, or their places.
"""

from .joint import Joint, JointMap, combine
from .libraries import fit_each
from .result import Result, Settings
from .stages import fit
from .step import Step

__all__ = ["Joint", "JointMap", "Result", "Settings", "Step", "combine", "fit", "fit_each"]
