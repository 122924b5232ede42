"""The backing's compliance: displacement under each fibril per unit force on each.

Every discrete model reduces to one of these, and needs nothing else to be detached or graded.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.linalg import lapack

from fibrils.mechanics.response import Response
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.case import Load
from fibrils.specimen.layout import Fibrils

type Solver = Callable[[Floats], Floats]


class Compliance(Protocol):
    """A symmetric N x N matrix C, however it is stored."""

    def diagonal(self) -> Floats:
        """Return the self terms."""

    def apply(self, force: Floats) -> Floats:
        """Return C @ force."""

    def dense(self) -> Floats:
        """Return C as a new array, which the caller may overwrite."""

    def solver(self, springs: Floats) -> Solver:
        """Return the map from tip displacements to forces, (C + diag(springs))^-1."""


@runtime_checkable
class IterativeCompliance(Compliance, Protocol):
    """A compliance with a fast product, which `iterative.IterativeSystem` solves."""

    def approximate_inverse(self, diagonal: float) -> Solver:
        """Return a preconditioner for C with its diagonal replaced by `diagonal`.

        It must be linear, symmetric and positive definite.
        """


@runtime_checkable
class Restrictable(Protocol):
    """An `IterativeCompliance` may offer this too, to speed up detachment in batches."""

    def restricted(self, keep: Mask) -> IterativeCompliance:
        """Return the compliance among the fibrils kept. Its product need only be good to 1e-6."""


@runtime_checkable
class FarReaching(Protocol):
    """An `IterativeCompliance` must offer this too, if it may move as a whole more than it dents.

    So must any compliance that wraps such a one. Read it through `residual_share_of`.
    """

    @property
    def residual_share(self) -> float:
        """The factor, at most 1, by which it needs a smaller residual than a half-space."""


def residual_share_of(backing: Compliance) -> float:
    """Return the factor on a residual that makes forces as accurate as on a half-space."""
    return backing.residual_share if isinstance(backing, FarReaching) else 1.0


@runtime_checkable
class SelfDetaching(Protocol):
    """A body that no one matrix describes, since a release or a large strain changes it.

    As a `Compliance` it stands for its small strains, with every fibril attached.
    """

    def detach(
        self, fibrils: Fibrils, tilt: Floats, mode: str, load: Load | None = None
    ) -> Response:
        """Return the response when the tips move by the separation plus `tilt`.

        `tilt` holds any probe and tip offsets. The body itself honours the preload and the machine
        of `load`, which is passed only if it has either.
        """


@dataclass(frozen=True, eq=False)
class DenseCompliance:
    """A compliance held as a full matrix."""

    matrix: Floats

    def diagonal(self) -> Floats:
        return self.matrix.diagonal()

    def apply(self, force: Floats) -> Floats:
        return self.matrix @ force

    def dense(self) -> Floats:
        return self.matrix.copy()

    def solver(self, springs: Floats) -> Solver:
        factor = cholesky(self, springs)
        return lambda displacement: lapack.dpotrs(factor, displacement, lower=0)[0]


def cholesky(backing: Compliance, springs: Floats) -> Floats:
    """Return the upper Cholesky factor of C + diag(springs), in Fortran order."""
    matrix = backing.dense()
    matrix[np.diag_indices_from(matrix)] += springs
    factor, info = lapack.dpotrf(matrix.T, lower=0, overwrite_a=1, clean=0)
    if info or not np.isfinite(factor.diagonal()).all():
        raise SolverError("the compliance matrix is not positive definite")
    return factor
