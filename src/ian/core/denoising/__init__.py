"""The manifold under the noise. The paper has no such step.

`patches` grow until their signal clears the noise. Their `surfaces` cover the cells, which are
projected onto them. A `Survey` does both for any complete `Space`, and tells from a few patches
whether there is noise to remove. `Noise` answers an analysis's `denoise` argument with it, and
gives the denoised cells new `links`.
"""

from .inputs import denoise_input
from .noise import Noise
from .survey import Survey

__all__ = ["Noise", "Survey", "denoise_input"]
