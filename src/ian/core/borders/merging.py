"""From clusters to states, and from states to populations."""

from collections.abc import Mapping
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..denoising import Frame
from ..execution import Progress
from ..spaces import Space
from .covariates import followed
from .cuts import Cut

GAP, GRADIENT, CHANCE, TOO_FEW = "gap", "gradient", "chance", "too few to tell"
#: A smaller cluster is not tested: each fold needs two of its cells.
_FEWEST = 10
#: A test takes this many cells, or more if the smaller group would be left with under `_ENOUGH`.
_MOST, _ENOUGH = 4000, 200
#: A valley this deep keeps two groups apart, even where they are too small to prove it.
_DEEP = 0.6
#: So does a cut that has this chance, before the correction for the number of pairs.
_HINT = 0.01
#: The bins of the histograms, on an axis on which the two centres lie at 0 and 1.
_EDGES = np.linspace(-1.25, 2.25, 43)

Group = tuple[int, ...]


class Border(NamedTuple):
    """The verdict on two clusters, and the evidence from the two `groups` that they lay in."""

    clusters: tuple[int, int]
    groups: tuple[Group, Group]
    verdict: str
    #: The share of the smaller cluster's weight that crosses.
    contact: float
    separation: float = np.nan
    thinning: float = np.nan
    p_value: float = np.nan
    follows: str = ""
    histograms: Array = np.zeros((2, len(_EDGES) - 1), int)


class Borders(NamedTuple):
    """The borders that edges cross. For each cluster, those of its state and its population."""

    borders: list[Border]
    states: list[Group]
    populations: list[Group]
    edges: Array = _EDGES


def judge(
    space: Space,
    weights: csr_matrix,
    codes: Array,
    evidence: Array,
    covariates: Mapping[str, Array],
    alpha: float,
    progress: Progress,
) -> Borders:
    """Judge the clusters `codes`, in which -1 is none. Only the cells `evidence` are tested."""
    count, known = codes.max() + 1, np.flatnonzero(codes >= 0)
    member = csr_matrix(
        (np.ones(len(known), np.float32), (known, codes[known])), (len(codes), count)
    )
    shared = (member.T @ (weights @ member)).toarray()
    totals = shared.sum(axis=1).clip(1e-30)
    contact = shared / np.minimum.outer(totals, totals)
    pairs = [(a, b) for a, b in np.argwhere(np.triu(shared, 1)).tolist()]
    tests = _Tests(space, codes, evidence, len(pairs), alpha)
    tested = [pair for pair in pairs if min(tests.size((each,)) for each in pair) >= _FEWEST]
    states, decided = _states(tests, tested, progress)
    populations, parted = _populations(tests, sorted(tested, key=lambda p: -contact[p]), states)
    decided |= parted

    def border(a: int, b: int) -> Border:
        groups = decided.get((a, b))
        if groups is None:
            return Border((a, b), ((a,), (b,)), TOO_FEW, contact[a, b])
        cut, cells = tests.cut(*groups), tests.cells(*groups)
        p_gap, p_any = tests.adjusted(cut.p_gap), tests.p_any(cut)
        if states[a] == states[b]:
            verdict = CHANCE
        elif populations[a] == populations[b]:
            verdict = GRADIENT if p_any < alpha else TOO_FEW
        else:
            verdict = GAP if p_gap < alpha else TOO_FEW
        apart = populations[a] != populations[b]
        places = cut.across if apart else cut.along
        return Border(
            (a, b),
            groups,
            verdict,
            contact[a, b],
            cut.separation,
            cut.thinning,
            p_gap if apart else p_any,
            "" if verdict == CHANCE else followed(cut, np.concatenate(cells), covariates),
            np.array([np.histogram(places[cut.second == side], _EDGES)[0] for side in (0, 1)]),
        )

    return Borders([border(*pair) for pair in pairs], states, populations)


