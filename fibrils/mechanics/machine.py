"""The testing machine: a spring in series, which adds 1 / stiffness to every entry of C.

Every `stiffness` argument here is the machine's, `Loading.machine_stiffness`.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fibrils.mechanics.compliance.interface import (
    Compliance,
    IterativeCompliance,
    Restrictable,
    Solver,
    residual_share_of,
)
from fibrils.mechanics.response import Contact, Response
from fibrils.runtime.types import Floats, Mask


def in_series(backing: Compliance, springs: Floats, stiffness: float) -> Compliance:
    """Return the compliance that the crosshead meets, as fast to apply as the backing's own."""
    if math.isinf(stiffness):
        return backing
    if not isinstance(backing, IterativeCompliance):
        return _InSeries(backing, springs, stiffness)
    kind = _ShrinkingInSeries if isinstance(backing, Restrictable) else _FastInSeries
    return kind(backing, springs, stiffness)


def through_machine(response: Response, stiffness: float) -> Response:
    """Return a response as the crosshead sees it. It must end at the first detachment.

    Up to there the machine only adds force / stiffness to the separation.
    """
    if math.isinf(stiffness):
        return response
    return replace(
        response,
        stiffness=1 / (1 / response.stiffness + 1 / stiffness),
        first_separation=response.first_separation + response.first_detachment_force / stiffness,
        curve=_shifted(response.curve, stiffness),
    )


def contact_through_machine(contact: Contact, stiffness: float) -> Contact:
    """Return an approach as the crosshead sees it. The machine changes none of its events."""
    return replace(contact, curve=_shifted(contact.curve, stiffness))


def _shifted(curve: Floats, stiffness: float) -> Floats:
    return np.column_stack([curve[:, 0] + curve[:, 1] / stiffness, curve[:, 1:]])


@dataclass(frozen=True, eq=False)
class _InSeries[C: Compliance]:
    backing: C
    springs: Floats
    stiffness: float

    def diagonal(self) -> Floats:
        return self.backing.diagonal() + 1 / self.stiffness

    def apply(self, force: Floats) -> Floats:
        return self.backing.apply(force) + force.sum() / self.stiffness

    def dense(self) -> Floats:
        matrix = self.backing.dense()
        matrix += 1 / self.stiffness
        return matrix

    def solver(self, springs: Floats) -> Solver:
        """Return the inverse, by Sherman and Morrison's formula."""
        solve = self.backing.solver(springs)
        rate = solve(np.ones(len(springs)))
        share = rate / (self.stiffness + rate.sum())

        def solve_in_series(displacement: Floats) -> Floats:
            force = solve(displacement)
            return force - np.multiply.outer(share, force.sum(axis=0))

        return solve_in_series


class _FastInSeries(_InSeries[IterativeCompliance]):
    def approximate_inverse(self, diagonal: float) -> Solver:
        """Return the backing's. A term of rank one costs conjugate gradients a step or two."""
        return self.backing.approximate_inverse(diagonal - 1 / self.stiffness)

    @cached_property
    def residual_share(self) -> float:
        """The backing's, times the share of a displacement that the machine leaves to the array."""
        n = len(self.springs)
        array = float(self.backing.apply(np.ones(n)).sum() + self.springs.sum()) / n**2
        return residual_share_of(self.backing) * array / (array + 1 / self.stiffness)


class _ShrinkingInSeries(_FastInSeries):
    def restricted(self, keep: Mask) -> IterativeCompliance:
        assert isinstance(self.backing, Restrictable)
        return _ShrinkingInSeries(self.backing.restricted(keep), self.springs[keep], self.stiffness)
