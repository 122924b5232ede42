"""The preload at which the surface meets the last tip.

The last tip sticks with no force, so that state lies on the path of the array with every tip
attached: it is where the last tension vanishes. That preload is always enough. If some tips T were
still clear by g > 0, their forces in full contact would obey S f = g for a positive definite Schur
complement S, and then f . g > 0, which no compressive f allows.

It is also the least, unless the approach meets a tip and later pulls on it, which no array in the
tests does. Where pressing the whole array stretches a fibril, the tension never vanishes, and the
approach itself is followed.
"""

import numpy as np

from fibrils.mechanics.approach import approach
from fibrils.mechanics.compliance.interface import Compliance, Solver
from fibrils.mechanics.loading import Loading
from fibrils.mechanics.nonlinear.branches import unloaded
from fibrils.mechanics.nonlinear.equilibrium import FINEST, Equilibrium
from fibrils.mechanics.springs import require_within_law
from fibrils.numerics.newton import Step, newton
from fibrils.runtime.errors import BeyondLawError, SolverError
from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils

# The approach of no more fibrils than this is followed for the sake of a remark. It takes about
# as long as their cascade, which is under a second.
_FOLLOWED_UP_TO = 2000
# It is followed to this many times the depth at which a rigid backing would be in full contact.
# Tips that are still clear there are hardly being approached at all.
_DEEPEST = 100.0
# Under a law that is not linear, the last tension is brought within this share of the largest
# force, which is far below the three digits that are quoted. States are solved ten times finer.
_TENSION = 1e-6
# This limit only stops an iteration that does not converge.
_MAX_STEPS = 50


class FullContact:
    """Finds the state of full contact for any gaps, on one backing and one set of springs."""

    def __init__(self, backing: Compliance, fibrils: Fibrils) -> None:
        self._backing, self._fibrils = backing, fibrils
        self._solve: Solver = backing.solver(fibrils.compliance)
        self._rate = self._solve(np.ones(len(fibrils)))

    def forces(self, gaps: Floats) -> Floats | None:
        """Return the forces when the last tip is met, whose sum is minus the preload.

        Return None if no such state was found, or if it lies beyond the ends of the law.
        """
        try:
            if self._rate.min() <= 0:
                return self._by_approach(gaps)
            offset = self._solve(gaps)
            separation = float((-offset / self._rate).min())
            if self._fibrils.material.is_linear:
                return separation * self._rate + offset
            return self._under_law(gaps, separation)
        except (BeyondLawError, SolverError):
            return None

    def _under_law(self, gaps: Floats, guess: float) -> Floats:
        def step_from(state: Equilibrium) -> Step[Equilibrium] | None:
            if abs(state.force.max()) <= _TENSION * abs(state.force).max():
                return None
            state.stiffness()  # This brings the rate up to date.
            rising = state.rate > 0
            inwards = float((state.force[rising] / state.rate[rising]).max())
            return Step.to(moved(state, state.separation - inwards))

        def moved(state: Equilibrium, separation: float) -> Equilibrium:
            state.move_to(separation, misfit)
            return state

        scale = np.ptp(gaps) * self._rate.max() / self._fibrils.strength.max()
        misfit = max(0.1 * _TENSION * min(float(scale), 1.0), FINEST)
        start = moved(unloaded(self._backing, self._fibrils, Loading(gaps)), guess)
        failure = "load.preload: the state of full contact was not found"
        forces = newton(start, step_from, failure=failure, max_steps=_MAX_STEPS).force
        require_within_law(self._fibrils, forces)
        return forces

    def _by_approach(self, gaps: Floats) -> Floats | None:
        if len(gaps) > _FOLLOWED_UP_TO:
            return None
        preload = _DEEPEST * float(np.ptp(gaps) * self._rate.sum())
        _, force, count = approach(self._backing, self._fibrils, gaps, preload).curve.T
        if count[-1] < len(gaps):
            return None
        least = -float(force[np.argmax(count == len(gaps))])
        return approach(self._backing, self._fibrils, gaps, least).forces
