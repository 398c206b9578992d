"""Record the version under development: `python tests/releases/record.py`.

That writes `<major>.<minor>.jsonl`, with the public surface and what each program returns. If no
release has had today's format, it also writes that format's file in `tests/fixtures`.

`--release` then enters the files' digests in `released.sha256`, after which they cannot be recorded
again. A change to the surface or to what is stored needs a new version from then on.
"""

import argparse
import hashlib
import inspect
import json
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from matplotlib.axes import Axes

import ian
from ian._anndata.keys import FORMAT_VERSION
from ian._cli import _parser

TESTS = Path(__file__).parents[1]
if __name__ == "__main__":
    sys.path[0] = str(TESTS)

from releases.every_key import every_key  # noqa: E402
from releases.programs import PROGRAMS  # noqa: E402

RELEASED = TESTS / "releases" / "released.sha256"
CURRENT = ".".join(ian.__version__.split(".")[:2])
MODULES = ("pp", "tl", "pl", "get", "datasets")


def number(release):
    return tuple(map(int, release.split(".")))


def record_of(release):
    return TESTS / "releases" / f"{release}.jsonl"


def fixture_of(format_version):
    return TESTS / "fixtures" / f"format_{format_version}_every_key.h5ad"


def digest(path):
    # Git may give text other line endings.
    content = path.read_text().encode() if path.suffix == ".jsonl" else path.read_bytes()
    return hashlib.sha256(content).hexdigest()


def released():
    """Return the digest of each file that belongs to a release."""
    lines = map(str.split, RELEASED.read_text().splitlines())
    return {TESTS / name: value for value, name in lines}


def signatures():
    """Return the name, the kind and the default of each parameter of all that is public."""
    found = {"IAN": ian.IAN}
    for module in MODULES:
        names = getattr(ian, module).__all__
        found |= {f"{module}.{name}": getattr(getattr(ian, module), name) for name in names}
    for kind in (ian.IAN, ian.Placement):
        methods = {
            name: method
            for name, method in inspect.getmembers(kind, inspect.isfunction)
            if name[0] != "_" and method.__module__.startswith("ian.")
        }
        found |= {f"{kind.__name__}.{name}": method for name, method in methods.items()}
    return {
        name: [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(function).parameters.values()
        ]
        for name, function in found.items()
    }


def surface():
    """Return the format, and the public names and flags."""
    found = {"format_version": FORMAT_VERSION, "ian.__all__": sorted(ian.__all__)}
    found |= {f"{module}.__all__": sorted(getattr(ian, module).__all__) for module in MODULES}
    for kind in (ian.IAN, ian.Placement, ian.Step):
        # What scikit-learn adds differs between its releases.
        own = [base for base in kind.__mro__ if base.__module__.startswith("ian.")]
        names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
        found[f"{kind.__name__}'s members"] = sorted(
            name for name in names if not name.startswith(("_", "set_"))
        )
    return found | dict(_flags("ian", _parser()))


def _flags(command, parser):
    # argparse has no public way to list them.
    for action in parser._actions:
        if isinstance(action.choices, Mapping):
            for name, each in action.choices.items():
                yield from _flags(f"{command} {name}", each)
            continue
        default = None if action.default == argparse.SUPPRESS else action.default
        yield (
            f"{command} {'/'.join(action.option_strings) or action.dest}",
            {
                "takes a value": action.nargs != 0,
                "may repeat": isinstance(action, argparse._AppendAction),
                "required": action.required,
                "choices": action.choices and list(action.choices),
                "default": None if default is None else str(default),
            },
        )


def described(value, path=""):
    """Flatten a result to the type, the shape and a few numbers of each of its parts."""
    if isinstance(value, tuple):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        parts = (described(part, f"{path}/{key}") for key, part in value.items())
        return {where: part for each in parts for where, part in each.items()}
    if sp.issparse(value):
        sums = np.asarray(value.sum(axis=1)).ravel()
        return {path: [f"{type(value).__name__} {value.dtype.kind}", list(value.shape), _few(sums)]}
    table = np.asarray(value)
    if any(isinstance(each, Axes) for each in table.flat[:1]):
        return {path: ["axes", list(table.shape), []]}
    kind = "text" if table.dtype.kind in "OUT" and value is not None else table.dtype.kind
    kind = "category" if getattr(value, "dtype", None) == "category" else kind
    if table.ndim == 2 and table.size:
        # The signs of an embedding's axes are free.
        table = np.linalg.norm(table - table[0], axis=1)
    return {path: [kind, list(np.shape(value)), _few(table.ravel())]}


def _few(values):
    values = values[:: 1 + len(values) // 12].tolist()
    return [float(f"{v:.4g}") if isinstance(v, float) else v for v in values]


def record(release):
    if record_of(release) in released():
        sys.exit(f"{release} has been released, so its record stands. Raise `ian.__version__`.")
    lines = [
        [name, path, *part]
        for name, (first, program) in PROGRAMS.items()
        if number(first) <= number(release)
        for path, part in described(program()).items()
    ]
    lines += [["signatures", *each] for each in signatures().items()]
    lines += [["surface", *each] for each in surface().items()]
    record_of(release).write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    if (fixture := fixture_of(FORMAT_VERSION)) not in released():
        every_key().write_h5ad(fixture)


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("version", nargs="?", default=CURRENT, help="default: that of `ian`")
    parser.add_argument("--release", action="store_true", help="make the record final")
    arguments = parser.parse_args(argv)
    with warnings.catch_warnings(action="ignore"):
        record(arguments.version)
    if arguments.release:
        files = record_of(arguments.version), fixture_of(FORMAT_VERSION)
        new = [path for path in files if path not in released()]
        with RELEASED.open("a") as file:
            file.writelines(f"{digest(p)}  {p.relative_to(TESTS).as_posix()}\n" for p in new)


if __name__ == "__main__":
    main()
