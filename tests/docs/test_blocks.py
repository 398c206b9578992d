"""Every block of code in every page runs, and gives what the page says.

Comments beside a Python block, which no reader sees, tell the rest:

    <!-- setup: a statement that runs first -->
    <!-- continued -->
    ```python
    the code
    ```
    <!-- check: an expression that must then be true -->

A block starts afresh, with the names of `namespace`, unless it is `continued` from the one before.
It needs a `check`. A block that imports another tool is skipped without that, but fails if
`IAN_DOCS` is `all`, as in the lane of CI that installs `.ci/ecosystem.txt`.
"""

import ast
import os
import re
import shlex
import sys
import tomllib
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import anndata as ad
import numpy as np
import pytest
import scanpy as sc

import ian
from docs.simulated import cells, marrow, recording
from ian._cli import main

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(
    r"^(?P<before>(?: *<!--.*-->\n+)*)"
    r"(?P<indent> *)(?P<fence>`{3,}|~{3,}) *(?P<language>.*)\n"
    r"(?P<code>(?:.*\n)*?) *(?P=fence) *$"
    r"(?P<after>(?:\n+ *<!-- check:.*-->$)*)",
    re.MULTILINE,
)
PYTHON, SHELL = ("python", "py", "python3"), ("console", "sh", "bash", "shell")
ON_A_CLUSTER = re.compile("Client|--workers|--scheduler")
AT_HAND = {
    *sys.stdlib_module_names,
    *("anndata", "dask", "distributed", "ian", "matplotlib", "mudata", "numpy", "pandas"),
    *("scanpy", "scipy", "sklearn"),
}

# Other tools warn of their own affairs, and what a page's data draw from ours is told on the page.
pytestmark = pytest.mark.filterwarnings("ignore")


class Block(NamedTuple):
    place: str
    language: str
    code: str
    comments: str

    def notes(self, kind):
        return re.findall(rf"<!-- {kind}:? *(.*?) *-->", self.comments)


def blocks_in(text, name):
    for found in BLOCK.finditer(text):
        line = text.count("\n", 0, found.start("fence")) + 1
        code = re.sub(rf"(?m)^{found['indent']}", "", found["code"])
        language = re.sub(r"^\{code(-block|-cell)?\} *", "", found["language"]).strip()
        yield Block(f"{name}:{line}", language, code, found["before"] + found["after"])


def pages(folder=ROOT):
    """Yield the project's pages, and none of an environment's or a build's."""
    yield from sorted(folder.glob("*.md"))
    for child in sorted(path for path in folder.iterdir() if path.is_dir()):
        if child.name[0] not in "._" and not (child / "pyvenv.cfg").exists():
            yield from pages(child)


BLOCKS = [
    b for p in pages() for b in blocks_in(p.read_text("utf8"), p.relative_to(ROOT).as_posix())
]


def programs():
    found = []
    for block in (block for block in BLOCKS if block.language in PYTHON):
        if block.notes("continued"):
            found[-1].append(block)
        else:
            found.append([block])
    return found


def agreement(adata, column, graph="connectivities"):
    """Return the share of a graph's weight that joins cells with the same label."""
    weights, labels = adata.obsp[graph].tocoo(), adata.obs[column].to_numpy()
    return np.average(labels[weights.row] == labels[weights.col], weights=weights.data)


simulated = cache(cells)


def namespace():
    """Return the names that a page may take for granted."""
    adata = simulated().copy()
    return {
        "__name__": "__main__",
        **{"ad": ad, "ian": ian, "np": np, "sc": sc, "agreement": agreement},
        "adata": adata,
        "root": int(adata.obs["time"].argmin()),
        "protein": adata[:, :20].copy(),
        "recording": recording,
    }


def prepare(code, request, monkeypatch):
    """Write the files that the code names, and stand in for its downloads and its cluster."""
    monkeypatch.setattr(sc.datasets, "paul15", marrow)
    for suffix in ("h5ad", "zarr"):
        if f"cells.{suffix}" in code and not Path(f"cells.{suffix}").exists():
            getattr(simulated().copy(), f"write_{suffix}")(f"cells.{suffix}")
    if ON_A_CLUSTER.search(code):
        client = request.getfixturevalue("cluster_client")
        # A cluster that the code started would share its directory.
        client.run(os.chdir, os.getcwd())
        address = client.scheduler.address
        from distributed import Client

        connect = Client.__init__
        monkeypatch.setattr(Client, "__init__", lambda self, *_, **__: connect(self, address))


