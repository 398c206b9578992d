"""Telling the loops from the holes that chance leaves among cells."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..denoising import Frame
from ..embeddings import scale_paths
from ..execution import Progress
from ..labels import Samples, largest_first
from ..manifold import Curves, Manifold, fragments
from ..validation import checks, messages
from .angles import Turn, completed
from .holes import Holes

#: How often the cells are averaged over their neighbours, to empty a hole of noise.
_STEPS = 3
#: No fainter hole is a loop. The gaps of a square lattice persist 1.41.
_FAINT = 1.8
#: Chance holes come in crowds. A loop outlasts the fourth hole, or a lattice's, by this factor.
_CLEAR, _LATTICE = 1.6, 1.5
#: Less will do for a hole that is wide beside the data, and has no rival. Its persistence times its
#: width must pass the first, and its persistence the second hole's to this power.
_WIDE, _ALONE = 1.1, 1.8
#: A fainter hole is a loop if most cells go round it, as on a tube, and not only those at its rim.
_MOST = 0.72
#: Averaging widens chance holes, so there a loop needs this much more.
_CLUMPED = 1.1
#: Most holes that pass by chance do so by less than this factor.
_SURE = 1.1
#: The holes that are looked at.
_HOLES = 6


class Phase(NamedTuple):
    """Each cell's angle around the chosen loop, and the evidence."""

    angles: Array
    #: For the most persistent holes, the loops first: how long each lasts, and what chance allows.
    persistence: Array
    chance: Array

    @property
    def n_loops(self) -> int:
        """The number of holes that outlast chance."""
        return int((self.persistence > self.chance).sum())


class _Evidence(NamedTuple):
    points: Array
    holes: Holes
    chance: Array

    @property
    def strengths(self) -> Array:
        return self.holes.persistence[:_HOLES] / self.chance


def phase(
    manifold: Manifold, loop: int, force: bool, progress: Progress, slides: Samples | None = None
) -> Phase:
    """Find the loops, and measure the angle around one. If `force`, any hole will do."""
    checks.whole_number("loop", loop, 0)
    checks.flag("force", force)
    looks: list[_Evidence] = []
    curves = Curves.of(manifold)
    curve = bool(curves.single.mean() > 0.5)
    for points, averaged in _representations(manifold, curves.links if curve else None):
        progress.advance("looking for loops", len(looks) / 5)
        looks.append(_evidence(manifold, points, averaged, curve))
        if (looks[-1].strengths > 1).any():
            break
    best = max(looks, key=lambda look: look.strengths.max(initial=0))
    order = np.lexsort((-best.strengths * (best.strengths <= 1), best.strengths <= 1))
    found = Phase(np.full(manifold.n, np.nan), best.holes.persistence[order], best.chance[order])
    if loop >= (count := len(order) if force else found.n_loops):
        _note_none(loop, count, found)
        return found
    if not force and (strength := best.strengths[order[loop]]) < _SURE:
        messages.warn(
            f"The loop barely stands out from chance, with a strength of {strength:.2f}. A gap in "
            "the sampling of a sheet can look the same. Check the phase against something that you "
            "know, and then pass `force=True` to go without this warning."
        )
    progress.advance("measuring angles", 0)
    turn = Turn.around(manifold, best.points, best.holes, order[loop])
    angles = completed(manifold, turn.evened())
    _note_left_out(manifold, angles, slides, found.n_loops)
    return found._replace(angles=angles)


