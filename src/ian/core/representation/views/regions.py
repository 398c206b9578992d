"""Coordinates in which the cells of one region of a tissue are alike.

A Wiener filter keeps of each direction of expression the share that a cell's surroundings predict.
That is averaged over the graph of places, for as many steps as best predict cells that were left
out. A second pass draws mostly on the cells within a region, and so sharpens the borders.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_matrix, diags, identity

from ...arrays import Array
from ...execution import parallel
from ...validation import messages
from .whitening import View, Whitening, sample

_STEPS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
#: The share of a cell's own expression after one step. It falls as the noise of the averages does.
#: Without it only cells that share their surroundings would be neighbours, and not like regions.
_OWN = 0.17
#: No direction is dropped outright, so that the cells stay distinct.
_LEAST_SHARE = 0.002
#: The most cells from which the components are learnt.
_SAMPLE = 20_000


class Regions(NamedTuple):
    """The fitted map to weighted coordinates, and the steps over which those are averaged."""

    weighing: Whitening
    steps: int

    @classmethod
    def fit(cls, view: View, places: csr_matrix, slides: Array) -> Self:
        """Learn it, given which cells are adjacent, and each cell's slide."""
        whitening, _ = Whitening.fit(view, sample(view, _SAMPLE))
        components, walk = _tame(whitening.apply(view, slice(None))), _walk(places)
        # What sets a whole slide apart is no sign of a region.
        for column in components.T:
            column -= (np.bincount(slides, column) / np.bincount(slides))[slides]
        # Two steps, less those that return to the cell itself.
        twice = walk @ walk
        twice = _averaging(twice - diags(twice.diagonal()))
        signal = components.T @ (twice @ components) / len(slides)
        signal = (signal + signal.T) / 2
        # Wigner's bound on the eigenvalues, if the cells were shuffled among the places.
        chance = np.sqrt(len(signal) * ((twice + twice.T).data ** 2).sum()) / len(slides)
        shares, axes = np.linalg.eigh(signal)
        if shares[-1] < 1.5 * chance:
            messages.warn(
                f"Near cells are no more alike in {view.label} than by chance, so the clusters "
                "will be arbitrary patches. Check that the positions are those of these cells, and "
                "name the slides as `library_key`. For cell types, leave `spatial_key` out."
            )
        weights = (axes * shares.clip(_LEAST_SHARE)) @ axes.T * whitening.deviations
        steps = _best_steps(components @ weights, walk)
        return cls(Whitening(whitening.centre, whitening.axes @ weights), steps)

    def apply(self, view: View, places: csr_matrix) -> Array:
        """Return the cells' coordinates."""
        self.weighing.check(view)
        own, walk = self.weighing.apply(view, slice(None)), _walk(places)
        smooth = _spread(walk, _tame(own), self.steps)
        squares = np.einsum("ij,ij->i", smooth, smooth)
        change = walk @ (
            walk @ squares - 2 * np.einsum("ij,ij->i", smooth, walk @ smooth) + squares
        )
        # At a border the averages change quickly from cell to cell.
        inward = _averaging(walk @ diags(1 / change.clip(1e-9 * change.mean() + 1e-300)))
        smooth = _spread(inward, smooth, self.steps)
        return (smooth + _OWN / np.sqrt(self.steps) * (own - smooth)).astype(np.float32)

    def to_record(self) -> dict[str, Any]:
        """Describe it in types that a file can hold."""
        return self.weighing._asdict() | {"steps": self.steps}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Read back what `to_record` gave."""
        return cls(Whitening(record["centre"], record["axes"]), int(record["steps"]))


def _tame(points: Array) -> Array:
    """Pull in far outliers, which would otherwise colour all their surroundings."""
    radii = np.linalg.norm(points, axis=1)
    limit = 10 * np.quantile(radii, 0.9)
    return points * np.divide(limit, radii, out=np.ones(len(radii)), where=radii > limit)[:, None]


def _walk(places: csr_matrix) -> csr_matrix:
    """Return the matrix that averages each cell with those adjacent to it."""
    return _averaging(places + identity(places.shape[0]))


def _averaging(weights: csr_matrix) -> csr_matrix:
    return csr_matrix(diags(1 / np.asarray(weights.sum(axis=1)).ravel().clip(1e-300)) @ weights)


def _spread(walk: csr_matrix, values: Array, steps: int) -> Array:
    def on_columns(span: slice) -> Array:
        part = np.ascontiguousarray(values[:, span])
        for _ in range(steps):
            part = walk @ part
        return part

    return np.hstack(parallel.run(on_columns, parallel.spans(values.shape[1], 13)))


def _best_steps(values: Array, walk: csr_matrix) -> int:
    """Return the steps after which the other cells best predict a fifth that is left out."""
    left_out = np.argsort(np.einsum("ij,ij->i", values, values), kind="stable")[2::5]
    known = np.column_stack([values, np.ones(len(values))])
    known[left_out], errors = 0, []
    for steps in np.diff(_STEPS, prepend=0).tolist():
        known = _spread(walk, known, steps)
        guess = known[left_out, :-1] / known[left_out, -1:].clip(1e-9)
        errors.append(((values[left_out] - guess) ** 2).sum())
        if np.argmin(errors) < len(errors) - 2:
            break
    return _STEPS[np.argmin(errors)]
