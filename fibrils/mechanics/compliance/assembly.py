"""Builds a backing compliance from a kernel that depends only on distance and radii."""

from fibrils.mechanics.compliance.convolution import LatticeCompliance, offset_table
from fibrils.mechanics.compliance.interface import Compliance, DenseCompliance
from fibrils.mechanics.compliance.kernel import Kernel, acts_alike, by_distance, own_terms
from fibrils.mechanics.compliance.matrix import full_matrix
from fibrils.mechanics.compliance.scattered import ScatteredCompliance
from fibrils.specimen.layout import Fibrils

__all__ = ["DENSE_UP_TO", "Kernel", "assemble"]

DENSE_UP_TO = 3000
"""Irregular layouts of more fibrils than this get a fast product in place of a matrix.

The matrix is exact, but its memory grows as N^2 and its factorisation as N^3.
"""


def assemble(kernel: Kernel, fibrils: Fibrils, memory_gb: float | None = None) -> Compliance:
    """Return the compliance, in the form that suits the layout and its size."""
    if fibrils.lattice and acts_alike(kernel, fibrils.radius):
        radius = fibrils.radius.min()
        table = offset_table(
            fibrils.lattice, lambda r: by_distance(kernel, radius, radius, r.max())(r)
        )
        return LatticeCompliance(fibrils.lattice, table, own_terms(kernel, fibrils.radius))
    if len(fibrils) <= DENSE_UP_TO:
        return DenseCompliance(full_matrix(kernel, fibrils, memory_gb))
    return ScatteredCompliance(kernel, fibrils, memory_gb)
