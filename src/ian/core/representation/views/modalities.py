"""Weighing several views of the same cells, in each direction by its share of signal.

The share is what independent fits of the `Mixture` agree on. Each fit also cuts the noise into
states, but in its own way, and so that drops out of their cross-covariance.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ...arrays import Array
from ...execution import parallel, product
from ...spaces import Coordinates, duplicates
from ...validation import InputName, checks, messages
from .mixture import Mixture
from .whitening import View, Whitening, sample

#: The states of each fit, and the fewest cells for a state.
_STATES, _CELLS = (64, 32, 16), 10
#: The most cells that the fits learn from.
_SAMPLE = 5000
#: The limits on a direction's share of signal. A rare type can hide in one that looks like noise,
#: and one that is free of noise must not drown the rest.
_SHARES = 0.01, 0.98
#: The directions that are kept of all views, so that the graph costs what that of one view does.
_WIDTH = 50


class Modalities(NamedTuple):
    """The fitted map from views to joint coordinates. Its lists are by view, or else by fit."""

    whitenings: list[Whitening]
    #: From a view's components to its joint coordinates.
    weights: list[Array]
    mixtures: list[Mixture]
    #: For each state of all fits (a row) and each view: how much of the cells' own deviation from
    #: their states is kept, and how far the view moves them.
    trusts: Array
    influences: Array

    @classmethod
    def fit(cls, views: Sequence[View]) -> Self:
        """Learn the weights from a sample of the cells."""
        _check(views)
        # Each view has a sample of its own only as far as its cells lack the earlier views.
        cells, seen = np.zeros(0, np.int64), np.zeros(len(views[0].present), bool)
        for view in views:
            if (new := view.present & ~seen).any():
                most = max(100, int(_SAMPLE * new.mean()))
                cells, seen = np.append(cells, sample(view._replace(present=new), most)), seen | new
        whitenings, present = [], np.zeros((len(cells), len(views)), bool)
        for v, view in enumerate(views):
            whitening, used = Whitening.fit(view, cells)
            whitenings.append(whitening)
            present[:, v] = np.isin(cells, used)
        whitened = [
            whitening.apply(view, cells) * present[:, [v]]
            for v, (whitening, view) in enumerate(zip(whitenings, views, strict=True))
        ]
        start = np.hstack([z * _prior(w) for z, w in zip(whitened, whitenings, strict=True)])

        def fitted(states: int) -> Mixture:
            order = np.random.default_rng(states).permutation(len(cells))
            count = int(np.clip(len(cells) // _CELLS, 2, states))
            return Mixture.fit([z[order] for z in whitened], present[order], start[order], count)

        mixtures = parallel.run(fitted, _STATES)
        posteriors = [
            mixture.posterior(mixture.evidence(whitened, present)) for mixture in mixtures
        ]
        signals = [
            _signal(
                [
                    p[own] @ m.means[v].astype(float)
                    for p, m in zip(posteriors, mixtures, strict=True)
                ]
            )
            for v, own in enumerate(present.T)
        ]
        weights = _weights(signals)
        states = [_by_state(mixture, whitened, present, weights) for mixture in mixtures]
        return cls(whitenings, weights, mixtures, *map(np.vstack, zip(*states, strict=True)))

    def apply(self, views: Sequence[View]) -> tuple[Array, Array]:
        """Return the joint coordinates, and each view's share in each cell.

        Where a cell lacks a view, that has the value which its other views lead one to expect.
        """
        present = _present(views)
        for whitening, view in zip(self.whitenings, views, strict=True):
            if view.present.any():
                whitening.check(view)

        def on_block(span: slice) -> Array:
            whitened = [
                w.apply(view, span)
                if view.present.any()
                else np.zeros((len(present[span]), len(x)))
                for w, view, x in zip(self.whitenings, views, self.weights, strict=True)
            ]
            evidence = (mixture.evidence(whitened, present[span]) for mixture in self.mixtures)
            posterior = np.hstack([*map(Mixture.posterior, self.mixtures, evidence)])
            posterior /= len(self.mixtures)
            trusts, parts = posterior @ self.trusts * present[span], []
            for v, z in enumerate(whitened):
                expected = product(posterior, np.vstack([each.means[v] for each in self.mixtures]))
                parts.append((expected + trusts[:, [v]] * (z - expected)) @ self.weights[v])
            shares = (posterior @ self.influences + 1e-30) * present[span]
            return np.hstack([*parts, shares / shares.sum(axis=1, keepdims=True)])

        width = sum(weights.shape[1] for weights in self.weights)
        table = parallel.fill(
            np.empty((len(present), width + len(views)), np.float32), on_block, 1024
        )
        return np.ascontiguousarray(table[:, :width]), table[:, width:].copy()

    def to_record(self) -> dict[str, Any]:
        """Describe it in types that a file can hold."""
        views = (
            whitening._asdict() | {"weights": weights}
            for whitening, weights in zip(self.whitenings, self.weights, strict=True)
        )
        mixtures = (
            {"log_sizes": sizes, "means": _keyed(means), "precisions": _keyed(precisions)}
            for sizes, means, precisions in self.mixtures
        )
        tables = {"trusts": self.trusts, "influences": self.influences}
        return {"views": _keyed(views), "mixtures": _keyed(mixtures), **tables}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Read back what `to_record` gave."""
        views = _listed(record["views"])
        return cls(
            [Whitening(view["centre"], view["axes"]) for view in views],
            [view["weights"] for view in views],
            [
                Mixture(each["log_sizes"], _listed(each["means"]), _listed(each["precisions"]))
                for each in _listed(record["mixtures"])
            ],
            record["trusts"],
            record["influences"],
        )

    def filled(self, points: Array, views: Sequence[View]) -> Array:
        """Give a cell that lacks a view the values of the most similar cell that has it.

        The expected values are free of noise, and would draw such cells together.
        """
        ends = np.cumsum([0, *(weights.shape[1] for weights in self.weights)])
        for v, view in enumerate(views):
            if not view.present.all():
                own, donors = slice(ends[v], ends[v + 1]), np.flatnonzero(view.present)
                others = np.delete(points, own, axis=1).astype(np.float64)
                index, owner = Coordinates.plain(others[donors]).distinct(0)
                nearest = index.nearest_to(others[~view.present], 1, exact=False).cells
                points[~view.present, own] = points[
                    donors[duplicates.representatives(owner)[nearest]], own
                ]
        return points


