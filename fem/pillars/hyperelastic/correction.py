"""What large strain adds to the linear result, beyond neo-Hookean springs.

The thin cells that the linear result needs at its corners would fold, and Newton's method is slow
on so fine a mesh. So a coarser mesh is solved both ways, and only the difference is taken from it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fem.pillars.array import PillarArray
from fem.pillars.equilibrium import ACCURACY, Remainder
from fem.pillars.hyperelastic.body import HyperelasticBody
from fem.pillars.mesh import Meshed
from fem.volume.condensation import ArrayProblem
from fem.volume.symmetry import Symmetry
from fibrils.laws import Law
from fibrils.mechanics.response import Response
from fibrils.mechanics.springs import elongation
from fibrils.runtime.errors import InputError
from fibrils.runtime.ranks import on_first, working_alone
from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.case import Case, Load
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.symmetry import is_even
from meshes.mesh import Mesh

type Mesher = Callable[[ArrayProblem], Meshed]

# The curve gets a row for each such increase of strain, which makes ten rows at a stress of a third
# of the modulus. Each row costs a solve of the body.
_STRAIN_PER_ROW = 0.045
# A witness's states lie within this share of the largest force from those of the value.
_WITNESS_DISTANCE = 0.02
# A guess scales a known remainder by no more than this, which is twice the load. Farther out, the
# square of the load is no guide.
_LARGEST_SCALING = 4.0


def require_solid_law(law: Law) -> None:
    """Refuse a law that does not define a solid, lest it be taken for the hyperelastic one."""
    if not (law.is_linear or law.is_hyperelastic):
        raise InputError(
            f"fibril.law: fem-solid cannot honour '{law.name}', since a law for axial stretch "
            "alone does not define solid pillars; use a model whose fibrils are springs"
        )


def require_approachable(case: Case, load: Load | None, count: int) -> None:
    """Refuse a preload on hyperelastic pillars that could stick askew."""
    if load and load.preload is not None and case.fibril.tip == "bonded" and count > 1:
        raise InputError(
            "load.preload: fem-solid cannot honour it for several tips that are both bonded and "
            "hyperelastic, since it follows the offsets that they lock in only at small strain; "
            "use fibril.tip = 'sliding' or fibril.law = 'linear'"
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _EvenProblem(ArrayProblem):
    """A problem with only the mirrors `images`, since large strain mixes the other classes."""

    images: list[Ints]

    @cached_property
    def symmetry(self) -> Symmetry:
        orbit = np.arange(1.0, len(self.actual) + 1)
        for image in self.images:
            orbit = np.minimum(orbit, orbit[image])
        enabled, diagonal = self.case.solve.symmetry, len(self.images) == 3
        return Symmetry(self.fibrils.sites, [orbit], enabled=enabled, diagonal=diagonal)


@dataclass(frozen=True, eq=False)
class _SolvedRemainder:
    """A remainder, with the state and the accuracy for which it was solved."""

    attached: Mask
    forces: Floats
    remainder: Floats
    accuracy: float

    def distance(self, forces: Floats) -> float:
        """Return the largest difference from other forces, over the largest force of either."""
        scale = max(abs(forces).max(), abs(self.forces).max(), np.finfo(float).tiny)
        return float(abs(forces - self.forces).max() / scale)


class Correction:
    """The `Remainder` on one mesh. The first rank computes it, and every rank remembers it."""

    def __init__(self, problem: ArrayProblem, mesher: Mesher) -> None:
        self._problem, self._mesher = problem, mesher
        self._body: HyperelasticBody | None = None
        self._records: list[_SolvedRemainder] = []

    def guess(self, attached: Mask, forces: Floats) -> Floats:
        """Return the nearest known remainder, scaled as the square of the load."""
        if not self._records:
            return np.zeros(len(forces))
        near = min(reversed(self._records), key=lambda each: each.distance(forces))
        share = np.linalg.lstsq(near.forces[attached, None], forces[attached])[0][0]
        return near.remainder * min(share**2, _LARGEST_SCALING)

    def solve(self, attached: Mask, forces: Floats, accuracy: float) -> Floats:
        """Return the remainder, to `accuracy` of the lifts."""
        known = self.nearest(attached, forces, accuracy / 10, accuracy)
        if known is None:
            fibrils = self._problem.actual
            springs = elongation(fibrils, forces) - fibrils.compliance * forces
            found = self._on_first(lambda body: body.excess(attached, forces, accuracy)) - springs
            self._records.append(known := _SolvedRemainder(attached, forces, found, accuracy))
        return known.remainder

    def nearest(
        self, attached: Mask, forces: Floats, within: float, accuracy: float = ACCURACY
    ) -> _SolvedRemainder | None:
        """Return the nearest solved state of the same tips, if one is near and accurate enough."""
        alike = (r for r in self._records if (r.attached == attached).all())
        near = [r for r in alike if r.accuracy <= accuracy and r.distance(forces) <= within]
        return min(near, key=lambda each: each.distance(forces), default=None)

    def field(self, forces: Floats) -> Mesh:
        """Return the hyperelastic fields on this mesh."""
        return self._on_first(lambda body: body.field(forces, ACCURACY))

    def release(self) -> None:
        """Free the factorisation."""
        if self._body:
            self._body.release()

    def _on_first[T](self, task: Callable[[HyperelasticBody], T]) -> T:
        def alone() -> T:
            with working_alone():
                self._body = self._body or HyperelasticBody(self._mesher(self._problem))
                return task(self._body)

        return on_first(alone)


class _WitnessRemainder:
    """A witness's `Remainder`: that of `source`, taken at the state that `leader` has solved.

    The remainder hardly changes over the gap between the two, and this spares a solve or several.
    """

    def __init__(self, leader: Correction, source: Correction) -> None:
        self._leader, self._source = leader, source
        self._followed: _SolvedRemainder | None = None

    def guess(self, attached: Mask, forces: Floats) -> Floats:
        self._followed = self._leader.nearest(attached, forces, _WITNESS_DISTANCE)
        return self._leader.guess(attached, forces)

    def solve(self, attached: Mask, forces: Floats, accuracy: float) -> Floats:
        if self._followed is None:
            return self._source.solve(attached, forces, accuracy)
        return self._source.solve(attached, self._followed.forces, ACCURACY)


@dataclass(frozen=True, eq=False)
class Corrections:
    """The corrections on one kind of mesh: one for each set of mirrors that a load has had."""

    problem: ArrayProblem
    mesher: Mesher
    _made: dict[bytes, Correction] = field(default_factory=dict)

    def even_in(self, images: list[Ints]) -> Correction:
        """Return the correction for loads that these permutations leave as they are."""
        key, whole = np.array(images).tobytes(), self.problem
        if key not in self._made:
            self.release()
            part = _EvenProblem(whole.case, whole.actual, [], solid=True, images=images)
            self._made[key] = Correction(part, self.mesher)
        return self._made[key]

    def release(self) -> None:
        """Free every factorisation."""
        for each in self._made.values():
            each.release()


@dataclass(frozen=True, eq=False, kw_only=True)
class HyperelasticArray(PillarArray):
    """Pillars at large strain. A witness has the value's corrections as its `leader`.

    `apply` is the tips' lift less the neo-Hookean springs' elongation, which is not linear.
    """

    corrections: Corrections
    leader: Corrections | None = None

    def apply(self, force: Floats) -> Floats:
        remainder = self._correction(force).solve(np.ones(len(force), bool), force, ACCURACY)
        return self._carrying([force]).compliance.apply(force) + remainder

    def detach(
        self, fibrils: Fibrils, gaps: Floats, mode: str, load: Load | None = None
    ) -> Response:
        """Return the response when the tips move by the separation plus `gaps`, any vector.

        A witness to the correction has the value's own small-strain stiffness. It scales that by
        the ratio of their secants, so that the stiffness's estimate covers the separations too.
        """
        require_solid_law(fibrils.material)
        require_approachable(self.corrections.problem.case, load, len(fibrils))
        response = super().detach(fibrils, gaps, mode, load)
        if self.leader in (None, self.corrections):
            return response
        assert self.leader
        led = replace(self, corrections=self.leader).detach(fibrils, gaps, "first", load)
        widest = gaps[response.attached].max()
        secant = (led.first_separation + widest) / (response.first_separation + widest)
        return replace(response, stiffness=response.stiffness * secant)

    def field(self, forces: Floats) -> Mesh:
        """Return the fields under these forces, with every tip attached."""
        return self._correction(forces).field(forces)

    def _correction(self, forces: Floats) -> Correction:
        images = self.linear.images
        return self.corrections.even_in([each for each in images if is_even([forces], each)])

    def _remainder(self, images: list[Ints]) -> Remainder:
        own = self.corrections.even_in(images)
        return _WitnessRemainder(self.leader.even_in(images), own) if self.leader else own

    def _stride(self, fibrils: Fibrils) -> float:
        if self.leader:
            return np.inf
        softer = np.minimum(fibrils.modulus, self.corrections.problem.case.backing.modulus)
        lift_per_strain = (
            (self.diagonal() + fibrils.compliance) * np.pi * fibrils.radius**2 * softer
        )
        return _STRAIN_PER_ROW * float(lift_per_strain.mean())
