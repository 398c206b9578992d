"""Bridges of doublets, and true routes that look like them."""

import numpy as np

import courses
import ian
import labelled

from . import HIGHER, LOWER, Score, drawn, real

SCORES = {
    "doublets marked, real": Score(HIGHER, 0.1),
    "other cells marked, real": Score(LOWER, 0.01),
    "courses that lose over 0.05 to doublets": Score(LOWER, 0.35),
    "doublets marked, simulated": Score(HIGHER, 0.05),
    "dpt lost to doublets, simulated": Score(LOWER, 0.005),
    "uneven cycles opened": Score(LOWER, 0.15),
    "converging lineages parted": Score(LOWER, 0.1),
    "pseudotime from a partly primed sample": Score(HIGHER, 0.02),
}


def cases():
    yield from (real(planted, name) for name in courses.REAL)
    yield from drawn(simulated, "short_circuits", 10)
    yield from drawn(loop, "uneven cycles", 20)
    yield from drawn(loop, "converging lineages", 6)
    yield from drawn(primed, "fork", 3)


def planted(methods, name):
    course = courses.load(name, None, True)
    X = course.X[: len(course.time)]

    def orders(adata):
        ian.tl.geodesic(adata, course.roots[0])
        paths = course.score([adata.obs["ian_geodesic"].to_numpy()])
        return np.array([paths, course.score(courses.dpt(adata, course.roots))])

    before, adata = orders(methods.ian(X)), methods.ian(course.X)
    marked = adata.obs["ian_shortcut"].to_numpy()
    yield "doublets marked, real", "IAN", marked[len(X) :].mean()
    yield "other cells marked, real", "IAN", marked[: len(X)].mean()
    yield "courses that lose over 0.05 to doublets", "IAN", (before - orders(adata)).max() > 0.05


def simulated(methods, family, seed):
    course = courses.load(family, seed)
    count = len(course.time)
    without, adata = methods.ian(course.X[:count]), methods.ian(course.X)
    before, after = (course.score(courses.dpt(each, course.roots)) for each in (without, adata))
    yield "doublets marked, simulated", "IAN", adata.obs["ian_shortcut"].to_numpy()[count:].mean()
    yield "dpt lost to doublets, simulated", "IAN", before - after


def programmes(angles, count):
    """Return how active each of `count` programmes is, which take turns around a cycle."""
    peaks = np.arange(count) * 2 * np.pi / count
    return np.exp((count / 4) ** 2 * (np.cos(angles[:, None] - peaks) - 1))


def loop(methods, family, seed):
    """Draw counts around a cycle of which one stretch holds few of the cells."""
    rng = np.random.default_rng(seed)
    # Of two lineages that part and meet again, the rarer is half of the cycle.
    span = np.radians(rng.choice([40, 70, 110]) if family == "uneven cycles" else 180)
    angles, kept = rng.uniform(0, 2 * np.pi, 6000), rng.choice([0.05, 0.15])
    angles = angles[(angles > span) | (rng.random(6000) < kept)][: rng.choice([500, 1500])]
    active = programmes(angles + rng.random(), rng.choice([4, 6, 9]))
    adata = methods.ian(labelled.as_counts(15 * active, rng))
    heads, tails = adata.obsp["distances"].nonzero()
    steps = (angles[tails] - angles[heads]) % (2 * np.pi)
    starts, steps = angles[heads][steps < 2.5], steps[steps < 2.5]
    crossed = [((at - starts) % (2 * np.pi) < steps).any() for at in np.linspace(0, span, 36)]
    opened = adata.obs["ian_shortcut"].any() and not all(crossed)
    yield f"{family} {'opened' if family == 'uneven cycles' else 'parted'}", "IAN", opened


def primed(methods, _, seed):
    """Every sample holds stem cells, and a third of the first has set out along one branch."""
    rng = np.random.default_rng(seed)
    day = rng.integers(3, size=1500)
    stem = rng.random(1500) < np.array([0.7, 0.3, 0.15])[day]
    time = np.where(stem, rng.uniform(0, 0.15, 1500), rng.uniform(0.15, 1, 1500))
    branch = (day > 0) & (rng.random(1500) < 0.8)
    latent = 15 * np.column_stack([1 - time, time * branch, time * ~branch])
    ian.tl.pseudotime(adata := methods.ian(labelled.as_counts(latent, rng)), day == 0)
    found = courses.Course("fork", None, time, []).score([adata.obs["ian_pseudotime"]])
    yield "pseudotime from a partly primed sample", "IAN", found
