"""The manifold under the noise. The paper has no such step.

`patches` grow until their signal clears the noise, and give the local dimension. An `atlas` of them
covers the cells, which are projected onto it. A `Survey` does both for any complete `Space`, and
tells from a few patches whether there is noise to remove.
"""

from .inputs import denoise_input
from .survey import Denoised, Survey

__all__ = ["Denoised", "Survey", "denoise_input"]