def _representations(manifold: Manifold, curve: csr_matrix | None) -> Iterator[tuple[Array, bool]]:
    """Yield the cells along a `curve`, as they are, and without each row's gain.

    The last two are also yielded averaged, and the flag says so.
    """
    if curve is not None:
        yield scale_paths(replace(manifold, lengths=curve), 6, None), False
    space = manifold.space
    if space is None or not space.complete:
        yield scale_paths(manifold, min(6, manifold.n - 1), None), False
        return
    frame, points = Frame.of(space, manifold.settings.seed)
    yield points, False
    yield _averaged(manifold, points), True
    # Rates lie on one side of their origin, and there a row's length may be a mere gain.
    offset = frame.mean @ frame.axes
    height = np.sqrt(max(0, frame.mean @ frame.mean - offset @ offset))
    if np.mean(points @ offset + frame.mean @ frame.mean > 0) > 0.9:
        rays = np.column_stack([points + offset, np.full(manifold.n, height)])
        rays /= np.linalg.norm(rays, axis=1, keepdims=True).clip(1e-300)
        yield rays, False
        yield _averaged(manifold, rays), True


def _averaged(manifold: Manifold, points: Array) -> Array:
    points, sums = points.astype(np.float32), np.asarray(manifold.weights.sum(axis=1))
    for _ in range(_STEPS):
        points = (manifold.weights @ points + 1e-6 * points) / (sums + 1e-6)
    return points.astype(np.float64)


def _evidence(manifold: Manifold, points: Array, averaged: bool, curve: bool) -> _Evidence:
    """Find the holes, and for each the persistence that chance could give it."""
    holes = Holes.among(points, manifold.settings.seed)
    widths = holes.widths[:_HOLES]
    crowd = np.full(len(widths), _CLEAR * holes.persistence[3:].max(initial=_LATTICE))
    crowd *= _CLUMPED if averaged else 1
    rival = holes.persistence[1:].max(initial=1) ** _ALONE
    if curve:
        # The ends of an open curve may bend toward each other, around a wide and faint hole.
        return _Evidence(points, holes, crowd)
    if averaged and not manifold.settings.limited:
        # Averaging over few neighbours draws the cells into clumps, with holes between them.
        return _Evidence(points, holes, crowd.clip(rival))
    chance = np.minimum(crowd, (_WIDE / widths).clip(rival)).clip(_FAINT)
    if len(chance) and _FAINT < holes.persistence[0] <= chance[0]:
        speeds = Turn.around(manifold, points, holes, 0).speeds
        if speeds.mean() ** 2 > _MOST * (speeds**2).mean():
            chance[0] = _FAINT
    return _Evidence(points, holes, chance)


def _note_none(loop: int, count: int, found: Phase) -> None:
    if count:
        messages.warn(
            f"There is no `loop={loop}`, so every phase is NaN. Pass one up to {count - 1}."
        )
        return
    best = ""
    if len(found.chance):
        best = (
            f" The best hole has {found.persistence[0] / found.chance[0]:.2f} of the persistence "
            "that it needs. For its angle, which may mean nothing, pass `force=True`."
        )
    messages.warn(
        "No loop stands out from chance, so every phase is NaN. A loop may be hidden by other "
        "variation: keep to the genes or neurons that follow the cycle, or to one population."
        f"{best}"
    )


def _note_left_out(manifold: Manifold, angles: Array, slides: Samples | None, loops: int) -> None:
    """Name the slides, or else the components, that the loop does not pass through."""
    owner, kind = manifold.owner, "component" if slides is None else "slide"
    codes = largest_first(manifold.components[owner]) if slides is None else slides.codes
    passed = np.bincount(codes, np.isfinite(angles[owner])) > np.bincount(codes) / 20
    missed = np.flatnonzero(~passed & (np.bincount(codes, ~fragments(manifold)[owner]) > 0))
    if len(missed):
        names = [str(code) if slides is None else repr(slides.names[code]) for code in missed[:5]]
        names += ["..."] * (len(missed) > 5)
        others = " Pass `loop=1` for the next loop." if loops > 1 else ""
        messages.warn(
            f"The loop does not pass through {kind} {', '.join(names)}, "
            f"so the phase of {messages.cells(int(np.isin(codes, missed).sum()))} there is NaN. To "
            f"look for a loop of their own, run those cells alone.{others}"
        )
