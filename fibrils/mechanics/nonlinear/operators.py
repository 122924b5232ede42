"""The backing's product and a preconditioner, in the form that suits the work ahead."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack

from fibrils.mechanics.compliance.interface import (
    Compliance,
    DenseCompliance,
    IterativeCompliance,
    Restrictable,
    Solver,
    cholesky,
)
from fibrils.runtime.types import Floats, Mask


class Operator(Protocol):
    """C, and an approximate inverse of C + diag(springs) scaled to a unit diagonal."""

    def apply(self, force: Floats) -> Floats:
        """Return C @ force."""

    def precondition(self, residual: Floats) -> Floats:
        """Return the approximate inverse's product."""

    def restricted(self, keep: Mask, springs: Floats) -> "Operator | None":
        """Return the same among the fibrils kept, which have these `springs`; None if no faster."""


class Matrix:
    """A full matrix, with its inverse at one tangent: worth its cost over a whole cascade."""

    def __init__(self, matrix: Floats, springs: Floats) -> None:
        self._matrix = np.ascontiguousarray(matrix)
        factor = cholesky(DenseCompliance(self._matrix), springs)
        factor /= np.sqrt(matrix.diagonal() + springs)
        # A product takes as long as reading the matrix, and a preconditioner needs few digits.
        self._inverse = lapack.dpotri(factor, lower=0, overwrite_c=1)[0].astype(np.float32, "F")

    def apply(self, force: Floats) -> Floats:
        return blas.dsymv(1.0, self._matrix.T, force)

    def precondition(self, residual: Floats) -> Floats:
        scale = np.float64(abs(residual).max())  # Keeps any units within single precision's range.
        return scale * blas.ssymv(1.0, self._inverse, (residual / scale).astype(np.float32))

    def restricted(self, keep: Mask, springs: Floats) -> "Matrix":
        return Matrix(self._matrix[np.ix_(keep, keep)], springs)


@dataclass(frozen=True)
class Product:
    """A compliance as it comes, with its own preconditioner if it has one.

    `inverse` is that preconditioner for a uniform diagonal of the size `typical`.
    """

    backing: Compliance
    inverse: Solver
    typical: float
    rough: bool = False

    @classmethod
    def of(cls, backing: Compliance, springs: Floats, *, rough: bool = False) -> "Product":
        """Return the operator for springs of about this compliance.

        Only a `rough` one is made smaller as fibrils go, since it is then good to 1e-6.
        """
        if not isinstance(backing, IterativeCompliance):
            return cls(backing, lambda residual: residual, 1.0)
        typical = float(np.median(backing.diagonal() + springs))
        return cls(backing, backing.approximate_inverse(typical), typical, rough)

    def apply(self, force: Floats) -> Floats:
        return self.backing.apply(force)

    def precondition(self, residual: Floats) -> Floats:
        return self.typical * self.inverse(residual)

    def restricted(self, keep: Mask, springs: Floats) -> "Product | None":
        if self.rough and isinstance(self.backing, Restrictable):
            return Product.of(self.backing.restricted(keep), springs, rough=True)
        return None
