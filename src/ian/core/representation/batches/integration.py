"""Moving batches together, so that one graph joins the populations that they share."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...labels import largest_first
from ...lists import grouped
from ...rows import Rows
from ...validation import checks
from .anchors import Anchors, quantiles
from .design import Design
from .field import Field
from .matches import Matcher, Matches
from .mixture import Mixture
from .populations import joined_populations
from .samples import samples_of

#: The rounds of the fit. The first few only shift whole batches, and the last few are averaged.
_ROUNDS, _SHIFTING, _AVERAGED = 8, 2, 3
#: The first rounds take half of a hub's advantage from it, so that a narrow part finds its way in a
#: broad one. That also makes false matches, which the other rounds let go again.
_SEEKING = 4
#: The variance of a shift, over the squared offset of two batches. It would be a half, but the
#: cells of a continuum say less about a shift along it than the mixture takes them to.
_SHIFT_VARIANCE = 1 / 8


class Joining(NamedTuple):
    """What became of the batches."""

    #: The moved cells: a Dask array, if they are on a cluster.
    points: Any
    #: For each cell: its population, of which 0 is the largest, and whether it moved far.
    populations: Array
    far: Array
    #: For each batch: how far its cells moved, whether it has matches, and whether those are weak.
    moved: Array
    linked: Array
    doubtful: Array


def integrate(table: Rows, design: Design, seed: int) -> tuple[Joining, Any]:
    """Take each batch's effect from its cells.

    Neither the numbering of the batches nor the order of the cells changes the result. Also returns
    the moved cells to build the graph on, which on a cluster the workers hold.
    """
    batches, members = design.batches[design.parts], grouped(design.parts)
    samples = samples_of(table, members, seed)
    order = list(range(len(members)))
    if not design.reference:
        order.sort(key=lambda part: (-len(members[part]), *samples[part][0]))
    given, design = design.batches[order], design.ordered(np.array(order))
    middle = samples[order[0]].mean(axis=0)
    unit = checks.power_of_two(max(np.abs(sample - middle).max() for sample in samples))
    anchors = Anchors.of([(samples[part] - middle) / unit for part in order])
    ways, far, mixture, matches = _fit(anchors, design)

    field = Field(middle, unit, anchors.view, anchors.seen, ways, anchors.spans)
    held, points, nearest, lengths = field.apply(table, design.parts)
    joined = joined_populations(anchors, ways @ anchors.view, mixture.nearest())
    linked, doubtful = (
        np.isin(np.arange(given.max() + 1), given[pairs])
        for pairs in (matches.pairs, matches.pairs[matches.doubtful])
    )
    joining = Joining(
        points,
        largest_first(joined[nearest]),
        far[nearest] | doubtful[batches],
        np.array([np.median(lengths[cells]) for cells in grouped(batches)]),
        linked,
        doubtful,
    )
    return joining, held


def onto_reference(reference: Array, points: Array, batches: Array, seed: int) -> Joining:
    """Move new batches onto a reference, which stays where it is."""
    n, table = len(reference), Rows.of_table(np.vstack([reference, points]))
    design = replace(Design.of(np.append(np.zeros(n, int), 1 + batches)), reference=True)
    found, _ = integrate(table, design, seed)
    return Joining(*(values[n:] for values in found[:3]), *(values[1:] for values in found[3:]))


def _fit(anchors: Anchors, design: Design) -> tuple[Array, Array, Mixture, Matches]:
    """Return each anchor's move and whether that is far, and the last round's state."""
    matcher, seen = Matcher(anchors, design), anchors.seen
    moves: list[Array] = []
    for done in range(_ROUNDS):
        matches = matcher.find(seen, 1 / 2 if done < _SEEKING else 0)
        # Matched anchors are drawn together, so that they fall into the same components.
        mixture = Mixture.of(anchors, design, seen + matches.pulls(anchors, seen), done)
        variances = _shift_variances(anchors, design, matches) / mixture.noise
        table = mixture.table()
        effects = (table.shifts if done < _SHIFTING else table.effects)(variances)
        moves = [mixture.moves(effects), *moves[: _AVERAGED - 1]]
        seen = anchors.seen + moves[0] @ anchors.view
    ways = np.mean(moves, axis=0)
    beyond = (ways - mixture.moves(table.shifts(variances))) @ anchors.view
    return ways, (beyond**2).sum(axis=1) > mixture.noise / 2, mixture, matches


def _shift_variances(anchors: Anchors, design: Design, matches: Matches) -> Array:
    """Return the variance of each batch's shift, from its usual offset. It is 0 without a match."""
    squared = ((matches.offsets @ anchors.view) ** 2).sum(axis=1)
    ends, count = design.batches[matches.pairs].ravel(), design.batches.max() + 1
    usual = quantiles(squared.repeat(2), matches.totals.repeat(2), ends, count, 1 / 2)
    usual[0] *= not design.reference
    return _SHIFT_VARIANCE * usual
