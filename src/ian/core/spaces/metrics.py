"""Metrics that the kernels compute themselves, as a map of the rows followed by `measure`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..arrays import Array
from ..execution import parallel
from ..validation import InputName, checks
from .distances import EUCLIDEAN, MINKOWSKI, SQUARED

_POWERS = {
    **dict.fromkeys(["euclidean", "l2", "nan_euclidean", "seuclidean", "mahalanobis"], 2.0),
    **dict.fromkeys(["manhattan", "cityblock", "l1"], 1.0),
    "chebyshev": np.inf,
    "minkowski": 2.0,
}
_SQUARED = ("sqeuclidean", "cosine", "correlation")
_KEYWORDS = {"minkowski": {"p"}, "seuclidean": {"V"}, "mahalanobis": {"VI"}}


def is_native(metric: Any, keywords: Mapping[str, Any]) -> bool:
    """Tell whether a `NativeMetric` can stand for this metric."""
    known = isinstance(metric, str) and (metric in _POWERS or metric in _SQUARED)
    return known and set(keywords) <= _KEYWORDS.get(metric, set())


def is_indexed(metric: Any, keywords: Mapping[str, Any]) -> bool:
    """Tell whether a metric has a search that takes less than quadratic time."""
    return is_native(metric, keywords) and keywords.get("p", _POWERS.get(metric, 2)) == 2


@dataclass(frozen=True)
class NativeMetric:
    """Turns rows of the input into points whose distance, by `measure`, is the metric."""

    name: str
    kind: int
    p: float = 2.0
    #: A matrix, or a vector for a diagonal one, that multiplies the rows.
    linear: Array | None = None
    scale: float = 1.0
    #: The relative rounding of the input.
    eps: float = 0.0

    @classmethod
    def of(cls, metric: str, keywords: Mapping[str, Any], data: Any) -> Self:
        """Set up `metric`. Like SciPy, take variances from `data` where they are not given."""
        if metric in _SQUARED:
            return cls(metric, SQUARED)
        p = keywords.get("p", _POWERS[metric])
        if p != np.inf:
            checks.number("metric_kwds['p']", p, 0)
        linear = None
        if metric in ("seuclidean", "mahalanobis"):
            linear = _whitening(metric, keywords, data)
        return cls(metric, EUCLIDEAN if p == 2 else MINKOWSKI, float(p), linear)

    @property
    def angular(self) -> bool:
        """Whether only the direction of a row matters."""
        return self.name in ("cosine", "correlation")

    @property
    def unit(self) -> float:
        """The input's units in one unit of measured distance."""
        # Between unit vectors, 1 - cos is half the squared chord.
        return 0.5 if self.angular else self.scale**2 if self.kind == SQUARED else self.scale

    def squared(self, euclidean: Array) -> Array:
        """Turn squared Euclidean distances between points into squared measured distances."""
        return euclidean**2 if self.kind == SQUARED else euclidean

    def inspect(self, rows: Array) -> Array:
        """Return each row's largest magnitude: NaN if not finite, and 0 if directionless."""
        rows = rows.astype(np.float64, copy=False)
        low, high = rows.min(axis=1), rows.max(axis=1)
        size = np.maximum(-low, high)
        size[~np.isfinite(size)] = np.nan
        if self.name == "correlation":
            size[(low == high) & np.isfinite(size)] = 0
        return size

    def refuse_bad(self, sizes: Array, label: InputName) -> None:
        """Refuse the rows that `inspect` marked."""
        label.refuse_not_finite(np.isnan(sizes))
        if self.angular:
            fault = "only zeros" if self.name == "cosine" else "a constant row"
            remedy = f"Their {self.name} distance is undefined: drop them, or use another metric."
            label.refuse(sizes == 0, fault, remedy)

    def fitted(self, sizes: Array, eps: float) -> Self:
        """Return the metric whose points are of moderate size, whatever the input's units."""
        size = sizes.max() * (1 if self.linear is None else np.abs(self.linear).max())
        return replace(self, scale=1.0 if self.angular else checks.power_of_two(size), eps=eps)

    def points(self, rows: Array) -> Array:
        """Map rows of the input to a new C-ordered float64 array."""
        if self.linear is None and len(rows) > 2048:
            return parallel.fill(np.empty(rows.shape), lambda span: self.points(rows[span]), 2048)
        points = np.array(rows, dtype=np.float64, order="C")
        if self.angular:
            if self.name == "correlation":
                points -= points.mean(axis=1, keepdims=True)
            points /= np.abs(points).max(axis=1, keepdims=True)
            points /= np.linalg.norm(points, axis=1, keepdims=True)
        if self.linear is not None:
            points = points @ self.linear if self.linear.ndim == 2 else points * self.linear
        points /= self.scale
        return points

    def in_input_units(self, moves: Array, rows: Array) -> Array:
        """Turn moves of the points, times `scale`, into moves of the `rows` that they came from."""
        if self.angular:
            middles = rows.mean(axis=1, keepdims=True) * (self.name == "correlation")
            return moves * np.linalg.norm(rows - middles, axis=1, keepdims=True)
        if self.linear is None:
            return moves
        return moves @ np.linalg.pinv(self.linear) if self.linear.ndim == 2 else moves / self.linear

    def rounding(self, points: Array) -> Array:
        """Return how far the input's rounding may have moved each point, as measured."""
        moved = self.eps * np.sqrt(np.einsum("ij,ij->i", points, points))
        return 8 * moved**2 if self.kind == SQUARED else moved


def fitted_keywords(metric: str, keywords: Mapping[str, Any], data: Any) -> dict[str, Any]:
    """Add the variances, or the inverse covariance, that a metric takes from `data` by default."""
    if metric == "seuclidean" and "V" not in keywords:
        variances = np.asarray(data.astype(np.float64).var(axis=0, ddof=1))
        return {**keywords, "V": np.where(variances == 0, 1, variances)}
    if metric == "mahalanobis" and "VI" not in keywords:
        covariance = np.atleast_2d(np.asarray(np.cov(data.T)))
        return {**keywords, "VI": np.linalg.pinv(covariance, hermitian=True)}
    return dict(keywords)


def _whitening(metric: str, keywords: Mapping[str, Any], data: Any) -> Array:
    width = data.shape[1]
    name, shape = ("V", (width,)) if metric == "seuclidean" else ("VI", (width, width))
    given = np.asarray(fitted_keywords(metric, keywords, data)[name], dtype=np.float64)
    if given.shape != shape or not np.isfinite(given).all() or (name == "V" and given.min() <= 0):
        msg = f"`metric_kwds[{name!r}]` must be finite and positive, with shape {shape}."
        raise ValueError(msg)
    if name == "V":
        return given**-0.5
    values, vectors = np.linalg.eigh((given + given.T) / 2)
    return vectors * np.sqrt(values.clip(0))
