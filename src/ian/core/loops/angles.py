"""From a hole among the cells to each cell's phase."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, diags

from ..arrays import Array
from ..denoising import Frame
from ..embeddings import scale_paths
from ..execution import Progress
from ..manifold import Manifold, laplacian
from ..validation import checks, messages
from .holes import Holes

#: Noisy cells are averaged over their neighbours this often.
_STEPS = 3
#: Even the gaps in a lattice persist this much: a square's diagonal over its side, rounded up.
_LATTICE = 1.5
#: Chance holes come in crowds. A clear loop outlasts the fourth hole by this factor.
_CLEAR = 1.6
#: A fainter hole is a loop if most cells go round it, as on a tube, and not only those at its rim.
_FAINT, _MOST = 1.8, 0.72
#: The holes that are looked at.
_HOLES = 6


class Phase(NamedTuple):
    """Each cell's angle around the chosen loop, and how clearly each loop stands out."""

    angles: Array
    persistence: Array
    #: That of the most persistent hole, whether or not it is a loop.
    best: float


def phase(manifold: Manifold, loop: int, progress: Progress) -> Phase:
    """Find the loops, and measure the angle around one of them."""
    checks.whole_number("loop", loop, 0)
    progress.advance("looking for loops", 0)
    points, weights = _points(manifold), manifold.weights.astype(np.float64)
    holes = Holes.among(points, manifold.settings.seed)
    density = diags(1 / np.asarray(weights.sum(axis=1)).ravel().clip(1e-30))
    kernel, angles = csr_matrix(density @ weights @ density), np.full(manifold.n, np.nan)
    chance = holes.persistence[3:].max(initial=_LATTICE)
    loops: list[float] = []
    for hole in np.flatnonzero(holes.persistence[:_HOLES] > _FAINT).tolist():
        progress.advance("measuring angles", hole / _HOLES)
        clear, wanted = holes.persistence[hole] > _CLEAR * chance, len(loops) == loop
        if wanted or not clear:
            found, speeds = _spread(kernel, holes.angles(hole, points))
            if not clear and speeds.mean() ** 2 <= _MOST * (speeds**2).mean():
                break
            angles = _evened(found, speeds) if wanted else angles
        loops.append(holes.persistence[hole])
    if not loops:
        messages.warn(
            "No loop stands out from chance, so every phase is NaN. A loop may be hidden by other "
            "variation: keep to the genes or neurons that follow the cycle, or to one population."
        )
    elif loop >= len(loops):
        messages.warn(
            f"There is no `loop={loop}`, so every phase is NaN. Pass one up to {len(loops) - 1}."
        )
    return Phase(angles, np.array(loops), float(holes.persistence.max(initial=1)))


def oriented(manifold: Manifold, angles: Array, zero: Array | None, toward: Array | None) -> Array:
    """Turn the angles so that the cells `zero` lie at 0, and those `toward` below π.

    By default the first cell that has an angle lies at 0, and they grow with the clock, or else
    with the order of the rows.
    """
    if np.isnan(angles).all():
        return angles
    rows = manifold.owner[np.isfinite(angles[manifold.owner])]
    angles = angles - _mean("zero", angles[rows[:1] if zero is None else zero])
    if toward is not None:
        forward = np.sin(_mean("toward", angles[toward]))
    else:
        forward = np.nansum(
            np.sin(np.diff(angles[manifold.clock.order if manifold.clock else rows]))
        )
    # Twice, as a tiny negative angle rounds to a whole turn.
    return np.copysign(1, forward) * angles % (2 * np.pi) % (2 * np.pi)


def _mean(name: str, angles: Array) -> float:
    directions = np.exp(1j * angles[np.isfinite(angles)])
    if not len(directions) or abs(directions.mean()) < 0.25:
        msg = (
            f"The cells of `{name}` lie all round the loop, or off it. Pass cells that lie "
            "together on it."
        )
        raise ValueError(msg)
    return float(np.angle(directions.mean()))


def _points(manifold: Manifold) -> Array:
    """Return coordinates in which a loop's hole is empty of noise."""
    space = manifold.space
    if space is None or not space.complete:
        return scale_paths(manifold, min(6, manifold.n - 1), None)
    points = Frame.of(space, manifold.settings.seed).points.astype(np.float32)
    sums = np.asarray(manifold.weights.sum(axis=1))
    for _ in range(_STEPS * manifold.settings.limited):
        points = (manifold.weights @ points + 1e-6 * points) / (sums + 1e-6)
    return points.astype(np.float64)


def _spread(kernel: csr_matrix, first: Array) -> tuple[Array, Array]:
    """Spread a turn smoothly over the graph. Also return how fast it goes at each cell."""
    heads, tails = np.repeat(np.arange(len(first)), np.diff(kernel.indptr)), kernel.indices
    known = np.isfinite(first)
    weights = kernel.data * (known[heads] & known[tails])
    masses = np.bincount(heads, weights, len(first)) + 1e-12
    matrix = csr_matrix(
        diags(masses * (1 + 1e-9)) - csr_matrix((weights, tails, kernel.indptr), kernel.shape)
    )

    def steps(angles: Array) -> Array:
        return (angles[heads] - angles[tails] + np.pi) % (2 * np.pi) - np.pi

    angles = start = np.nan_to_num(first)
    # An edge across the hole may wind the other way once its ends have moved.
    settled = 0.0
    for _ in range(2):
        pulls = np.bincount(heads, weights * steps(angles), len(first))
        if (size := float(np.linalg.norm(pulls))) <= settled:
            break
        settled = 1e-5 * size
        angles = angles - laplacian.solve(matrix, pulls, np.zeros(len(first)))
    # Where the graph is cut open, the whole turn has gone into the cut.
    if weights @ steps(angles) ** 2 < 1e-3 * (weights @ steps(start) ** 2):
        angles = start
    speeds = np.sqrt(np.bincount(heads, weights * steps(angles) ** 2, len(first)) / masses)
    return np.where(known, angles % (2 * np.pi), np.nan), speeds


def _evened(angles: Array, speeds: Array) -> Array:
    """Go halfway to angles that are evenly filled.

    The graph turns too fast where cells are few, and an even filling too fast where they are many.
    Cells at which the angle stands still, as on a tail, do not count.
    """
    order, moving = np.argsort(angles), np.empty(len(angles))
    moving[order] = np.cumsum(
        (speeds > 0.01 * np.quantile(speeds[np.isfinite(angles)], 0.9))[order]
    )
    shifts = np.exp(1j * (2 * np.pi * moving / moving.max() - angles))
    return angles + np.angle(shifts / np.nanmean(shifts)) / 2
