"""Solves drawn specimens on one backing compliance, sharing what they have in common."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fibrils.mechanics.compliance.interface import Compliance, SelfDetaching, Solver
from fibrils.mechanics.compliance.selection import among, spread
from fibrils.mechanics.detachment import detach_under
from fibrils.mechanics.loading import Loading
from fibrils.mechanics.machine import in_series
from fibrils.mechanics.response import Response, first_detachment
from fibrils.mechanics.retraction.shared_stiffness import SharedStiffness
from fibrils.mechanics.springs import buckling_load, shortening
from fibrils.runtime.blas import one_blas_thread
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.scatter import draw


@dataclass(frozen=True)
class Sample:
    """One specimen's totals, and what its warnings need.

    `buckling` is the largest compression over the buckling load, at the turn or at the first
    detachment. `unproved` says that it peeled in batches where the order of release matters, and
    `overpulled` that the approach took a fibril past its strength. `gained` are the fibrils that
    are attached here but not in the nominal specimen. `shortening` and `root_stress` are the
    largest of any fibril under the preload.
    """

    totals: dict[str, float]
    buckling: float
    pull_off_bound: float
    unproved: bool
    overpulled: bool
    gained: Ints
    shortening: float = 0.0
    root_stress: float = 0.0


@dataclass(frozen=True, eq=False)
class Sampler:
    """Gives any sample from its number alone. `fibrils` and `nominal` are without scatter."""

    case: Case
    backing: Compliance
    fibrils: Fibrils
    nominal: Response

    def __call__(self, number: int) -> Sample:
        drawn = draw(self.fibrils, self.case.scatter, number)
        try:
            with one_blas_thread():
                if self.shares_stiffness:
                    return self._on_shared_stiffness(drawn)
                mode, likely = self.case.solve.detach, self.nominal.attached
                loading = Loading.of(drawn, self.case.load)
                response = detach_under(self.backing, drawn, loading, mode, likely=likely)
                return self.of(drawn, response)
        except SolverError as error:
            raise SolverError(f"scatter, sample {number}: {error}") from error

    def of(self, drawn: Fibrils, response: Response) -> Sample:
        """Return the sample that a drawn specimen's response stands for."""
        force, first = response.pull_off_force, response.first_detachment_force
        totals = {"stiffness": response.stiffness, "first_detachment_force": first}
        if force is not None:
            strength = float(self.fibrils.strength[response.attached].sum())
            totals |= {"pull_off_force": force, "efficiency": force / strength}
        totals["n_attached"] = int(response.attached.sum())
        at_turn = response.contact.forces if response.contact else 0 * response.forces
        least = response.contact.extreme_forces[0] if response.contact else None
        peels = (force or 0.0) > first * (1 + response.pull_off_bound)
        return Sample(
            totals=totals,
            buckling=float((-np.minimum(response.forces, at_turn) / self._buckling).max()),
            pull_off_bound=response.pull_off_bound,
            unproved=response.order_matters and peels,
            overpulled=bool((at_turn > drawn.strength).any()),
            gained=np.flatnonzero(response.attached & ~self.nominal.attached),
            shortening=0.0 if least is None else shortening(drawn, least),
            root_stress=0.0 if least is None else float((-least / drawn.radius**2).max() / np.pi),
        )

    @property
    def shares_stiffness(self) -> bool:
        """Whether one matrix describes every sample. An approach does not feel the strengths."""
        case = self.case
        if not self.fibrils.material.is_linear or isinstance(self.backing, SelfDetaching):
            return False
        if case.load.preload is not None and case.scatter.height_deviation:
            return False
        return case.solve.detach == "first" or not self.nominal.pull_off_bound

    def _on_shared_stiffness(self, drawn: Fibrils) -> Sample:
        contact, keep = self.nominal.contact, self.nominal.attached
        offset = self._offset(drawn) if self.case.scatter.height_deviation else self._even_offset
        strength, turn = drawn.strength[keep], contact.curve[-1] if contact else None
        first = first_detachment(self._rate, offset, strength, turn)
        peak = None
        if self.case.solve.detach == "full":
            peak = self._stiffness.peak_force(offset, strength, first.first_separation)
        forces = spread(first.forces, keep)
        return self.of(drawn, replace(first, forces=forces, pull_off_force=peak, contact=contact))

    def _offset(self, fibrils: Fibrils) -> Floats:
        gaps = Loading.of(fibrils, self.case.load).gaps[self.nominal.attached]
        return self._solve(gaps) if gaps.any() else gaps

    @cached_property
    def _even_offset(self) -> Floats:
        return self._offset(self.fibrils)

    @cached_property
    def _rate(self) -> Floats:
        if self.case.solve.detach == "full":
            return self._stiffness.rate
        return self._solve(np.ones(self.nominal.attached.sum()))

    @cached_property
    def _solve(self) -> Solver:
        if self.case.solve.detach == "full":
            return self._stiffness.matrix.dot
        backing, springs = self._attached()
        return backing.solver(springs)

    @cached_property
    def _stiffness(self) -> SharedStiffness:
        return SharedStiffness(*self._attached())

    def _attached(self) -> tuple[Compliance, Floats]:
        """Return the compliance, with the machine's, and the springs of the attached fibrils."""
        keep, machine_stiffness = self.nominal.attached, self.case.load.machine_stiffness
        springs = self.fibrils.compliance[keep]
        return in_series(among(self.backing, keep), springs, machine_stiffness), springs

    @cached_property
    def _buckling(self) -> Floats:
        return buckling_load(self.fibrils, self.case.fibril.tip)
