"""A plugin that keeps the default run short. `pyproject.toml` describes its marks."""

import os
from collections import Counter, defaultdict
from unittest import mock

import pytest


def pytest_configure():
    # Idle threads of BLAS and OpenMP spin, on the cores that other workers need. xdist's workers
    # and all child processes inherit these. The numbers of threads stay as they are.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    tests = defaultdict(list)
    for item in items:
        if item.get_closest_marker("covering") or item.get_closest_marker("quick_cases"):
            tests[item.parent, item.originalname].append(item)
    for cases in tests.values():
        if named := cases[0].get_closest_marker("quick_cases"):
            quick = [case for case in cases if case.callspec.id in named.args] or cases[:1]
        else:
            quick = [cases[i] for i in covering([_values(case) for case in cases])]
        for case in cases:
            if case not in quick:
                case.add_marker("slow")


def _values(case):
    plain = str | int | float | None
    return {
        (name, value if isinstance(value, plain) else id(value))
        for name, value in case.callspec.params.items()
    }


def covering(cases):
    """Return the positions of a few of these sets that hold every value, each about as often."""
    uses, chosen = Counter(dict.fromkeys(set().union(*cases), 0)), []
    while 0 in uses.values():
        open_cases = (i for i, case in enumerate(cases) if any(not uses[v] for v in case))
        chosen.append(min(open_cases, key=lambda i: sorted(uses[v] for v in cases[i])))
        uses.update(cases[chosen[-1]])
    return chosen


@pytest.fixture(scope="session", autouse=True)
def _compile_only_the_umap_that_is_called(pytestconfig):
    """Importing umap and pynndescent compiles, for a minute, every kernel that has a signature.

    Without their signatures they compile when they are called, and few are. They then also take
    other types, so a run with slow tests leaves them as they are, unless `IAN_UMAP` is `called`.
    """
    if pytestconfig.getoption("markexpr") != "not slow" and os.environ.get("IAN_UMAP") != "called":
        return
    import numba

    njit = numba.njit

    def when_called(signature=None, **options):
        return njit(signature, **options) if hasattr(signature, "__code__") else njit(**options)

    with mock.patch.object(numba, "njit", when_called):
        import pynndescent  # noqa: F401
        import umap  # noqa: F401
