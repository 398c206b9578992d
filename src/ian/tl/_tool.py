"""What every tool does before and after its own work."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from anndata import AnnData

from .. import _runtime
from .._anndata import keys, load, store
from .._anndata.changes import Changes, check_writable
from ..core.arrays import Array
from ..core.execution import Progress
from ..core.manifold import Manifold

F = TypeVar("F", bound=Callable[..., Any])

_DENOISE = """\
denoise
        Work on the manifold under the noise, as :func:`ian.pp.denoise` finds it. `"auto"` does so
        if the cells are noisy, except after `mode="paper"`. `False` is the paper's method."""
_COMMON = """\
neighbors_key
        The graph to use: the `key_added` of :func:`ian.pp.neighbors`. It replaces `ian` in the
        names of the results.
    key_added
        Write the result under this name.
    n_jobs
        The threads to use. The default is `scanpy.settings.n_jobs`.
    copy
        Return a changed copy, and leave `adata` alone."""


def documented(function: F) -> F:
    """Fill in the parameters that all tools share."""
    # Python 3.13 strips the indentation of docstrings, and earlier versions keep it.
    indented = "\n    {common}" in (text := function.__doc__ or "")
    for name, part in (("{denoise}", _DENOISE), ("{common}", _COMMON)):
        text = text.replace(name, part if indented else part.replace("\n    ", "\n"))
    function.__doc__ = text
    return function


@dataclass
class Tool:
    """One call of a tool."""

    #: The user's object, and the cells to read from.
    target: AnnData
    adata: AnnData
    manifold: Manifold
    graph_key: str
    slot: str
    output: str
    copy: bool
    progress: Progress
    #: Further writes, which go with the result.
    changes: Changes = field(default_factory=Changes)

    def write(self, values: Array, summary: Mapping[str, Any], **parts: Array) -> AnnData | None:
        """Store a result over the distinct cells, and its parts under longer names."""
        outputs = {self.output: values} | {f"{self.output}_{k}": v for k, v in parts.items()}
        outputs = {name: column[self.manifold.owner] for name, column in outputs.items()}
        _runtime.log(f"    added {self.slot}[{self.output!r}]")
        summary = {name: value for name, value in summary.items() if value is not None}
        changes = store.put_result(self.adata, self.graph_key, self.slot, outputs, summary)
        changes.entries |= self.changes.entries
        return changes.apply(self.target, self.copy)


@contextmanager
def tool(
    adata: AnnData,
    name: str,
    neighbors_key: str | None,
    key_added: str | None,
    n_jobs: int | None,
    copy: bool,
) -> Iterator[Tool]:
    """Check the call, read the graph, and limit the threads."""
    check_writable(adata, copy)
    stored = load.find(adata, neighbors_key)
    output = stored.names.result(name) if key_added is None else key_added
    store.check_output(stored.names, output)
    with _runtime.working(n_jobs) as progress:
        manifold = load.manifold(stored)
        yield Tool(
            adata,
            stored.adata,
            manifold,
            stored.names.key,
            keys.RESULTS[name],
            output,
            copy,
            progress,
        )
