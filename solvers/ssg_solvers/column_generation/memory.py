"""The limit on the memory that a master's columns may take. A search that reaches it adds no more."""

import sys

import numpy as np

from ssg_envs.core.arrays import IntArray
from ssg_solvers.column_generation.oracle import Column

MAX_BYTES = 2_000_000_000
BYTES_PER_ENTRY = 80  # HiGHS keeps several copies of each entry of an LP's matrix.


class ColumnMemory:
    """An estimate of the bytes that some columns take. A large strategy reports its own by `__sizeof__`.

    Args:
        row_targets: the targets that have a row in the master.
    """

    def __init__(self, row_targets: IntArray) -> None:
        self._row_targets, self._bytes = row_targets, 0

    def add(self, column: Column) -> None:
        entries = int(np.count_nonzero(column.coverage.take(self._row_targets)))
        self._bytes += column.coverage.nbytes + sys.getsizeof(column.strategy) + BYTES_PER_ENTRY * entries

    @property
    def is_full(self) -> bool:
        return self._bytes >= MAX_BYTES
