"""Overlapping patches that cover all the cells."""

import numpy as np

from ..arrays import Array
from ..execution import Progress
from .patches import SMALLEST, Grower, Patches
from .projection import OVERLAP, heaviest, nearest_patches, project
from .surfaces import Surfaces


def cover(grower: Grower, first: Patches, progress: Progress) -> Patches:
    """Add patches to those of the first cells in order, until every cell lies in several."""
    cloud, order, patches = grower.cloud, grower.order, first
    done = len(first)
    while done < cloud.n * OVERLAP / SMALLEST:
        # A cell starts a patch if it comes early enough for the size of the patches around it.
        places = np.arange(done, min(4 * done, cloud.n))
        near = nearest_patches(patches.centres, cloud.points[order[places]], 3)[0]
        wanted = places * np.median(patches.sizes[near], axis=1) < OVERLAP * cloud.n
        if not wanted.any():
            break
        patches = Patches.join([patches, grower.grow(order[places[wanted]])])
        done = places[-1] + 1
        progress.advance("denoising", 0.4 * (1 - len(first) / len(patches)))
    # A small population may have been passed over. Its cells are the farthest from any patch.
    spare = np.ones(cloud.n, bool)
    for _ in range(2):
        near, squared = nearest_patches(patches.centres, cloud.points, 1)
        misfit = squared[:, 0] / patches.spectra.sum(axis=1).clip(1e-300)[near[:, 0]] * spare
        worst = np.argsort(-misfit, kind="stable")[: min(256, 8 + cloud.n // 100)]
        spare[worst] = False
        patches = Patches.join([patches, grower.grow(worst)])
    return patches


def needed(patches: Patches, surfaces: Surfaces) -> Array:
    """Mark all patches but those that stopped early, by chance, within a larger one with a gap."""
    clear = surfaces.ranks > 0
    if clear.all() or not clear.any():
        return np.ones(len(clear), bool)
    hosts, others = patches[clear], patches[~clear]
    moved, weights = project(surfaces.take(clear), others.centres)
    hosts = hosts[heaviest(weights)]
    # Within two deviations of the host's surface, and of its centre.
    on = ((others.centres - moved) ** 2).sum(axis=1) <= 4 * surfaces.thicknesses[~clear]
    within = ((moved - hosts.centres) ** 2).sum(axis=1) <= 4 * hosts.spectra.sum(axis=1)
    clear[~clear] = ~(on & within & (others.sizes < hosts.sizes))
    return clear
