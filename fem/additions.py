"""A compliance with terms added to it, such as those of a pad's sides or of a fitted top."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from fibrils.mechanics.compliance.convolution import DENSE_BELOW
from fibrils.mechanics.compliance.interface import (
    Compliance,
    DenseCompliance,
    IterativeCompliance,
    Solver,
    residual_share_of,
)
from fibrils.mechanics.compliance.iterative import IterativeSystem
from fibrils.mechanics.compliance.selection import among
from fibrils.runtime.moved import renamed_argument
from fibrils.runtime.types import Floats, Mask

# A dense matrix is updated this many rows at a time, which bounds the working arrays.
_ROWS = 512


class Addition(Protocol):
    """A symmetric, dimensionless term of a compliance."""

    def apply(self, force: Floats) -> Floats:
        """Return its product with the forces."""

    def add_to(self, matrix: Floats, factor: float) -> None:
        """Add a multiple of it to a matrix's lower triangle. The upper one may be spoilt."""

    def among(self, keep: Mask) -> "Addition":
        """Return the term among some of the fibrils."""


@dataclass(frozen=True, eq=False)
class LowRankTerm:
    """The symmetric matrix of the diagonal `own` plus terms W G W^T, with W sparse and G small."""

    terms: list[tuple[sparse.csr_array, Floats]]
    own: Floats

    def apply(self, force: Floats) -> Floats:
        return sum((w @ (core @ (w.T @ force)) for w, core in self.terms), self.own * force)

    def among(self, keep: Mask) -> "LowRankTerm":
        return LowRankTerm([(w[keep], core) for w, core in self.terms], self.own[keep])

    def add_to(self, matrix: Floats, factor: float) -> None:
        """Add a multiple of it to a matrix's lower triangle."""
        matrix[np.diag_indices_from(matrix)] += factor * self.own
        for start in range(0, len(matrix), _ROWS):
            rows, stop = slice(start, start + _ROWS), start + _ROWS
            for w, core in self.terms:
                matrix[rows, :stop] += (w[:stop] @ (factor * (w[rows] @ core)).T).T


@dataclass(frozen=True, eq=False)
class DiagonalTerm:
    """A diagonal matrix, plus `shift` in every term."""

    own: Floats
    shift: float

    def apply(self, force: Floats) -> Floats:
        return self.own * force + self.shift * force.sum()

    def among(self, keep: Mask) -> "DiagonalTerm":
        return DiagonalTerm(self.own[keep], self.shift)

    def add_to(self, matrix: Floats, factor: float) -> None:
        matrix += factor * self.shift
        matrix[np.diag_indices_from(matrix)] += factor * self.own


@renamed_argument("wide", "base")
@dataclass(frozen=True, eq=False)
class SummedCompliance:
    """A `base` compliance, such as a wide layer's, plus `unit` times the additions."""

    base: Compliance
    additions: list[Addition]
    unit: float

    @property
    def residual_share(self) -> float:
        """The base's share, as `FarReaching` defines it."""
        return residual_share_of(self.base)

    def diagonal(self) -> Floats:
        """Return the self terms without the additions, which are small and ignore the radius."""
        return self.base.diagonal()

    def apply(self, force: Floats) -> Floats:
        return self.base.apply(force) + self.unit * sum(a.apply(force) for a in self.additions)

    def dense(self) -> Floats:
        matrix = self.base.dense()
        for addition in self.additions:
            addition.add_to(matrix, self.unit)
        for start in range(0, len(matrix), 256):
            rows, stop = slice(start, start + 256), start + 256
            matrix[rows, rows] = np.tril(matrix[rows, rows]) + np.tril(matrix[rows, rows], -1).T
            matrix[rows, stop:] = matrix[stop:, rows].T
        return matrix

    def among(self, keep: Mask) -> "SummedCompliance":
        additions = [addition.among(keep) for addition in self.additions]
        return SummedCompliance(among(self.base, keep), additions, self.unit)

    def solver(self, springs: Floats) -> Solver:
        return IterativeSystem(self, springs).solve

    def approximate_inverse(self, diagonal: float) -> Solver:
        assert isinstance(self.base, IterativeCompliance)
        return self.base.approximate_inverse(diagonal)

    @property
    def wide(self) -> Compliance:
        """The name of `base` in release 0.1.0."""
        return self.base


def with_additions(
    base: Compliance, additions: Sequence[Addition], unit: float, count: int
) -> Compliance:
    """Return the sum for `count` fibrils, as a matrix unless products with it are faster."""
    whole = SummedCompliance(base, list(additions), unit)
    is_fast = count >= DENSE_BELOW and isinstance(base, IterativeCompliance)
    return whole if is_fast else DenseCompliance(whole.dense())
