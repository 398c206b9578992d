"""Holes among the cells, and a first angle around each (de Silva et al. 2011; Perea 2020)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from .. import search
from ..arrays import Array
from ..execution import parallel

#: The most landmarks, and the most cells that choose them.
_LANDMARKS, _SAMPLE = 300, 12_000
#: A landmark with under this share of the mean number of cells is of strays, which fill a hole.
_STRAY = 0.3
#: The field of the coefficients. A larger prime is less often fooled by torsion.
_PRIME = 41


@dataclass
class Holes:
    """The holes among the landmarks, the most persistent first."""

    landmarks: Array
    #: The length of link at which each is first enclosed, and that at which it is filled.
    births: Array
    deaths: Array
    cocycles: list[Array]

    @classmethod
    def among(cls, points: Array, seed: int) -> Self:
        """Find the holes among the means of small sets of near points, or among a few points."""
        try:
            from ripser import ripser
        except ImportError as error:
            msg = "Finding loops needs ripser. Install it with `pip install 'scanpy-ian[phase]'`."
            raise ImportError(msg) from error
        # The order of the cells plays no part.
        order = np.argsort(((points - points.mean(axis=0)) ** 2).sum(axis=1), kind="stable")
        sample = points[np.random.default_rng(seed).permutation(order)[:_SAMPLE]]
        if len(sample) > _LANDMARKS / 2:
            count = int(np.clip(len(sample) / 2, _LANDMARKS / 2, _LANDMARKS))
            centres = search.find_centres(sample, count)
            counts = np.bincount(search.assign(sample, centres), minlength=len(centres))
            sample = centres[counts >= _STRAY * counts.mean()]
        landmarks = np.unique(sample, axis=0).astype(float)
        lengths = cdist(landmarks, landmarks)
        found = ripser(lengths, distance_matrix=True, coeff=_PRIME, do_cocycles=True)
        births, deaths = found["dgms"][1].T
        order = np.argsort(births / deaths, kind="stable")
        return cls(
            landmarks, births[order], deaths[order], [found["cocycles"][1][hole] for hole in order]
        )

    @property
    def persistence(self) -> Array:
        """Each hole's width over the widest gap in its rim, roughly."""
        return self.deaths / self.births

    @property
    def widths(self) -> Array:
        """For how long each hole lasts, as a share of the radius of all the landmarks."""
        return (self.deaths - self.births) / np.sqrt(self.landmarks.var(axis=0).sum())

    def radius(self, hole: int) -> float:
        """Return a length of link at which a hole is enclosed, and far from filled."""
        return float(np.sqrt(self.births[hole] * self.deaths[hole]))

    def angles(self, hole: int, points: Array) -> Array:
        """Return each point's angle around a hole, or NaN if it lies apart from the rim."""
        radius = self.radius(hole)
        lengths = cdist(self.landmarks, self.landmarks)
        found, _, parts = self._unwound(hole, lengths < radius)
        # The hole is that of the ring which encloses it first. Others may join that one later.
        winding = self._unwound(hole, lengths <= self.births[hole] * (1 + 1e-5))[1]
        held = parts == parts[winding.argmax()]
        landmarks, angles = self.landmarks[held], 2 * np.pi * found[held]
        norms = (landmarks**2).sum(axis=1)

        def blend(span: slice) -> Array:
            squared = norms - 2 * points[span] @ landmarks.T
            lengths = np.sqrt((squared + (points[span] ** 2).sum(axis=1)[:, None]).clip(0))
            nearest = lengths.min(axis=1)
            weights = (nearest[:, None] + radius / 2 - lengths).clip(0)
            blended = np.arctan2(weights @ np.sin(angles), weights @ np.cos(angles))
            own = held[search.assign(points[span], self.landmarks)]
            return np.where(own & (nearest < self.deaths[hole]), blended, np.nan)

        return parallel.over(blend, len(points), 2048)

    def _unwound(self, hole: int, links: Array) -> tuple[Array, Array, Array]:
        """Spread the turn over some links. Return each landmark's share of it, speed and part."""
        heads, tails, values = self.cocycles[hole].T
        turns = np.zeros(links.shape)
        turns[heads, tails] = (values + _PRIME // 2) % _PRIME - _PRIME // 2
        turns = (turns - turns.T) * links
        laplacian = np.diag(links.sum(axis=1)) - links
        found = np.linalg.lstsq(laplacian, turns.sum(axis=1), rcond=None)[0]
        speeds = np.abs((turns - found[:, None] + found) * links).sum(axis=1)
        return found, speeds, connected_components(links)[1]
