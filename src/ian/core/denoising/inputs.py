"""Denoising the user's array, in its own columns and units."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array, is_dask
from ..candidates import with_window
from ..clock import Clock
from ..execution import Progress
from ..inputs import as_space
from ..spaces import Coordinates
from ..validation import InputName, checks, messages
from .patches import SMALLEST
from .survey import Survey


def denoise_input(
    data: Any,
    metric: Any,
    keywords: Mapping[str, Any],
    label: InputName,
    clock: Clock | None,
    seed: int,
    progress: Progress,
) -> tuple[Array, Array, int]:
    """Return the denoised rows, each one's noise, and how many have no structure around them."""
    space = as_space(data, metric, keywords, label)
    if not space.complete:
        msg = (
            f"{label} is a sparse matrix, and denoising needs the distance of every pair. Pass "
            "coordinates as `use_rep`, or a dense matrix."
        )
        raise ValueError(msg)
    survey = Survey(space, seed, clock and with_window(space, clock))
    if not survey.possible:
        msg = (
            f"Denoising needs {SMALLEST} distinct cells that vary in at least two directions, and "
            f"{label} has fewer. Use it as it is."
        )
        raise ValueError(msg)
    found = survey.denoise(progress)
    frame, flat = found.frame, found.flat
    rows, noise = frame.restored(found.points) * frame.unit, found.noise * frame.unit
    if isinstance(space, Coordinates) and (space.metric.angular or space.metric.linear is not None):
        table = checks.as_table(data.compute() if is_dask(data) else data, label)
        before = frame.restored(survey.cells()) * frame.unit
        moves = space.metric.in_input_units(rows - before, table)
        lengths = np.linalg.norm(rows - before, axis=1).clip(1e-300)
        rows, noise = table + moves, noise * np.linalg.norm(moves, axis=1) / lengths
    if len(frame.extreme) and isinstance(space, Coordinates) and not space.metric.angular:
        rows[frame.extreme] = checks.as_table(data.compute() if is_dask(data) else data, label)[
            frame.extreme
        ]
    if flat.mean() > 0.1:
        messages.warn(
            f"No structure stands above the noise around {messages.cells(int(flat.sum()))}. They "
            "were left where they are."
        )
    return rows, noise, int(flat.sum())
