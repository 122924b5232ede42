"""Hyperelastic pillars and backing on one mesh, under given forces on their tips."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from fem.elasticity.body import EVEN
from fem.elasticity.fields import whole_field
from fem.pillars.hyperelastic.newton import ModifiedNewton
from fem.pillars.mesh import Meshed
from fem.pillars.plates import PlatedBody
from fem.pillars.rigid_motions import kept_part
from fibrils.runtime.types import Floats, Mask
from meshes.mesh import Mesh


@dataclass(frozen=True, eq=False)
class _Snapshot:
    """A solved state, with the tips that were held flat and the forces on all tips."""

    held: Mask
    forces: Floats
    state: Floats


class HyperelasticBody:
    """The body, for forces that are even in the mesh's mirrors. It works on one rank.

    Arguments and results are in the user's units.
    """

    def __init__(self, meshed: Meshed) -> None:
        problem = meshed.problem
        self._units, self._symmetry = problem.units, problem.symmetry
        self._body = body = meshed.on_plates(PlatedBody)
        self._plates = body.stiffness(self._symmetry, [EVEN])
        body.release()
        self._newton = ModifiedNewton(body)
        self._kept = kept_part(self._symmetry, EVEN, body.motions)
        count = len(problem.actual)
        # A least-squares fit reads each plate's motions off the unknowns on its tip.
        lifting = body.lifting
        fit = np.linalg.pinv((lifting.T @ lifting).toarray()) @ lifting.T.tocsr()[:, self._on_tips]
        unfold = self._kept[:: body.motions, :: body.motions].T.toarray() > 0
        self._lifts = unfold @ fit[:: body.motions]
        self._bases: dict[bytes, sparse.csr_array] = {}
        self._snapshots = [
            _Snapshot(np.ones(count, bool), np.zeros(count), np.zeros(body.unknowns))
        ]

    def excess(self, attached: Mask, forces: Floats, accuracy: float) -> Floats:
        """Return how much further each tip lifts than on the same mesh, if linear."""
        lifts = self._lifts @ self._solve(attached, forces, accuracy)[self._on_tips]
        linear = self._plates.carried(attached, forces, None)[:, 0]
        return self._units.length * lifts - self._units.compliance * linear

    def field(self, forces: Floats, accuracy: float) -> Mesh:
        """Return the whole mesh with its fields, with every tip attached."""
        solution = self._newton.function(self._solve(np.ones(len(forces), bool), forces, accuracy))
        return self._units.field(whole_field(self._body, [(EVEN, solution)], self._symmetry.images))

    def release(self) -> None:
        """Free the factorisation."""
        self._newton.release()

    @property
    def _on_tips(self) -> Mask:
        return np.diff(self._body.lifting.indptr) > 0

    def _solve(self, attached: Mask, forces: Floats, accuracy: float) -> Floats:
        """Return the state, reached from the nearest known one that the same tips can hold."""
        held, body = attached | (not self._body.bonded), self._body
        forces = forces / (self._units.modulus * self._units.length**2)
        known = (each for each in reversed(self._snapshots) if each.held[held].all())
        start = min(known, key=lambda each: float(np.linalg.norm(each.forces - forces)))
        # Since a tip moves as one, a load of the right resultant may be spread over it anyhow.
        load = np.zeros(body.unknowns)
        load[self._on_tips] = self._lifts.T @ forces / self._symmetry.order
        state = self._newton.solve(start.state, load, self._basis(held), accuracy)
        self._snapshots.append(_Snapshot(held, forces, state))
        return state

    def _basis(self, held: Mask) -> sparse.csr_array:
        """Return the body's own motions, and those that mirrors and surface leave each plate."""
        if held.tobytes() not in self._bases:
            count, blocks = self._body.motions, []
            for k, tip in enumerate(self._symmetry.kept):
                own = self._kept[k * count : (k + 1) * count, tip * count : (tip + 1) * count]
                shares, motions = np.linalg.eigh(own.toarray())
                blocks.append(np.eye(count, 1) if held[tip] else motions[:, shares > 1e-9])
            plates = self._body.lifting @ sparse.csr_array(block_diag(*blocks))
            self._bases = {held.tobytes(): sparse.hstack([self._body.interior(), plates], "csr")}
        return self._bases[held.tobytes()]


Stretched = HyperelasticBody  # Its name in release 0.1.0.
