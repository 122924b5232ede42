"""Maximises the force at first detachment, under a bound on contrast and a range of tilts.

With all fibrils attached the forces are f = s a + B g, for separation s and tilt gradient g.
Fibril i reaches its strength S_i at a total force that is linear in g, and the least of that
over a disc of tilts |g - g0| <= m is

    F_i = K S_i / a_i - d_i . g0 - m |d_i|,    d_i = K B_i / a_i - sum_j B_j,    K = sum_j a_j.

The least F_i is maximised by L-BFGS-B, through a soft minimum that is sharpened in stages.
A sphere and tip offsets add a load of fixed size, and a machine changes no F_i.
Compliances are mean * w / mean(w) with 1 <= w <= contrast, which keeps both constraints exactly.

Under a law that is not linear, each stage replaces every spring by its tangent at the force that it
then carries at the first detachment. The tangent lets go at the true elongation at detachment.
At one tilt the least F_i and its gradient are therefore those of the law itself. Over a range the
forces are a mean over directions, and F_i is right to second order in their spread.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import cho_solve
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from fibrils.mechanics.compliance.interface import Compliance, IterativeCompliance, cholesky
from fibrils.mechanics.compliance.iterative import IterativeSystem
from fibrils.mechanics.detachment import detach
from fibrils.runtime.progress import Ticker, log
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Load
from fibrils.specimen.layout import Fibrils

FACTORISE_UP_TO = 1500
"""Above this many fibrils, conjugate gradients from the last iterate beat a factorisation."""

# The soft minimum of N shares lies at most log(N) / sharpness below the least. A blunt one is easy
# to optimise, so each stage starts from the last and is ten times sharper.
_SHARPNESS = (30, 300, 3000, 30_000)
# The most iterations of L-BFGS-B in a stage. More would trade time for the last digits of a design.
_ITERATIONS = 120
# These are the relative residuals of the iterative solves. The sharpest minimum magnifies an error
# in the forces 30,000 times, but a gradient may be rough.
_RESIDUALS = {"forces": 1e-8, "adjoint": 1e-4}
# The relative step of a central difference is the cube root of rounding, which is its best.
_STEP = 1e-5


@dataclass(frozen=True, eq=False, kw_only=True)
class Objective:
    """The worst first detachment, as a share of the total strength.

    With `by_radius`, the backing's self terms follow the compliance as its square root.
    With `by_length`, the lengths follow it. `about` holds the forces at which a law is linearised.
    """

    backing: Compliance
    fibrils: Fibrils
    centre: tuple[float, float] = (0.0, 0.0)
    spread: float = 0.0
    by_radius: bool = False
    by_length: bool = False
    about: Floats | None = None
    probe_radius: float = math.inf
    _guesses: dict[tuple[str, int], Floats] = field(default_factory=dict, init=False, repr=False)

    def linearised_at(self, compliance: Floats) -> "Objective":
        """Return the objective that follows the fibrils' law near these compliances."""
        if self.fibrils.material.is_linear:
            return self
        fibrils = self.fibrils.with_compliance(
            compliance, "length" if self.by_length else "modulus"
        )
        turns = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)] if self.spread else [(0, 0)])
        slopes = self.centre + self.spread * turns
        load = Load(probe_radius=self.probe_radius)
        forces = [detach(self.backing, fibrils, (x, y), "first", load).forces for x, y in slopes]
        return replace(self, about=np.mean(forces, axis=0))

    def soft_minimum(self, compliance: Floats, sharpness: float) -> tuple[float, Floats]:
        """Return the soft minimum of the F_i, and its gradient by the adjoint method."""
        own = self.backing.diagonal() * self.by_radius
        growth = np.sqrt(compliance / self.fibrils.compliance)
        tangent, slack, strength = self._springs(compliance)
        solve = self._solver(tangent + own * (growth - 1))
        directions, curved = self._directions(), self.about is not None
        # The gaps less the slack act as one more tilt, whose size is always 1.
        gaps = self.fibrils.gaps((0.0, 0.0), self.probe_radius)
        fixed = curved or bool(gaps.any())
        loads = [np.ones(len(own)), self.fibrils.sites @ directions, *[gaps - slack] * fixed]
        forces = solve("forces", np.column_stack(loads))
        totals, whole = forces.sum(axis=0), self.fibrils.strength.sum()
        # A fibril that pulling unloads is never the first to go.
        a = np.maximum(forces[:, 0], 1e-9 * totals[0] / len(own))
        d = totals[0] * forces[:, 1:] / a[:, None] - totals[1:]
        worst = self._worst_tilts(d[:, : directions.shape[1]], totals[0])
        worst = np.column_stack([worst, *[np.ones(len(own))] * fixed])
        shares = (totals[0] * strength / a - (d * worst).sum(axis=1)) / whole
        weights = softmax(-sharpness * shares) / whole
        margin = (strength - (forces[:, 1:] * worst).sum(axis=1)) / a
        by_forces = -totals[0] * (weights / a)[:, None] * np.column_stack([margin, worst])
        by_forces += weights @ np.column_stack([margin, worst])
        adjoint = solve("adjoint", by_forces)
        by_springs = -(adjoint * forces).sum(axis=1)
        value = float(-logsumexp(-sharpness * shares) / sharpness)
        by_own = own * growth / (2 * compliance)
        if not curved:
            return value, by_springs * (1 + by_own)
        by_parts = np.array([by_springs, -adjoint[:, -1], totals[0] * weights / a])
        up, down = (self._springs(compliance * (1 + step)) for step in (_STEP, -_STEP))
        rates = (up - down) / (2 * _STEP * compliance)
        return value, (by_parts * rates).sum(axis=0) + by_springs * by_own

    def _springs(self, compliance: Floats) -> Floats:
        """Return rows t, e and S, for elongations t f + e up to the force S at detachment."""
        fibrils, about = self.fibrils, self.about
        if about is None:
            return np.array([compliance, np.zeros(len(compliance)), fibrils.strength])
        length = fibrils.length * (compliance / fibrils.compliance if self.by_length else 1)
        now, tangent = fibrils.material.spring(compliance, length, about)
        last, _ = fibrils.material.spring(compliance, length, fibrils.strength)
        return np.array([tangent, now - tangent * about, about + (last - now) / tangent])

    def _worst_tilts(self, d: Floats, stiffness: float) -> Floats:
        """Return the tilt at which each fibril lets go soonest, along the directions."""
        size = np.sqrt((d**2).sum(axis=1) + (1e-9 * stiffness * self.fibrils.reach) ** 2)
        return self.centre @ self._directions() + self.spread * d / size[:, None]

    def _directions(self) -> Floats:
        """Return, as columns, the unit vectors that span the tilts. Each costs two solves."""
        if self.spread:
            return np.eye(2)
        size = np.hypot(*self.centre)
        return np.array([self.centre]).T / size if size else np.zeros((2, 0))

    def _solver(self, springs: Floats) -> Callable[[str, Floats], Floats]:
        """Return a solver for columns of loads. Their name finds the last answer to start from."""
        if len(springs) <= FACTORISE_UP_TO or not isinstance(self.backing, IterativeCompliance):
            factor = cholesky(self.backing, springs), False
            return lambda _, loads: cho_solve(factor, loads, check_finite=False)
        system, guesses = IterativeSystem(self.backing, springs), self._guesses

        def solve(name: str, loads: Floats) -> Floats:
            for k, load in enumerate(loads.T):
                guess = guesses.get((name, k)) if load.any() else None
                guesses[name, k] = system.solve(load, None, guess, residual=_RESIDUALS[name])
            return np.column_stack([guesses[name, k] for k in range(loads.shape[1])])

        return solve


