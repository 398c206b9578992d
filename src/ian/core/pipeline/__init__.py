"""One run through the four stages. Start at `stages`.

`regimes` chooses how to treat the data. Users see each `Step` of the loop, and get a `Result`.
`libraries` repeats the run for each slide, and `cuts` warns where pruning was probably wrong.
"""

from .libraries import fit_each
from .result import Result, Settings
from .stages import fit
from .step import Step

__all__ = ["Result", "Settings", "Step", "fit", "fit_each"]
