"""New cells, placed on a finished graph that they leave unchanged."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix, identity

from ..arrays import Array
from ..lists import NeighborLists
from ..manifold import Manifold
from ..paper import ratio_factor, unblocked
from ..spaces import duplicates
from ..validation import InputName, checks, messages
from ..weights import FLOOR
from .candidates import nearest_reference_cells

#: The median novelty above which a whole query is suspect.
_UNLIKE = 1.5


@dataclass(frozen=True, eq=False)
class Placement:
    """New cells on a reference's manifold, as :meth:`ian.IAN.ingest` returns them."""

    #: The lengths of each new cell's (rows) Gabriel edges to the reference's cells (columns).
    distances: csr_matrix
    #: The kernel between the new cells and the reference's. Each row sums to 1. Identical
    #: reference cells share their weight equally.
    weights: csr_matrix
    #: Each new cell's scale.
    scales: Array
    #: The distance to the reference over the reference's own spacing, near 1 on its manifold.
    novelty: Array

    @property
    def _weights(self) -> csr_matrix:
        """The kernel toward the reference's distinct cells."""
        return self.weights

    @property
    def _copies(self) -> csr_matrix:
        """The share that each reference cell has in its distinct cell."""
        return identity(self.weights.shape[1], format="csr")

    def transfer(self, labels: Any) -> tuple[Any, Array]:
        """Vote on a label for each new cell. Reference cells without one abstain.

        Returns the labels, as a :class:`pandas.Categorical`, and the share of the weight that
        each one won.
        """
        labels = pd.Categorical(labels)
        self._check_length(labels)
        known = np.flatnonzero(labels.codes >= 0)
        shape = len(labels), max(1, len(labels.categories))
        ballots = csr_matrix((np.ones(len(known)), (known, labels.codes[known])), shape)
        votes = self._weights @ (self._copies @ ballots)
        confidence = votes.max(axis=1).toarray().ravel().clip(0, 1)
        winners = np.where(confidence > 0, np.asarray(votes.argmax(axis=1)).ravel(), -1)
        return pd.Categorical.from_codes(winners, dtype=labels.dtype), confidence

    def average(self, values: Any, *, period: float | None = None) -> Array:
        """Return the weighted mean of one number for each reference cell, passing over NaN.

        With a `period`, such as 2π or 360, they are angles. The result then starts from 0, or from
        minus half a period if any of them is negative.
        """
        values = np.asarray(values, dtype=float)
        self._check_length(values)
        if period is not None:
            checks.number("period", period, 0)
            turn, start = 2 * np.pi / period, -period / 2 * (values < 0).any()
            mean = np.arctan2(*(self.average(side(turn * values)) for side in (np.sin, np.cos)))
            return (mean / turn - start) % period + start
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            total, share = (
                self._weights @ (self._copies @ v) for v in (np.where(known, values, 0), known)
            )
            return total / share

    def embed(self, embedding: Any) -> Array:
        """Place the new cells in an embedding of the reference.

        Each goes to its neighbours' weighted geometric median. Their mean could fall in the gap
        between two clusters.
        """
        label = InputName("The embedding")
        points = checks.as_table(embedding, label).astype(float)
        self._check_length(points)
        label.require_finite(points)
        points, pulls = self._copies @ points, self._weights.copy()
        rows = np.repeat(np.arange(pulls.shape[0]), np.diff(pulls.indptr))
        places = pulls @ points
        for _ in range(10):
            gaps = np.sqrt(
                sum(
                    (p[rows] - q[pulls.indices]) ** 2
                    for p, q in zip(places.T, points.T, strict=True)
                )
            )
            # Softened within a third of the mean gap, so that a cell does not snap onto another.
            soft = np.bincount(rows, self._weights.data * gaps)[rows] / 3
            pulls.data = self._weights.data / np.maximum(gaps, soft).clip(1e-150)
            places = pulls @ points / np.asarray(pulls.sum(axis=1))
        return places

    def _check_length(self, values: Any) -> None:
        if len(values) != self._copies.shape[1]:
            msg = (
                f"Got {len(values):,} values for {self._copies.shape[1]:,} reference cells. Pass "
                "one for each."
            )
            raise ValueError(msg)


class _Factored(Placement):
    """A placement among many copies, whose `weights` are multiplied out only when asked for."""

    _weights: csr_matrix = None
    _copies: csr_matrix = None

    def __init__(self, **parts: Any) -> None:
        vars(self).update(parts)
        if "weights" in parts:
            vars(self).update(_weights=self.weights, _copies=super()._copies)

    @cached_property
    def weights(self) -> csr_matrix:
        return csr_matrix(self._weights @ self._copies).sorted_indices()


