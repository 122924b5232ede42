"""A body whose pillars end on rigid plates, and its stiffness against their motions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem
from scipy import sparse
from scipy.spatial.distance import cdist

from fem.elasticity.body import EVEN, Body, Parity, Support
from fem.pillars import rigid_motions
from fem.volume.symmetry import Symmetry
from fibrils.runtime.types import Floats, Ints, Mask
from meshes.mesh import TAGS, Mesh


class PlatedBody(Body):
    """A `Body` whose tips follow plates exactly: in every direction if `bonded`, else in z.

    `discs` has a row (x, y, radius) for each tip in the mesh. `motions` is the number of rigid-body
    motions that each plate has.
    """

    def __init__(self, mesh: Mesh, discs: Floats, *, bonded: bool, **body: Any) -> None:
        super().__init__(mesh, **body)
        self.discs, self.bonded = discs, bonded
        self.motions = rigid_motions.RIGID if bonded and mesh.dimension == 3 else 1
        self._rows: sparse.csr_array | None = None

    @property
    def rows(self) -> sparse.csr_array:
        """This rank's rows of the matrix, with nothing held."""
        if self._rows is None:
            own = sparse.eye_array(self.space.dofmap.index_map.size_local, format="csr")
            self._rows = super()._stiffness_in(own)
        return self._rows

    @cached_property
    def lifting(self) -> sparse.csr_array:
        """A column for each motion of each plate, with all the rows: zero but on its tip."""
        count, parts = self.motions, []
        for axis, dofs, points in self._tip_dofs:
            points = points[:, :2] * (self.domain.dimension == 3)
            tip = (cdist(points, self.discs[:, :2]) - self.discs[:, 2]).argmin(axis=1)
            values = rigid_motions.displacements(points - self.discs[tip, :2])[:, axis, :count]
            places = (np.repeat(dofs, count), (count * tip[:, None] + np.arange(count)).ravel())
            shape = (self.space.dofmap.index_map.size_local, count * len(self.discs))
            parts.append(sparse.csr_array((values.ravel(), places), shape))
        return self._stacked(sum(parts))

    def stiffness(self, symmetry: Symmetry, classes: list[Parity]) -> "PlateStiffness":
        """Return the stiffness of the whole array's plates, good for loads of these classes."""
        loads = self._stacked(self.rows @ self.lifting)
        held = (self.lifting.T @ loads).toarray()
        blocks = {p: held - self.condense(sparse.csc_array(loads), p) for p in classes}
        return PlateStiffness(rigid_motions.unfolded(symmetry, blocks, self.motions), self.motions)

    def moved(self, motion: Floats, parity: Parity) -> Any:
        """Return the displacement and pressure when the meshed plates move so."""
        lifted = self.lifting @ motion
        solution, own = self.solve(-(self.rows @ lifted), parity), self.own_rows(lifted)
        solution.x.array[: len(own)] += own
        solution.x.scatter_forward()
        return solution

    def interior(self) -> sparse.csr_array:
        """Return a basis of the even motions that leave the plates where they are.

        It is for one rank. A pad that nothing keeps from spinning on its base is pinned there, in
        three places that bear no force: at large strain a spin would upset Newton's method.
        """
        basis, mesh = self._basis(EVEN), self.domain.source
        is_loose = self.support == Support(base="sliding") and not self.bonded
        if not is_loose or mesh.dimension == 2 or mesh.planes:
            return basis
        base, scalar = (
            self.domain.facets[self.domain.facet_tags == TAGS["base"]],
            self._scalar_space,
        )
        points, pins = scalar.tabulate_dof_coordinates()[:, :2], []
        # The centre is pinned in x and y, and a point on the rim in y.
        for axis, place in ((0, (0, 0)), (1, (0, 0)), (1, (points[:, 0].max(), 0))):
            spaces = (self.space.sub(0).sub(axis), scalar)
            dofs, nodes = fem.locate_dofs_topological(spaces, 2, base)
            pins.append(dofs[cdist(points[nodes], [place]).argmin()])
        return basis[:, np.flatnonzero(basis[pins].sum(axis=0) == 0)]

    def forces(self, state: Any) -> Callable[[], Floats]:
        """Return what gives the linear internal forces of a mixed function, on one rank.

        They round as in `solve`, so that the difference from its solution is free of that error.
        """
        if self.domain.dimension == 3 or not self.materials.is_stack:
            return lambda: self.rows @ state.x.array
        return self.internal_forces(state)

    def close(self) -> None:
        """Free the matrix as well as its factorisation. Collective."""
        self.release()
        self._rows = None

    def _stiffness_in(self, basis: sparse.csr_array) -> sparse.csr_array:
        return basis.T.tocsr() @ self.rows @ self._gathered(basis)

    def _free(self, parity: Parity) -> Mask:
        free = super()._free(parity)
        for _, dofs, _ in self._tip_dofs:
            free[dofs] = False
        return free

    def _stacked(self, own: Any) -> sparse.csr_array:
        """Return the matrix of which each rank gives its own rows. Collective."""
        return sparse.csr_array(sparse.vstack(self.domain.comm.allgather(own)))

    @cached_property
    def _tip_dofs(self) -> list[tuple[int, Ints, Floats]]:
        """For each held component: its axis in space, this rank's unknowns, and their points."""
        z, scalar = self.domain.dimension - 1, self._scalar_space
        points, found = scalar.tabulate_dof_coordinates(), []
        for axis in range(z + 1) if self.bonded else [z]:
            spaces = (self.space.sub(0).sub(axis), scalar)
            dofs, nodes = fem.locate_dofs_topological(spaces, z, self.loaded_facets)
            dofs, first = np.unique(dofs, return_index=True)
            own = dofs < self.space.dofmap.index_map.size_local
            found.append((2 if axis == z else axis, dofs[own], points[nodes[first[own]]]))
        return found


@dataclass(frozen=True, eq=False)
class PlateStiffness:
    """Forces and moments on all plates per unit motion, with `motions` of them to a plate.

    The flat surface holds an attached plate in all of them, and a detached plate in none.
    """

    matrix: Floats
    motions: int

    def flexibility(self, attached: Mask) -> Floats:
        """Return the lift of each attached plate per unit normal force on each."""
        lifts = self.motions * np.flatnonzero(attached)
        loose = np.flatnonzero(np.repeat(~attached, self.motions))
        coupling = self.matrix[np.ix_(loose, lifts)]
        relaxation = coupling.T @ np.linalg.solve(self.matrix[np.ix_(loose, loose)], coupling)
        return np.linalg.inv(self.matrix[np.ix_(lifts, lifts)] - relaxation)

    def carried(self, attached: Mask, forces: Floats, locked: Floats | None) -> Floats:
        """Return a row of motions for each plate. This is the `Carry` of `TipLocks`."""
        held = np.outer(attached, np.arange(self.motions) > 0).ravel()
        motion = np.zeros(len(held)) if locked is None else locked.ravel() * held
        load = -self.matrix @ motion
        load[:: self.motions] += forces
        motion[~held] = np.linalg.solve(self.matrix[np.ix_(~held, ~held)], load[~held])
        return motion.reshape(-1, self.motions)

    def motion(self, forces: Floats) -> Floats:
        """Return every plate's motions under normal forces, with all attached."""
        motion = np.zeros(len(self.matrix))
        motion[:: self.motions] = self.flexibility(np.ones(len(forces), bool)) @ forces
        return motion

    def reactions(self, forces: Floats) -> Floats:
        """Return a row for each plate: the normal force, two shear forces and three moments."""
        return (self.matrix @ self.motion(forces)).reshape(-1, self.motions)
