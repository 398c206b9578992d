"""How well our own pseudotime and geodesics follow a time course."""

import numpy as np

import courses
import ian
import shapes

from . import HIGHER, Score, drawn

SCORES = {f"pseudotime, {kind}": Score(HIGHER, 0.01) for kind in courses.KINDS}
SCORES |= {f"from a stage, {kind}": Score(HIGHER, 0.01) for kind in ("real", "simulated")}
SCORES |= {
    f"from a stage with wrong cells, {k}": Score(HIGHER, 0.01) for k in ("real", "simulated")
}
SCORES |= {
    "geodesic, real": Score(HIGHER, 0.016),
    "geodesic, real with doublets": Score(HIGHER, 0.029),
    "geodesic, simulated": Score(HIGHER, 0.005),
    "geodesic, simulated with doublets": Score(HIGHER, 0.02),
}
SCORES["pseudotime, clean sheet"] = Score(HIGHER, 0.002)
SCORES["from a stage between two fates"] = Score(HIGHER, 0.005)


def cases():
    yield from courses.cases(ordered)
    yield from drawn(across, "clean sheet", 2)
    yield from drawn(outward, "arc", 3)


def ordered(methods, *which):
    course = courses.load(*which)
    adata, kind = methods.ian(course.X), course.kind

    def ours(tool, sources):
        for source in sources:
            getattr(ian.tl, tool)(adata, source)
            yield adata.obs[f"ian_{tool}"].to_numpy()

    yield f"pseudotime, {kind}", "IAN", course.score(ours("pseudotime", course.roots))
    # Each geodesic denoises the cells again, so it gets one root.
    yield f"geodesic, {kind}", "IAN", course.score(ours("geodesic", course.roots[:1]))
    if f"from a stage, {kind}" in SCORES:
        stage = course.time <= np.quantile(course.time, 0.05)
        yield f"from a stage, {kind}", "IAN", course.score(ours("pseudotime", [stage]))
        # For every ten of its cells, one from anywhere and one from the very end are mislabelled.
        count, wrong = stage.sum() // 10, stage.copy()
        wrong[np.random.default_rng(0).choice(len(stage), count)] = True
        wrong[np.argsort(-course.time, kind="stable")[:count]] = True
        found = course.score(ours("pseudotime", [wrong]))
        yield f"from a stage with wrong cells, {kind}", "IAN", found
    if methods.peers:
        theirs = methods.scanpy(course.X)
        yield f"pseudotime, {kind}", "scanpy", course.score(courses.dpt(theirs, course.roots))
        paths = courses.shortest_paths(theirs, course.roots[0])
        yield f"geodesic, {kind}", "scanpy", course.score([paths])


def across(methods, name, seed):
    """From a random cell of a sheet, the true order is that of the distances along it."""
    shape = shapes.CLEAN[name](np.random.default_rng(seed))
    course = courses.Course(name, shape.X, np.linalg.norm(shape.flat - shape.flat[0], axis=1), [0])
    ian.tl.pseudotime(adata := methods.ian(shape.X), 0)
    yield "pseudotime, clean sheet", "IAN", course.score([adata.obs["ian_pseudotime"]])
    if methods.peers:
        yield (
            "pseudotime, clean sheet",
            "scanpy",
            course.score(courses.dpt(methods.scanpy(shape.X), [0])),
        )


def outward(methods, _, seed):
    """The first stage lies within an arc, and the cells mature toward both of its ends."""
    rng = np.random.default_rng(seed)
    arc = shapes.with_noise(shapes.cube(rng, 800, 1), rng)
    course = courses.Course("arc", arc.X, np.abs(arc.flat[:, 0] - 1), [])
    ian.tl.pseudotime(adata := methods.ian(arc.X), course.time < 0.25)
    yield "from a stage between two fates", "IAN", course.score([adata.obs["ian_pseudotime"]])