class _Tests:
    """Tests groups of clusters against each other, each pair once."""

    def __init__(
        self, space: Space, codes: Array, evidence: Array, pairs: int, alpha: float
    ) -> None:
        self._points = Frame.of(space, 0)[1]
        radii = np.einsum("ij,ij->i", self._points, self._points)
        # Neither the order of the cells nor a rotation changes this shuffle.
        order = evidence[np.argsort(radii[evidence], kind="stable")]
        order = np.random.default_rng(0).permutation(order[codes[order] >= 0])
        sizes = np.bincount(codes[order], minlength=codes.max() + 1)
        self._members = np.split(order[np.argsort(codes[order], kind="stable")], np.cumsum(sizes))
        self.count, self._pairs, self.alpha = len(sizes), pairs, alpha
        self.cut = cache(self._cut)

    def size(self, group: Group) -> int:
        return sum(len(self._members[cluster]) for cluster in group)

    def cells(self, *groups: Group) -> list[Array]:
        """Draw the same share of each cluster, as the density must stay true."""
        sizes = [self.size(group) for group in groups]
        share = max(_MOST / sum(sizes), _ENOUGH / min(sizes))
        drawn = ([self._members[cluster] for cluster in group] for group in groups)
        return [np.concatenate([m[: int(share * len(m)) + 1] for m in each]) for each in drawn]

    def _cut(self, first: Group, second: Group) -> Cut:
        return Cut.of(*(self._points[cells] for cells in self.cells(first, second)))

    def adjusted(self, p: float) -> float:
        """Correct for the number of pairs, as Bonferroni does."""
        return min(1.0, p * self._pairs)

    def p_any(self, cut: Cut) -> float:
        """Return the corrected chance of so good a cut in one population, by any test."""
        return self.adjusted(3 * min(cut.p_gradient, cut.p_gap))

    def is_chance(self, cut: Cut) -> bool:
        """Tell whether nothing speaks for a border. A wrong merger is the worse mistake."""
        hinted = min(cut.p_gap, cut.p_gradient) < _HINT
        return not (hinted or self.p_any(cut) < self.alpha or self.parts(cut))

    def parts(self, cut: Cut) -> bool:
        """Tell whether a valley keeps the two groups apart."""
        return self.adjusted(cut.p_gap) < self.alpha or cut.thinning > _DEEP


Decided = dict[tuple[int, int], tuple[Group, Group]]


def _states(
    tests: _Tests, pairs: list[tuple[int, int]], progress: Progress
) -> tuple[list[Group], Decided]:
    """Remove the chance border of the most alike groups, test the result afresh, and so on.

    Returns each cluster's state, and for each pair the last two groups that it was tested in.
    """
    states: list[Group] = [(cluster,) for cluster in range(tests.count)]
    decided: Decided = {}
    while True:
        left = {(a, b): _both(states[a], states[b]) for a, b in pairs if states[a] != states[b]}
        progress.advance("testing borders", 1 - len(left) / max(len(pairs), 1))
        decided |= left
        cuts = {groups: tests.cut(*groups) for groups in left.values()}
        if not (weak := [groups for groups, cut in cuts.items() if tests.is_chance(cut)]):
            return states, decided
        _unite(states, *min(weak, key=lambda groups: cuts[groups].cost))


def _populations(
    tests: _Tests, pairs: list[tuple[int, int]], states: list[Group]
) -> tuple[list[Group], Decided]:
    """Join the states that no valley parts, the closest first.

    A small state between two large ones has no valley toward either. So each side is tested again
    with its larger neighbours. Also returns the pairs that only that has kept apart.
    """
    populations, parted = list(states), {}
    beside: dict[Group, set[Group]] = {state: set() for state in states}

    def with_larger(state: Group) -> Group:
        larger = (other for other in beside[state] if tests.size(other) > tests.size(state))
        return tuple(sorted(chain(state, *larger)))

    for a, b in pairs:
        if populations[a] == populations[b] or tests.parts(tests.cut(*_both(states[a], states[b]))):
            continue
        if tests.parts(
            tests.cut(*(wider := _both(with_larger(states[a]), with_larger(states[b]))))
        ):
            parted[a, b] = wider
        else:
            beside[states[a]].add(states[b])
            beside[states[b]].add(states[a])
            _unite(populations, populations[a], populations[b])
    return populations, {(a, b): g for (a, b), g in parted.items() if b not in populations[a]}


def _both(one: Group, other: Group) -> tuple[Group, Group]:
    return min(one, other), max(one, other)


def _unite(groups: list[Group], first: Group, second: Group) -> None:
    for cluster in (united := tuple(sorted(first + second))):
        groups[cluster] = united