def other_tools(program):
    """Return the packages that a program imports, and that the tests do not bring."""
    nodes = [node for block in program for node in ast.walk(ast.parse(block.code))]
    names = {each.name for node in nodes if isinstance(node, ast.Import) for each in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    return {name.partition(".")[0] for name in names} - AT_HAND


def case(value, name, code, *, slow):
    """Send a test to the process that has the cluster, or else to the one that compiles UMAP.

    Of the blocks that compute, only the README's Python is quick.
    """
    group = "dask" if ON_A_CLUSTER.search(code) else "umap"
    marks = [pytest.mark.xdist_group(group)]
    if slow:
        marks.append(pytest.mark.slow)
    return pytest.param(value, id=name, marks=marks)


def python_case(program):
    name = program[0].place + " other_tools" * bool(other_tools(program))
    code = "".join(block.code for block in program)
    return case(program, name, code, slow=not name.startswith("README.md"))


@pytest.mark.parametrize("program", list(map(python_case, programs())))
def test_python(program, request, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for block in program:
        assert block.notes("check"), f"{block.place} needs a `<!-- check: ... -->` after it."
    for name in other_tools(program):
        if not find_spec(name) and os.environ.get("IAN_DOCS") != "all":
            pytest.skip(f"{name} is not installed")
    names = namespace()
    for block in program:
        prepare(block.code, request, monkeypatch)
        for code in (*block.notes("setup"), block.code):
            exec(compile(code, block.place, "exec"), names)
        for check in block.notes("check"):
            assert eval(check, names), f"{block.place}: {check}"


def commands():
    for block in (block for block in BLOCKS if block.language in SHELL):
        for line in re.split(r"\n|&&", block.code.replace("\\\n", " ")):
            if words := shlex.split(line.removeprefix("$ "), comments=True):
                words = words[2:] if words[:2] == ["python", "-m"] else words
                yield case(words, f"{block.place} {' '.join(words)}", line, slow=words[0] == "ian")


@pytest.mark.parametrize("words", list(commands()))
def test_shell(words, request, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    program, *arguments = words
    if program == "ian":
        prepare(" ".join(words), request, monkeypatch)
        assert main(arguments) == 0
        output = Path(arguments[arguments.index("-o") + 1] if "-o" in arguments else ".")
        output = output / "ian_demo.h5ad" if "demo" in arguments else output
        written = ad.read_zarr(output) if output.is_dir() else ad.read_h5ad(output)
        assert any(key.endswith("_scale") for key in written.obs)
    elif program == "pip":
        # The lanes of CI install the package. Here the extras have to exist.
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        extras = re.findall(r"(?:\.|scanpy-ian)\[(.*?)\]", " ".join(arguments))
        assert set(",".join(extras).split(",")) <= {"", *project["optional-dependencies"]}
    elif program == "python":
        assert (ROOT / arguments[0]).exists()
    else:
        assert program in (ROOT / ".ci" / "run").read_text(), "No lane of CI runs this."


def test_no_block_escapes():
    known = (*PYTHON, *SHELL, "text", "toml", "yaml", "json", "bibtex")
    assert not [b.place for b in BLOCKS if b.language not in known and b.language[:1] != "{"]
    assert any(block.place.startswith("README.md") for block, *_ in programs())


def test_the_comments_go_with_their_own_block():
    text = (
        "```python\na\n```\n<!-- check: one -->\n\n"
        "<!-- setup: two -->\n<!-- continued -->\n  ```{code-block} py\n  b\n  ```\n"
    )
    first, second = blocks_in(text, "page")
    assert (first.code, first.notes("check"), first.notes("continued")) == ("a\n", ["one"], [])
    assert (second.language, second.code, second.notes("setup")) == ("py", "b\n", ["two"])
    assert (second.place, second.notes("check"), len(second.notes("continued"))) == (
        "page:8",
        [],
        1,
    )
