"""The manifold under the noise. The paper has no such step.

`patches` grow until their signal clears the noise, as their `spectra` and `shapes` tell. They
`cover` the cells, which a `projection` moves onto their `surfaces`. A `Survey` does that for any
complete `Space`, and tells from a few patches whether there is noise to remove. `Noise` answers an
analysis's `denoise` argument with it, and gives the denoised cells new `links`.
"""

from .frame import Frame
from .inputs import denoise_input
from .noise import Noise
from .patches import SMALLEST, Patches
from .projection import OVERLAP, heaviest, nearest_patches, project
from .spectra import CELLS_PER_DIRECTION, HIGHEST
from .survey import Survey

__all__ = [
    "CELLS_PER_DIRECTION",
    "HIGHEST",
    "OVERLAP",
    "SMALLEST",
    "Frame",
    "Noise",
    "Patches",
    "Survey",
    "denoise_input",
    "heaviest",
    "nearest_patches",
    "project",
]
