"""What each release's public calls returned then, they return now."""

import json
import re
from functools import cache

import numpy as np
import pytest

import ian
from releases.programs import PROGRAMS
from releases.record import CURRENT, TESTS, described, number, signatures, surface

RECORDED = {
    path.stem: [json.loads(line) for line in path.read_text().splitlines()]
    for path in sorted(TESTS.glob("releases/*.jsonl"))
}
#: Only the type and the shape of these are promised.
FREE = re.compile(
    "|".join(
        [
            "format_version",
            # The solver's way to the scales, and the sums that check them.
            "duality_gap|digest|fingerprint|/order$",
            # How clear a loop is, which follows from the weights. Its angles are recorded.
            "persistence",
            # The width of an interval, which follows from how the estimate is made.
            "groups/(low|high)",
            # A random layout.
            "tsne",
            # Which noisy cells are neighbours. What the graph is good for is recorded beside it.
            "^/noisy",
        ]
    )
)
#: Estimates, which a release may improve, and the share by which they may then move.
ESTIMATES = re.compile(
    "dimension|ncd|mle|groups|geodesic|pseudotime|isomap|diffmap|denoise|novelty|phase"
    "|clock.*connectivities"
)
IMPROVED, SAME = 0.2, 0.02
#: Where the releases differ from each other, and one had to give way.
SETTLED = {
    "/uns/neighbors/params/use_rep is gone": "as in scanpy and 0.2; `uns['ian']` still has it",
    "/uns/pca/params/use_highly_variable is gone": "scanpy's own record, which 1.13 shortened",
    "/obs/side was category [200], and is text [200]": "strings stay strings, as in 0.2",
    "/ncd/uns/ian_dimension/outputs was text [4], and is text [5]": "0.2 added a column",
    "tl.geodesic has another default for `method`": "`'auto'` is `'heat'` but under noise",
    "IAN.geodesic has another default for `method`": "the same",
}
SETTLED |= {
    f"{function} has another default for `{option}`": "it means not given, and acts as the old one"
    for function, options in {
        "pp.neighbors": "metric mode solver objective n_stds prune max_iter convergence "
        "keep_connected random_state",
        "pp.denoise": "metric",
        "IAN": "n_neighbors prune",
        "tl.mle": "neighborhood",
        "IAN.mle": "neighborhood",
    }.items()
    for option in options.split()
}
#: What scanpy stores, which differs between its releases.
SCANPYS = re.compile("/(uns|obsm)/(X_)?pca")
RECORD = (
    f"This differs from the record of {CURRENT}. If that has been released, raise "
    "`ian.__version__`. Then run `python tests/releases/record.py`."
)

pytestmark = pytest.mark.doubtful


@cache
def results(name):
    return described(PROGRAMS[name][1]())


def differences(name, path, kind, shape, values):
    if path not in (now := results(name)):
        return f"{path} is gone"
    new_kind, new_shape, new_values = now[path]
    if "history" in path and FREE.search(path):
        shape = new_shape
    if (new_kind, new_shape) != (kind, shape) and kind != "O":
        return f"{path} was {kind} {shape}, and is {new_kind} {new_shape}"
    if FREE.search(path) or not values or values == new_values:
        return None
    if kind.endswith("f"):
        old, new = np.nan_to_num(values), np.nan_to_num(new_values)
        share = IMPROVED if ESTIMATES.search(name + path) else SAME
        if np.linalg.norm(new - old) <= share * np.linalg.norm(old):
            return None
    return f"{path} was {values}, and is {new_values}"


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_gives_what_it_gave(name):
    lines = [(r, line) for r, lines in RECORDED.items() for line in lines if line[0] == name]
    since = {release for release in RECORDED if number(release) >= number(PROGRAMS[name][0])}
    assert {release for release, _ in lines} == since
    found = [(release, differences(*line)) for release, line in lines]
    assert [each for each in found if each[1] not in (None, *SETTLED)] == []
    recorded = {line[1] for release, line in lines if release == CURRENT}
    assert {path for path in results(name) if not SCANPYS.match(path)} <= recorded, RECORD


@pytest.mark.parametrize("release", RECORDED)
def test_every_call_still_binds(release):
    now, faults = signatures(), []
    for _, name, old in (line for line in RECORDED[release] if line[0] == "signatures"):
        new = now.get(name)
        if new is None:
            if not hasattr(ian.IAN, name.removeprefix("IAN.")):
                faults.append(f"{name} is gone")
            continue
        by_name = {parameter[0]: parameter for parameter in new}
        for place, (argument, kind, default) in enumerate(old):
            if argument not in by_name:
                faults.append(f"{name} has lost `{argument}`")
            elif kind == "POSITIONAL_OR_KEYWORD" and new[place][:2] != [argument, kind]:
                faults.append(f"{name} has moved `{argument}`")
            elif default not in (None, by_name[argument][2]):
                faults.append(f"{name} has another default for `{argument}`")
        known = {parameter[0] for parameter in old}
        needed = [n for n, kind, d in new if d is None and "VAR" not in kind and n not in known]
        faults += [f"{name} now needs `{argument}`" for argument in needed]
    assert [fault for fault in faults if fault not in SETTLED] == []


def recorded(release, part):
    return {line[1]: line[2] for line in RECORDED.get(release, ()) if line[0] == part}


@pytest.mark.parametrize("release", RECORDED)
def test_no_public_name_or_flag_has_gone(release):
    now = surface()
    for name, old in recorded(release, "surface").items():
        assert name in now
        if isinstance(old, list):
            assert set(old) <= set(now[name]), name


def test_the_public_surface_is_that_of_this_version():
    assert surface() == recorded(CURRENT, "surface"), RECORD
    assert signatures() == recorded(CURRENT, "signatures"), RECORD
