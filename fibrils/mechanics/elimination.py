"""A Cholesky factorisation whose pivots are chosen as it goes, with two right-hand sides.

Detachment eliminates from the stiffness, and the approach from the compliance. Columns collect in
a panel, and the matrix is updated once per panel.
"""

import numpy as np
from scipy.linalg import blas

from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Ints, Mask

# This many columns are subtracted from the matrix in one product. A wider panel makes that product
# more efficient, but each column must be corrected by all the earlier ones in the panel.
_PANEL = 128
# The matrix is compacted when less than this share of its rows is in use. Moving it costs as much
# as an update, so it waits for a few. Both constants affect only the speed.
_COMPACT_BELOW = 0.87


class Elimination:
    """The Schur complement of the fibrils that are left, and their `separation * rate + offset`.

    `matrix` is in C order. Only its lower triangle is read, and it is overwritten. An eliminated
    fibril keeps its place in `names`, with zeros, until the matrix is compacted.
    """

    def __init__(self, matrix: Floats, rate: Floats, offset: Floats) -> None:
        n = self.count = len(matrix)
        self.rate, self.offset, self.names = rate, offset, np.arange(n)
        self._matrix, self._storage = matrix, matrix.reshape(-1)
        self._panel, self._used, self._live = np.empty((_PANEL, n)), 0, np.ones(n)

    def eliminate(self, names: Ints) -> float:
        """Eliminate some fibrils, and return the sum of rate^2 / pivot; 0 if none is left."""
        if len(names) == self.count:
            self.count, self.rate, self.offset = 0, self.rate[:0], self.offset[:0]
            return 0.0
        return sum(self._pivot(int(np.searchsorted(self.names, name))) for name in names)

    def _pivot(self, p: int) -> float:
        column, used = self._panel[self._used], self._used
        column[:p], column[p:] = self._matrix[p, :p], self._matrix[p:, p]
        if used:
            earlier = self._panel[:used]
            blas.dgemv(-1.0, earlier.T, earlier[:, p], 1.0, column, overwrite_y=1)
        if not column[p] > 0:
            raise SolverError("the array's matrix lost positive definiteness")
        column *= self._live / np.sqrt(column[p])
        gain = self.rate[p] / column[p]
        self.rate -= gain * column
        self.offset -= self.offset[p] / column[p] * column
        self.rate[p] = self.offset[p] = self._live[p] = 0
        self.count -= 1
        self._used += 1
        if self._used == _PANEL:
            self._update()
        return float(gain**2)

    def _update(self) -> None:
        """Subtract the panel from the matrix."""
        if self.count < _COMPACT_BELOW * len(self._live):
            self._compact(self._live.astype(bool))
        blas.dsyrk(-1.0, self._panel.T, 1.0, self._matrix.T, lower=0, overwrite_c=1)
        self._used = 0

    def _compact(self, live: Mask) -> None:
        """Drop the eliminated fibrils' rows and columns, in place."""
        old, m = self._matrix, self.count
        self._matrix = self._storage[: m * m].reshape(m, m)
        for row, source in enumerate(np.flatnonzero(live)):
            self._matrix[row, : row + 1] = old[source, : source + 1][live[: source + 1]]
        self._panel, self._live = np.ascontiguousarray(self._panel[:, live]), np.ones(m)
        self.rate, self.offset, self.names = self.rate[live], self.offset[live], self.names[live]