def best_compliance(objective: Objective, start: Floats, mean: float, contrast: float) -> Floats:
    """Return the compliances of this mean and at most this contrast that do best."""
    ceiling = np.log(contrast)

    def compliance(logs: Floats) -> Floats:
        return mean * np.exp(logs) / np.exp(logs).mean()

    def loss(logs: Floats, sharpness: float) -> tuple[float, Floats]:
        c = compliance(logs)
        value, gradient = objective.soft_minimum(c, sharpness)
        return -value, -c * (gradient - gradient @ c / c.sum())

    logs = np.log(np.maximum(start, start.max() / contrast**2))
    logs = np.clip(logs - (logs.max() + logs.min() - ceiling) / 2, 0, ceiling)
    ticker = Ticker("optimisation stages", len(_SHARPNESS))
    for stage, sharpness in enumerate(_SHARPNESS if contrast > 1 else (), 1):
        objective = objective.linearised_at(compliance(logs))
        options = {
            "maxiter": _ITERATIONS,
            "maxfun": 2 * _ITERATIONS,
            "ftol": 1e-9,
            "gtol": 0,
            "maxcor": 30,
        }
        found = minimize(
            loss,
            logs,
            (sharpness,),
            "L-BFGS-B",
            True,
            bounds=[(0, ceiling)] * len(logs),
            options=options,
        )
        logs = found.x
        ticker.tick(stage)
    objective = objective.linearised_at(compliance(logs))
    log.info(
        "optimised: the worst first detachment is at %.4f of the total strength",
        -loss(logs, 1e9)[0],
    )
    return compliance(logs)