def _keyed(items: Iterable[Any]) -> dict[str, Any]:
    return {str(place): item for place, item in enumerate(items)}


def _listed(items: Mapping[str, Any]) -> list[Any]:
    return [items[str(place)] for place in range(len(items))]


def _present(views: Sequence[View]) -> Array:
    """Tell which views each cell has, and refuse the cells that have none."""
    first = views[0]
    for view in views:
        if len(view.present) != len(first.present):
            msg = (
                f"{view.label} has {len(view.present):,} rows, and {first.label} has "
                f"{len(first.present):,}. Give each view a row for each cell, with NaN in the rows "
                "of the cells that lack it."
            )
            raise ValueError(msg)
    present = np.column_stack([view.present for view in views])
    names = InputName(f"Each of {', '.join(str(view.label) for view in views)}", first.label.cells)
    names.refuse(np.asarray(~present.any(axis=1)), "only NaN", "Drop those cells.")
    return present


def _check(views: Sequence[View]) -> None:
    """Refuse views that no cell links, and warn of zeros that stand for a missing view."""
    present = _present(views)
    for view in views:
        checks.enough_cells(int(view.present.sum()), view.label, " with values")
    for v, view in enumerate(views):
        if not np.delete(present[view.present], v, axis=1).any():
            msg = (
                f"No cell of {view.label} has another view, so nothing links them. Match the "
                "cells' names, or build a graph for each view."
            )
            raise ValueError(msg)
        empty = int(((view.table != 0).sum(axis=1) == 0).sum())
        # Among a few columns, zeros are ordinary values.
        if view.table.shape[1] >= 10 and len(present) / 100 < empty < len(present):
            messages.warn(
                f"{view.label} is all zeros in {messages.cells(empty)}, which will cluster "
                "together. If it was not measured in them, set those rows to NaN."
            )


def _prior(whitening: Whitening) -> Array:
    """Weigh each component by the share of its variance that stands above the median one."""
    variances = whitening.deviations**2
    return (1 - np.median(variances) / variances).clip(0.05)


def _signal(expected: Sequence[Array]) -> Array:
    """Return the covariance on which the fits agree, given what each expects of a view."""
    centred = [each - each.mean(axis=0) for each in expected]
    total, pairs = np.sum(centred, axis=0), len(centred) * (len(centred) - 1)
    return (total.T @ total - sum(each.T @ each for each in centred)) / (pairs * len(total))


def _weights(signals: Sequence[Array]) -> list[Array]:
    """Return each view's map to its strongest directions, of which it keeps at least one.

    A direction with a share `r` of signal gets the variance `r / sqrt(1 - r)`. That lies midway
    between the variance of its signal and its ratio of signal to noise.
    """
    spectra, weights = [np.linalg.eigh(signal) for signal in signals], []
    least = np.sort(np.concatenate([shares for shares, _ in spectra]))[-_WIDTH:][0]
    for shares, axes in spectra:
        kept = np.flatnonzero(shares >= min(least, shares[-1]))[::-1]
        shares = shares[kept].clip(*_SHARES)
        weights.append(axes[:, kept] * np.sqrt(shares / np.sqrt(1 - shares)))
    return weights


def _by_state(
    mixture: Mixture, views: Sequence[Array], present: Array, weights: Sequence[Array]
) -> tuple[Array, Array]:
    """Return the rows of `Modalities.trusts` and `Modalities.influences` for one fit."""
    evidence = mixture.evidence(views, present)
    posterior, trusts, moves = mixture.posterior(evidence), [], []
    for v, squared in enumerate(mixture.squared(views)):
        own = posterior.astype(float) * present[:, [v]] + 1e-30
        own /= own.sum(axis=0)
        # A view gives way in the states where it is noisier than in the typical cell.
        noise = np.log((posterior * squared).sum(axis=1) + 1e-30)
        trusts.append(np.exp((np.median(noise[present[:, v]]) - noise @ own).clip(max=0)))
        # How far it moves the cells from where the other views expect them.
        change = posterior - mixture.posterior(evidence[:v] + evidence[v + 1 :])
        moves.append(np.sqrt(((change @ (mixture.means[v] @ weights[v])) ** 2).sum(axis=1) @ own))
    return np.column_stack(trusts), np.column_stack(moves)