def wraps(placement: Placement, values: Array) -> bool:
    """Tell whether values vary far less among near cells if their two ends are taken to meet."""
    known = np.unique(values[np.isfinite(values)])
    # A few levels may well have a border between the highest and the lowest.
    if len(known) < 20:
        return False
    turns = 2 * np.pi * (values - known[0]) / np.ptp(known)
    along = placement.average(turns**2) - placement.average(turns) ** 2
    around = 1 - placement.average(np.cos(turns)) ** 2 - placement.average(np.sin(turns)) ** 2
    # Two equal lumps at the ends have a variance of π².
    torn = (along > np.pi**2 / 2) & (around < 0.5)
    return bool(torn.sum() > max(2, np.sum(around >= 0.5) / 2))


def place(manifold: Manifold, data: Any, label: InputName) -> Placement:
    """Give each new cell its Gabriel neighbours among the reference's cells, and a scale."""
    near, novelty = nearest_reference_cells(manifold, data, label)
    space = manifold.require_space("Mapping new cells")
    theirs = manifold.scales[near.cells] / space.unit
    edges = unblocked(space, near, space.rounding[near.cells[near.indptr[:-1]]])
    scales = _cover_and_prune(near, edges, theirs, manifold)
    exponents = near.squared / (scales[near.owners()] * theirs)
    # Relative to each row's strongest, which for a far cell would underflow.
    exponents -= np.minimum.reduceat(exponents, near.indptr[:-1])[near.owners()]
    weights = np.exp(-exponents) * (edges | (exponents < -np.log(FLOOR)))
    weights /= np.bincount(near.owners(), weights)[near.owners()]

    lengths = np.maximum(np.sqrt(near.squared) * space.unit, duplicates.LINK)
    owner = manifold.owner
    indptr, cells, lengths = near._replace(squared=lengths).select(edges)
    distances = csr_matrix((lengths, manifold.cells[cells], indptr), (near.n, len(owner)))
    indptr, cells, weights = near._replace(squared=weights).select(weights > 0)
    kernel = csr_matrix((weights, cells, indptr), (near.n, manifold.n))
    copies = csr_matrix((1 / np.bincount(owner)[owner], (owner, np.arange(len(owner)))))
    _note_if_unlike(novelty, np.bincount(near.cells[near.indptr[:-1]]), manifold.n)
    scales = scales * space.unit
    if len(owner) == manifold.n:
        return Placement(distances, csr_matrix(kernel @ copies).sorted_indices(), scales, novelty)
    return _Factored(
        distances=distances, scales=scales, novelty=novelty, _weights=kernel, _copies=copies
    )


def _note_if_unlike(novelty: Array, hits: Array, size: int) -> None:
    """Warn if most new cells lie off the reference, or all crowd onto a few of its cells."""
    off = np.median(novelty) > _UNLIKE
    # As when the values are shrunk toward the mean. A query of one rare type can do it too.
    crowded = min(len(novelty), size) >= 200 and np.count_nonzero(hits) < 0.03 * min(
        len(novelty), size
    )
    if off or crowded:
        sign = (
            f"lie far off the reference (median novelty {np.median(novelty):.1f}, where 1 is usual)"
            if off
            else f"are nearest to the same {np.count_nonzero(hits)} cells of the reference"
        )
        messages.warn(
            f"Most of the new cells {sign}, so what is transferred to them may be wrong. Check "
            "that they were normalised, transformed and scaled exactly as the reference was. If "
            "so, they are another batch, or of other types."
        )


def _cover_and_prune(near: NeighborLists, edges: Array, theirs: Array, manifold: Manifold) -> Array:
    """Return the least scales that cover `edges`, after pruning those in place as a fit would."""
    starts, owners = near.indptr[:-1], near.owners()
    needs = manifold.settings.c**2 * near.squared / theirs
    while True:
        longest = np.maximum.reduceat(np.where(edges, np.arange(len(edges)), 0), starts)
        scales = np.minimum(
            np.maximum.reduceat(needs * edges, starts), np.sqrt(near.squared[longest])
        )
        scales = np.where(scales > 0, scales, theirs[starts])
        degrees = np.bincount(owners, edges)
        volumes = 1 + np.bincount(owners, np.exp(-near.squared / scales[owners] ** 2))
        outliers = (volumes * ratio_factor(degrees) > manifold.settings.threshold) & (degrees > 1)
        if not outliers.any():
            return scales
        edges[longest[outliers]] = False
