"""A table or a sparse matrix that is read a block of rows at a time, wherever it is held."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from .arrays import Array
from .execution import parallel

R = TypeVar("R")

#: The most rows in a block of a dense table.
LONGEST = 2**16


@dataclass
class Rows:
    """Rows in this process. `dask.DaskRows` does the same work on the same blocks."""

    data: Any
    #: The rows in each block.
    size: int

    @classmethod
    def of_table(cls, table: Any) -> Self:
        """Cut a dense table into blocks that follow from its width alone."""
        return cls(table, min(LONGEST, max(2**10, 2**22 // table.shape[1])))

    def each(self, function: Callable[..., Array], *arguments: Any) -> Array:
        """Join the results of `function(block, span, *arguments)`, which has one for each row."""
        return parallel.over(
            lambda span: function(self.data[span], span, *arguments), self.data.shape[0], self.size
        )

    def rewritten(
        self, function: Callable[..., tuple[Array, ...]], dtype: Any, *arguments: Any
    ) -> tuple[Any, ...]:
        """Return a new table to work on, the same to store, and more values for each row.

        `function(block, span, *arguments)` gives a block of the table, and then the values.
        """
        table = np.empty(self.data.shape, dtype)

        def fill(span: slice) -> list[Array]:
            table[span], *others = function(self.data[span], span, *arguments)
            return others

        parts = parallel.run(fill, parallel.spans(len(table), self.size))
        return table, table, *map(np.concatenate, zip(*parts, strict=True))

    def gathered(self, function: Callable[..., R], sets: list[Array], *arguments: Any) -> list[R]:
        """Call `function(rows, *arguments)` on the rows of each set of cells."""
        return parallel.run(lambda cells: function(self.data[cells], *arguments), sets)
