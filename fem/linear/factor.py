"""A sparse direct solver, MUMPS LDL^T, that checks every answer it gives."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from fibrils.runtime.errors import SolverError
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Floats

# The largest relative residual that a solve may leave. A sound factorisation leaves far less.
_ACCURACY = 1e-6
# This many right-hand sides are solved at a time: enough for level-3 BLAS, in little memory.
_BLOCK = 64
# A system with fewer unknowns than this has no front large enough to gain from tiles.
_TILED_FROM = 20_000
# MUMPS reports a workspace that is too small by these values of INFOG(1).
_OUT_OF_WORKSPACE = (-8, -9, -11, -12, -14, -15, -17, -20)


class Factor:
    """The factorisation of a symmetric PETSc matrix, which it then owns.

    Vectors are NumPy arrays of the rows that this rank owns. A solve fails if its relative
    residual is beyond `accuracy`, and `residual` is the largest so far. `threshold` replaces
    MUMPS's least ratio of a pivot to the rest of its column, 0.01.

    Every PETSc object is destroyed explicitly. On several ranks, petsc4py does not free one that
    is merely dropped, but queues it for a collective clean-up that comes only at exit.
    """

    def __init__(
        self, matrix: Any, *, accuracy: float = _ACCURACY, threshold: float | None = None
    ) -> None:
        self._threshold = threshold
        self._accuracy, self.residual = accuracy, 0.0
        self._matrix, self._comm = matrix, matrix.comm.tompi4py()
        self._rows = slice(*matrix.getOwnershipRange())
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._vectors = matrix.createVecs()
        self._spares = [20, 100, 400]
        self._factorise_with_room()

    def _factorise_with_room(self) -> None:
        """Factorise with the least spare workspace, in percent, that has not yet failed."""
        while self._spares:
            spare_percent = self._spares.pop(0)
            code = self._factorise(spare_percent)
            if code >= 0:
                return
            self._discard_factor()
            if code not in _OUT_OF_WORKSPACE:
                break
        cause = {-10: "the matrix is singular", -13: "memory ran out"}.get(code, "see its manual")
        raise SolverError(f"the factorisation failed with MUMPS error {code}: {cause}")

    def _factorise(self, spare_percent: int) -> int:
        self._solver = PETSc.PC().create(self._matrix.comm)
        self._solver.setOperators(self._matrix)
        self._solver.setType("cholesky")
        self._solver.setFactorSolverType("mumps")
        self._solver.setFactorSetUpSolverType()
        self._factor = self._solver.getFactorMatrix()
        self._factor.setMumpsIcntl(14, spare_percent)
        self._factor.setMumpsIcntl(27, _BLOCK)
        if self._threshold is not None:
            self._factor.setMumpsCntl(1, self._threshold)
        if self._matrix.size[0] >= _TILED_FROM:
            # MUMPS updates a whole front with GEMMT, which OpenBLAS does one column at a time.
            # Its block low-rank mode uses GEMM on tiles, and at a tolerance of 0 drops nothing.
            self._factor.setMumpsIcntl(35, 3)
            self._factor.setMumpsCntl(7, 0.0)
        try:
            self._solver.setUp()
        except PETSc.Error as error:
            raise SolverError(f"the factorisation failed with PETSc error {error.ierr}") from error
        return int(self._factor.getMumpsInfog(1))

    def _substitute(self, method: str, loads: Any, solutions: Any) -> None:
        """Call a solve of the factor. MUMPS may find only now that its workspace is too small."""
        while True:
            failure = None
            try:
                getattr(self._factor, method)(loads, solutions)
            except PETSc.Error as error:
                failure = error
            code = int(self._factor.getMumpsInfog(1))
            if failure is None and code >= 0:
                return
            if code not in _OUT_OF_WORKSPACE or not self._spares:
                cause = f"MUMPS error {code}" if code < 0 else str(failure)
                raise SolverError(f"the linear solve failed with {cause}") from failure
            self._discard_factor()
            self._factorise_with_room()

    def _discard_factor(self) -> None:
        self._factor.destroy()
        self._solver.destroy()

    def close(self) -> None:
        """Free the memory now. Collective."""
        self._discard_factor()
        for item in (*self._vectors, self._matrix):
            item.destroy()

    def solve(self, load: Floats) -> Floats:
        """Return the solution for one load."""
        x, b = self._vectors
        b.array[:] = load
        self._substitute("solve", b, x)
        solution = x.array.copy()
        self._check(solution, load)
        return solution

    def solve_many(self, loads: Floats) -> Floats:
        """Return a solution for each column of loads."""
        b = self._dense(loads.shape[1])
        b.getDenseArray()[:] = loads
        b.assemble()
        with self._solutions(b, loads.sum(axis=1)) as solutions:
            return solutions.copy("F")

    def condense(self, loads: sparse.csc_array) -> Floats:
        """Return B^T A^-1 B for the loads B, a sparse matrix with all the rows."""
        own, count = loads[self._rows], loads.shape[1]
        loaded = np.unique(own.indices)
        weights = own[loaded].T
        result, ticker = np.empty((count, count)), Ticker("fibrils condensed", count)
        for start in range(0, count, _BLOCK):
            block = own[:, start : start + _BLOCK]
            if self._comm.size == 1:
                with self._solutions(self._sparse(block), block.sum(axis=1)) as solutions:
                    moved = solutions[loaded]
            else:  # MUMPS takes sparse loads from one rank only.
                moved = self.solve_many(block.toarray("F"))[loaded]
            result[:, start : start + _BLOCK] = weights @ moved
            ticker.tick(start + block.shape[1])
        result = self._comm.allreduce(result)
        return (result + result.T) / 2

    def _dense(self, columns: int) -> Any:
        sizes = (self._matrix.getSizes()[0], (PETSc.DECIDE, columns))
        return PETSc.Mat().createDense(sizes, comm=self._matrix.comm).setUp()

    def _sparse(self, loads: sparse.csc_array) -> Any:
        """Return loads in the form for which MUMPS skips the fronts that they do not reach."""
        parts = _compressed(loads.sorted_indices())
        rows = PETSc.Mat().createAIJ(loads.shape[::-1], csr=parts, comm=self._matrix.comm)
        columns = PETSc.Mat().createTranspose(rows)
        rows.destroy()
        return columns

    @contextmanager
    def _solutions(self, loads: Any, total: Floats) -> Iterator[Floats]:
        """Lend the solutions for a PETSc matrix of loads, which add up to `total`, and free it."""
        x = self._dense(loads.size[1])
        x.assemble()
        self._substitute("matSolve", loads, x)
        loads.destroy()
        solutions = x.getDenseArray()
        self._check(solutions.sum(axis=1), total)
        yield solutions
        x.destroy()

    def _check(self, solution: Floats, load: Floats) -> None:
        """Compare the residual's work with the load's, which no scaling of rows can upset."""
        x, b = self._vectors
        x.array[:] = solution
        self._matrix.mult(x, b)
        works = np.array([solution @ (b.array - load), abs(solution) @ abs(load)])
        residual, scale = self._comm.allreduce(works)
        if not abs(residual) <= self._accuracy * scale:
            raise SolverError(
                f"the linear solve failed: its residual is {abs(residual) / scale:.1e} of the load"
            )
        self.residual = max(self.residual, float(abs(residual) / (scale or 1.0)))


def distributed(rows: sparse.csr_array, comm: Any) -> Any:
    """Return the square PETSc matrix of which each rank gives its own rows. Collective."""
    rows.sort_indices()
    return PETSc.Mat().createAIJ((rows.shape, rows.shape), csr=_compressed(rows), comm=comm)


def _compressed(matrix: sparse.csr_array | sparse.csc_array) -> tuple[Any, Any, Floats]:
    """Return a matrix's three arrays, with PETSc's type of index."""
    starts, indices = (np.asarray(each, PETSc.IntType) for each in (matrix.indptr, matrix.indices))
    return starts, indices, matrix.data
