"""The rows of a Dask array: working on them where they are, and collecting a few."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, Self, TypeVar
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from scipy.sparse import issparse

from ..arrays import Array
from ..execution import parallel
from ..lists import grouped
from ..rows import Rows
from .tasks import Task, chunk, compute, keep, quiet, shared, task

R = TypeVar("R")


class DaskRows(Rows):
    """`Rows` that stay on the cluster."""

    @classmethod
    def of_table(cls, table: Any) -> Self:
        """Cut the table as memory would, so that each block rounds the same way."""
        size = Rows.of_table(table).size
        return cls(dense(table).rechunk((size, -1)), size)

    def each(self, function: Callable[..., Array], *arguments: Any) -> Array:
        """Bring only the results here."""
        return np.concatenate(compute(*self._planned(function, arguments)))

    def rewritten(
        self, function: Callable[..., tuple[Array, ...]], dtype: Any, *arguments: Any
    ) -> tuple[Any, ...]:
        """Return the table as the workers hold it, and as a plan that any scheduler can follow.

        anndata writes a dense array on the driver's threads, which cannot read the workers' blocks.
        """
        meta = np.empty((0, self.data.shape[1]), dtype)
        results = self._planned(function, arguments)
        # Writing optimises the plan, and Dask warns if that changes a task that it still knows. So
        # the plan's own tasks are fused with those that read the blocks, under new keys.
        renamed = self.data.map_blocks(
            np.asarray, name=f"ian_rows-{uuid4().hex}", meta=self.data._meta
        )
        plans = type(self)(dask.optimize(renamed)[0], self.size)._planned(function, arguments)
        blocks, others = keep(
            [chunk(itemgetter(0), result) for result in results],
            [task(itemgetter(slice(1, None)), result) for result in results],
        )
        planned = [chunk(itemgetter(0), plan) for plan in plans]
        tables = (stacked(each, self.data.chunks[0], meta) for each in (blocks, planned))
        return *tables, *map(np.concatenate, zip(*compute(*others), strict=True))

    def gathered(self, function: Callable[..., R], sets: list[Array], *arguments: Any) -> list[R]:
        """Collect small sets together, so that many of them take no more tasks than few."""
        sizes, tasks = np.array([len(cells) for cells in sets]), []
        for chosen in filter(len, grouped(np.cumsum(sizes) // (2 * self.size))):
            rows = gather(self.data, np.concatenate([sets[s] for s in chosen]))
            tasks.append(task(_on_sets, function, rows, sizes[chosen], arguments))
        return [result for results in compute(*tasks) for result in results]

    def _planned(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> list[Task]:
        given, spans = list(map(shared, arguments)), parallel.spans(self.data.shape[0], self.size)
        return [
            task(function, *own, *given) for own in zip(blocks_of(self.data), spans, strict=True)
        ]


def held(array: Any) -> Any:
    """Have the workers compute an array once, and hold it."""
    with quiet():
        return array.persist(optimize_graph=False)


def blocks_of(array: Any) -> list[Task]:
    """Return the blocks of an array that is cut only into rows."""
    return list(array.to_delayed(optimize_graph=False).ravel())


def stacked(blocks: list[Task], sizes: Any, meta: Any) -> Any:
    """Return the array of these blocks of rows. `meta` has their kind and width."""
    shapes = ((int(size), meta.shape[1]) for size in sizes)
    return da.concatenate(
        [da.from_delayed(b, s, meta=meta) for b, s in zip(blocks, shapes, strict=True)]
    )


def dense(table: Any) -> Any:
    """Return a table whose blocks are dense, and of known sizes."""
    if np.isnan(table.shape).any():
        table = table.copy().compute_chunk_sizes()
    if not issparse(table._meta):
        return table
    return table.map_blocks(_dense, dtype=table.dtype, meta=np.empty((0, 0), table.dtype))


def gather(table: Any, cells: Array, plan: Callable[..., Task] = task) -> Task:
    """Plan to collect some rows, in double precision. Each block gives up only those wanted."""
    starts, order = np.cumsum([0, *table.chunks[0]]), np.argsort(cells, kind="stable")
    wanted = np.split(cells[order], np.searchsorted(cells[order], starts[1:-1]))
    parts = [
        task(np.take, block, (rows - start).astype(np.int32), 0)
        for block, start, rows in zip(blocks_of(table), starts, wanted, strict=False)
        if len(rows)
    ]
    return plan(_collect, order.astype(np.int32), table.shape[1], *parts)


def inner_product(left: Any, right: Any) -> float:
    """Sum the products of the entries of two tables of one shape."""
    right = dense(right).rechunk({1: -1})
    pairs = zip(blocks_of(dense(left).rechunk(right.chunks)), blocks_of(right), strict=True)
    return float(sum(compute(*(task(_inner_product, *pair) for pair in pairs))))


def _inner_product(left: Array, right: Array) -> float:
    return np.einsum("ij,ij->", left, right, dtype=float)


def _dense(block: Any) -> Array:
    return block.toarray()


def _collect(order: Array, width: int, *parts: Array) -> Array:
    points = np.empty((len(order), width))
    points[order] = np.concatenate(parts or [points])
    return points


def _on_sets(function: Callable[..., R], rows: Array, sizes: Array, arguments: tuple) -> list[R]:
    return [function(own, *arguments) for own in np.split(rows, np.cumsum(sizes)[:-1])]
