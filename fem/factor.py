"""A sparse direct solver, MUMPS LDL^T, that checks every answer it gives."""

from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from fibrils.errors import SolverError
from fibrils.progress import Ticker
from fibrils.types import Floats

_ACCURACY = 1e-6
_BLOCK = 64  # Right-hand sides at a time: enough for level-3 BLAS, and little memory.
_OUT_OF_WORKSPACE = (-8, -9, -17, -20)


class Factor:
    """The factorisation of a symmetric PETSc matrix, which it then owns.

    Vectors are NumPy arrays of the rows that this rank owns.
    """

    def __init__(self, matrix: Any) -> None:
        self._matrix, self._comm = matrix, matrix.comm.tompi4py()
        self._rows = slice(*matrix.getOwnershipRange())
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        for spare_percent in (20, 100, 400):
            code = self._factorise(spare_percent)
            if code >= 0:
                return
            self._solver.destroy()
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
        try:
            self._solver.setUp()
        except PETSc.Error as error:
            raise SolverError(f"the factorisation failed with PETSc error {error.ierr}") from error
        return int(self._factor.getMumpsInfog(1))

    def close(self) -> None:
        """Free the memory now. Collective."""
        for item in (self._factor, self._solver, self._matrix):
            item.destroy()

    def solve(self, load: Floats) -> Floats:
        """Return the solution for one load."""
        x, b = self._matrix.createVecs()
        b.array[:] = load
        self._factor.solve(b, x)
        solution = x.array.copy()
        self._check(solution, load)
        return solution

    def solve_many(self, loads: Floats) -> Floats:
        """Return a solution for each column of loads."""
        sizes = ((len(loads), self._matrix.size[0]), (PETSc.DECIDE, loads.shape[1]))
        b, x = (PETSc.Mat().createDense(sizes, comm=self._matrix.comm).setUp() for _ in "bx")
        b.getDenseArray()[:] = loads
        b.assemble()
        x.assemble()
        self._factor.matSolve(b, x)
        solutions = x.getDenseArray().copy("F")
        b.destroy()
        x.destroy()
        self._check(solutions.sum(axis=1), loads.sum(axis=1))
        return solutions

    def condense(self, loads: sparse.csc_array) -> Floats:
        """Return B^T A^-1 B for the loads B, a sparse matrix with all the rows."""
        own, count = loads[self._rows], loads.shape[1]
        result, ticker = np.empty((count, count)), Ticker("fibrils condensed", count)
        for start in range(0, count, _BLOCK):
            solutions = self.solve_many(own[:, start : start + _BLOCK].toarray("F"))
            result[:, start : start + _BLOCK] = np.array([own.T @ s for s in solutions.T]).T
            ticker.tick(start + solutions.shape[1])
        result = self._comm.allreduce(result)
        return (result + result.T) / 2

    def _check(self, solution: Floats, load: Floats) -> None:
        """Compare the residual's work with the load's, which no scaling of rows can upset."""
        x, b = self._matrix.createVecs()
        x.array[:] = solution
        self._matrix.mult(x, b)
        works = np.array([solution @ (b.array - load), abs(solution) @ abs(load)])
        residual, scale = self._comm.allreduce(works)
        if not abs(residual) <= _ACCURACY * scale:
            raise SolverError(
                f"the linear solve failed: its residual is {abs(residual) / scale:.1e} of the load"
            )


def without_zeros(matrix: Any) -> Any:
    """Return a PETSc matrix without its stored zeros, and destroy the original. Collective."""
    sizes, comm = matrix.getSizes(), matrix.comm.tompi4py()
    starts, columns, values = matrix.getValuesCSR()
    rows = sparse.csr_array((values, columns, starts), (sizes[0][0], sizes[1][1]))
    rows.eliminate_zeros()
    result = PETSc.Mat().createAIJ(sizes, csr=(rows.indptr, rows.indices, rows.data), comm=comm)
    matrix.destroy()
    return result
