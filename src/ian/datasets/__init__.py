"""The paper's manifolds, as seeded generators.

Each returns an AnnData with the points in `X`, their true dimension in `obs["dimension"]`, and
where they exist, intrinsic coordinates in `obsm["intrinsic"]`. Unless a generator says
otherwise, geodesics are straight lines in those coordinates.
"""

from ._manifolds import (
    ball_with_spike,
    bent_plane,
    cylinder,
    horseshoe,
    spinning_top,
    spiral,
    stingray,
    swiss_cheese,
    three_clusters,
    tiara,
)

__all__ = [
    "ball_with_spike",
    "bent_plane",
    "cylinder",
    "horseshoe",
    "spinning_top",
    "spiral",
    "stingray",
    "swiss_cheese",
    "three_clusters",
    "tiara",
]
