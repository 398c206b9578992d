"""One set of coordinates from several views of the cells. The paper has no such step.

`whitening` takes the unit and the width out of each view. `modalities` then weighs every direction
by its signal, which it reads from fits of a `mixture` of states that the views share. `regions`
weighs it by how well it follows the tissue, and averages it over each cell's surroundings.
"""

from .modalities import Modalities
from .regions import Regions
from .whitening import View

__all__ = ["Modalities", "Regions", "View"]
