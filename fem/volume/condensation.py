"""An array of fibrils on a 3D backing, condensed to one compliance matrix."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem.elasticity.body import EVEN, Body, Parity
from fem.elasticity.fields import whole_field
from fem.linear.memory import require_3d_memory
from fem.section.green import wide_layer
from fem.units import Units, rounded
from fem.volume.cell_sizes import build_mesh, with_pad_sizes
from fem.volume.symmetry import Symmetry, parities
from fem.volume.truncation import Block
from fibrils.mechanics.compliance.interface import Compliance, DenseCompliance
from fibrils.mechanics.level import Level, Resolution, Slopes
from fibrils.runtime.errors import InputError
from fibrils.runtime.limits import require_dense
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.outlines import Circle, Rectangle
from fibrils.specimen.symmetry import backing_has_diagonal, spring_properties
from fibrils.specimen.top import Top, fitted_top, is_shaped, seated_top
from meshes.mesh import Mesh
from meshes.volume.solid import Geometry, Sizing, clearances
from meshes.warp import Warp

type Blocks = dict[Parity, Floats]

# A 3D mesh needs this many radii round each fibril. The cells in a gap shrink as its square root.
_LEAST_GAP = 0.01


@dataclass(frozen=True, eq=False)
class ArrayProblem:
    """The dimensionless specimen, its symmetry, and the way from class blocks to a compliance.

    `slopes` are the tilts that the compliance will meet. Classes that neither they nor the
    fibrils' properties excite are not solved in 3D.
    """

    case: Case
    actual: Fibrils
    slopes: Slopes
    solid: bool = False

    @cached_property
    def units(self) -> Units:
        return Units(float(self.actual.radius.mean()), self.case.backing.modulus)

    @cached_property
    def fibrils(self) -> Fibrils:
        return self.units.fibrils(self.actual)

    @property
    def is_shaped(self) -> bool:
        return is_shaped(self.actual, self.case.backing)

    def top(self, fibrils: Fibrils) -> Top:
        """Return the dimensionless top that is fitted to fibrils given in the user's units."""
        top = (seated_top if self.solid else fitted_top)(fibrils, self.case.backing)
        length = self.units.length
        return lambda x, y: top(x * length, y * length) / length

    def raised(self, mesh: Mesh) -> Mesh:
        """Return a flat mesh under the fitted top."""
        warp = Warp(mesh, self.units.size(self.case.backing.thickness))
        return warp.raised(self.top(self.actual)(*warp.plan))

    @cached_property
    def symmetry(self) -> Symmetry:
        f = self.fibrils
        shapes = [f.radius, f.length, f.modulus] if self.solid else [f.radius]
        shapes += [f.length] * self.is_shaped
        enabled, diagonal = self.case.solve.symmetry, backing_has_diagonal(self.case.backing)
        most = Symmetry(f.sites, shapes, enabled=enabled, diagonal=diagonal)
        if most.allows(spring_properties(self.actual), self.slopes):
            return most
        return Symmetry(f.sites, shapes, enabled=enabled)

    @cached_property
    def classes(self) -> list[Parity]:
        return self._excited(self.actual, self.slopes)

    def serves(self, fibrils: Fibrils, slopes: Slopes) -> bool:
        """Return whether the solved classes are all that other springs and tilts excite."""
        solved = set(self._excited(fibrils, slopes)) <= set(self.classes)
        return solved and self.symmetry.allows(spring_properties(fibrils), slopes)

    def _excited(self, fibrils: Fibrils, slopes: Slopes) -> list[Parity]:
        even = self.symmetry.evenness(spring_properties(fibrils), slopes)
        needed = parities(self.symmetry.mirrors, even)
        return [parity for parity in needed if len(self.symmetry.active(parity))]

    def kernel(self, scale: float) -> Level[Compliance]:
        """Return the wide layer's compliance from axisymmetric elements."""
        # Four matrices are held at once, which is as much as one for twice the fibrils.
        require_dense(2 * len(self.actual), self.case.solve.memory_gb)
        return wide_layer(self.case, self.actual, Resolution(scale=min(1.0, max(scale, 0.4))))

    def mesh(
        self,
        block: Block,
        sizing: Sizing,
        at: Resolution,
        unknowns_per_fibril: float,
        pad: Circle | Rectangle | None = None,
    ) -> Mesh:
        """Mesh the block under the kept fibrils. A guess at their cost refuses hopeless ones.

        Pillars stand on any fitted top. Discs are left flat, for `raised`.
        """
        fibrils, symmetry, memory_gb = self.fibrils, self.symmetry, self.case.solve.memory_gb
        lengths, is_seated = fibrils.length, self.solid and self.is_shaped
        if is_seated:
            self.top(self.actual)  # This refuses a cut before any meshing.
            lengths = np.full(len(lengths), rounded(self.actual.length.mean() / self.units.length))
            # A witness of lower degree must also follow the seats less well, to see that error.
            sizing = replace(sizing, rim=sizing.rim * (3 / (at.degree or 3)) ** 0.7)
        require_3d_memory(unknowns_per_fibril * len(fibrils) / symmetry.order, memory_gb)
        geometry = Geometry(
            plan=block.plan,
            depth=block.depth,
            interfaces=block.interfaces,
            pad=pad,
            discs=np.column_stack([symmetry.sites, fibrils.radius])[symmetry.kept],
            numbers=tuple(symmetry.kept.tolist()),
            pillar_lengths=lengths[symmetry.kept] if self.solid else None,
            mirrors=symmetry.mirrors,
            diagonal=symmetry.diagonal,
        )
        if (clearances(geometry) < _LEAST_GAP * geometry.discs[:, 2]).any():
            raise InputError(
                f"array: a 3D mesh needs {_LEAST_GAP} radii between a fibril and its neighbours "
                "or the edge of the pad; fem-kernel and footprint take touching fibrils"
            )
        backing = self.units.backing(self.case.backing)
        sizing = with_pad_sizes(sizing, backing, fibrils.half_widths, at.scale, at.degree or 2)
        sizing = replace(sizing, far=(rounded(fibrils.reach + 2), 0.33 * at.scale))
        mesh = build_mesh(geometry, sizing, at.degree or 2, memory_gb)
        return self.raised(mesh) if is_seated else mesh

    def condense(self, body: Body) -> Blocks:
        """Return each class's mean displacements under unit forces."""
        loads, _ = body.fibril_loads(self.symmetry.kept)
        return {p: body.condense(loads[:, self.symmetry.active(p)], p) for p in self.classes}

    def with_offset(self, blocks: Blocks, offset: float) -> Blocks:
        """Return the blocks of the matrix that has `offset` added to every term."""
        return blocks | {EVEN: blocks[EVEN] + self.symmetry.order * offset}

    def folded(self, compliance: Compliance) -> Blocks:
        """Return a compliance's dimensionless blocks."""
        matrix = compliance.dense() / self.units.compliance
        return {parity: self.symmetry.fold(matrix, parity) for parity in self.classes}

    def compliance(self, blocks: Blocks, others: Compliance) -> Compliance:
        """Return the matrix with these blocks, and those of `others` in the remaining classes."""
        matrix = others.dense()
        for parity, old in self.folded(others).items():
            self.symmetry.add_unfolded(
                matrix, (blocks[parity] - old) * self.units.compliance, parity
            )
        return DenseCompliance(matrix)

    def field(self, body: Body, forces: Floats, gain: Blocks | None = None) -> Mesh:
        """Return the fields under fibril forces. `gain` turns a class's forces into its loads."""
        loads, _ = body.fibril_loads(self.symmetry.kept)
        forces = forces / (self.units.modulus * self.units.length**2)

        def solution(parity: Parity) -> object:
            active = self.symmetry.active(parity)
            part = self.symmetry.fold_forces(forces, parity)[active]
            part = gain[parity] @ part if gain else part
            return body.solve(body.own_rows(loads[:, active] @ part), parity)

        # The class that was condensed last still has its factorisation.
        solutions = ((parity, solution(parity)) for parity in reversed(self.classes))
        return self.units.field(whole_field(body, solutions, self.symmetry.images))
