"""A graph of its own for each slide or time frame."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np
from scipy.sparse import block_diag, csr_matrix

from ..arrays import Array
from ..backend import IN_MEMORY
from ..candidates import small_groups
from ..clock import Clock
from ..execution import Progress
from ..labels import largest_first
from ..lists import grouped
from ..options import Options
from ..spaces import Space, duplicates
from ..validation import InputName, checks, messages
from ..weights import TIE
from .result import Result
from .stages import fit
from .step import Step


def fit_each(
    space: Space,
    libraries: Array,
    options: Options,
    label: InputName,
    progress: Progress,
    clock: Clock | None,
) -> Generator[Step, None, Result]:
    """Run the algorithm on each library alone, the largest first."""
    members = sorted(grouped(libraries), key=len, reverse=True)
    fitted, small = [], []
    for cells in members:
        try:
            among, own = (cells, space.n), clock and clock.take(cells)
            result = yield from fit(
                space.take(cells), options, label, progress, IN_MEMORY, among, own
            )
            fitted.append((result, cells))
        except checks.TooFewCellsError:
            small.append(cells)
    if not fitted:
        checks.enough_cells(
            min(len(members[0]), 2), InputName(f"each library of {label}"), " distinct"
        )
    if lone := sum(len(cells) == 1 for cells in small):
        messages.warn(
            f"No other cell shares the library of {messages.cells(lone)}. Such a cell has no "
            "weights, which some tools refuse. Drop it, or give it another library's label."
        )
    fitted += [(_without_enough_cells(space.take(cells), fitted[0][0]), cells) for cells in small]
    return _joined([result for result, _ in fitted], [cells for _, cells in fitted])


def _without_enough_cells(space: Space, model: Result) -> Result:
    """Return the graph of one or two distinct cells. A lone one gets the `model`'s usual scale."""
    lengths = np.sqrt(space.rows(np.zeros(1, np.int32))[0]) * space.unit
    length = float(np.nan_to_num(lengths, posinf=0).max())
    owner = (lengths > length / 2).astype(np.int32) * (length > 0)
    edge = csr_matrix(1 - np.eye(owner.max() + 1))
    return replace(
        model,
        distances=duplicates.spread(edge * length, owner, duplicates.LINK),
        connectivities=duplicates.spread((edge * TIE).astype(np.float32), owner, 1.0),
        pruned=csr_matrix((space.n, space.n), dtype=np.int32),
        scales=np.full(space.n, length or np.median(model.scales)),
        degrees=np.full(space.n, owner.max(), np.int32),
        volume_ratios=np.zeros(space.n),
        components=np.zeros(space.n, np.int32),
        small_groups=small_groups.none(space.n),
        shortcuts=np.zeros(space.n, bool),
        settings=replace(model.settings, doubtful_cuts=0),
        history={name: values[:0] for name, values in model.history.items()},
    )


def _joined(results: list[Result], members: list[Array]) -> Result:
    """Put the results side by side, in input order. The settings are those of the first."""
    back = np.argsort(np.concatenate(members))
    parts = {
        name: block_diag([getattr(result, name) for result in results], "csr")[back][:, back]
        for name in ("distances", "connectivities", "pruned")
    }
    for matrix in parts.values():
        matrix.sort_indices()
    for name in ("scales", "degrees", "volume_ratios", "shortcuts"):
        parts[name] = np.concatenate([getattr(result, name) for result in results])[back]
    firsts = np.cumsum([0, *map(len, members)])
    labels = [result.components + first for result, first in zip(results, firsts, strict=False)]
    counts = np.cumsum([0, *(result.small_groups.max() + 1 for result in results)], dtype=np.int32)
    groups = [
        result.small_groups + count * (result.small_groups != small_groups.NONE)
        for result, count in zip(results, counts, strict=False)
    ]
    cuts = sum(result.settings.doubtful_cuts for result in results)
    settings = replace(results[0].settings, doubtful_cuts=cuts, libraries=len(results))
    if len(results) > 1:
        # Each library had its own, and none of those is fit for all.
        settings = replace(settings, shrinkage=None)
    # Backward, so that the last threshold is that of the settings.
    histories = [result.history for result in reversed(results)]
    return Result(
        **parts,
        components=largest_first(np.concatenate(labels)[back]),
        small_groups=np.concatenate(groups)[back],
        settings=settings,
        duality_gap=float(np.max([result.duality_gap for result in results])),
        converged=all(result.converged for result in results),
        history={name: np.concatenate([h[name] for h in histories]) for name in histories[0]},
    )
