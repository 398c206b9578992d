"""The parts of the stages that hold the edges: in memory, or with `dask` on its workers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from .candidates import CandidateGraph, MemorySearch, Regime, Search
from .clock import Clock
from .options import Options
from .paper import Graph
from .paper.cover import Cover, make_cover
from .spaces import Space
from .weights import Assembly, MemoryAssembly

C = TypeVar("C", bound=CandidateGraph)
G = TypeVar("G", bound=Graph)


@dataclass(frozen=True)
class Backend(Generic[C, G]):
    """One constructor for each such part."""

    search: Callable[[Space, Space, Regime, Options, Clock | None], Search[C]]
    gabriel_graph: Callable[[C, bool], G]
    cover: Callable[[G, str], Cover]
    assembly: Callable[[G, C], Assembly]


IN_MEMORY = Backend(MemorySearch, Graph.of, make_cover, MemoryAssembly)
