"""Embeddings (section 4.1): by `diffusion`, by shortest `paths`, and `stochastic` ones."""

from .diffusion import diffmap
from .paths import isomap, scale_paths
from .stochastic import tsne

__all__ = ["diffmap", "isomap", "scale_paths", "tsne"]
