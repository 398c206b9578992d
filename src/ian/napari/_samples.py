"""The paper's manifolds, as sample data."""

from collections.abc import Callable

from anndata import AnnData

from .. import datasets
from ._layers import LayerData, layers_of
from ._scene import watch_current_viewer


def _sample(generator: Callable[[], AnnData]) -> Callable[[], list[LayerData]]:
    def layers() -> list[LayerData]:
        watch_current_viewer()
        return layers_of(generator(), generator.__name__.replace("_", " "))

    return layers


ball_with_spike = _sample(datasets.ball_with_spike)
bent_plane = _sample(datasets.bent_plane)
cylinder = _sample(datasets.cylinder)
horseshoe = _sample(datasets.horseshoe)
spinning_top = _sample(datasets.spinning_top)
spiral = _sample(datasets.spiral)
stingray = _sample(datasets.stingray)
swiss_cheese = _sample(datasets.swiss_cheese)
three_clusters = _sample(datasets.three_clusters)
tiara = _sample(datasets.tiara)
