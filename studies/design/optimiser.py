"""Maximises the force at first detachment, under a bound on contrast and a range of tilts.

With all fibrils attached the forces are f = s a + B g, for separation s and tilt gradient g.
Fibril i reaches its strength S_i at a total force that is linear in g, and the least of that
over a disc of tilts |g - g0| <= m is

    F_i = K S_i / a_i - d_i . g0 - m |d_i|,    d_i = K B_i / a_i - sum_j B_j,    K = sum_j a_j.

The least F_i is maximised by L-BFGS-B, through a soft minimum that is sharpened in stages.
Compliances are mean * w / mean(w) with 1 <= w <= contrast, which keeps both constraints exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import cho_solve
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from fibrils.mechanics.compliance.interface import Compliance, IterativeCompliance, cholesky
from fibrils.mechanics.compliance.iterative import IterativeSystem
from fibrils.runtime.progress import Ticker, log
from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils

FACTORISE_UP_TO = 1500
"""Fibrils. Above it, conjugate gradients from the last iterate beat a factorisation."""

_SHARPNESS = (30, 300, 3000, 30_000)
_ITERATIONS = 120
# The sharpest minimum magnifies an error in the forces 30,000 times. A gradient may be rough.
_RESIDUALS = {"forces": 1e-8, "adjoint": 1e-4}


@dataclass(frozen=True, eq=False, kw_only=True)
class Objective:
    """The worst first detachment, as a share of the total strength.

    With `by_radius`, the backing's self terms follow the compliance as its square root.
    """

    backing: Compliance
    fibrils: Fibrils
    centre: tuple[float, float] = (0.0, 0.0)
    spread: float = 0.0
    by_radius: bool = False
    _guesses: dict[tuple[str, int], Floats] = field(default_factory=dict, init=False, repr=False)

    def soft_minimum(self, compliance: Floats, sharpness: float) -> tuple[float, Floats]:
        """Return the soft minimum of the F_i, and its gradient by the adjoint method."""
        own = self.backing.diagonal() * self.by_radius
        growth = np.sqrt(compliance / self.fibrils.compliance)
        solve = self._solver(compliance + own * (growth - 1))
        directions = self._directions()
        forces = solve(
            "forces", np.column_stack([np.ones(len(own)), self.fibrils.sites @ directions])
        )
        totals, strength = forces.sum(axis=0), self.fibrils.strength
        # A fibril that pulling unloads is never the first to go.
        a = np.maximum(forces[:, 0], 1e-9 * totals[0] / len(own))
        d = totals[0] * forces[:, 1:] / a[:, None] - totals[1:]
        size = np.sqrt((d**2).sum(axis=1) + (1e-9 * totals[0] * self.fibrils.reach) ** 2)
        worst = self.centre @ directions + self.spread * d / size[:, None]  # Each one's worst tilt.
        shares = (totals[0] * strength / a - (d * worst).sum(axis=1)) / strength.sum()
        weights = softmax(-sharpness * shares) / strength.sum()
        margin = (strength - (forces[:, 1:] * worst).sum(axis=1)) / a
        by_forces = -totals[0] * (weights / a)[:, None] * np.column_stack([margin, worst])
        by_forces += weights @ np.column_stack([margin, worst])
        gradient = -(solve("adjoint", by_forces) * forces).sum(axis=1)
        value = -logsumexp(-sharpness * shares) / sharpness
        return float(value), gradient * (1 + own * growth / (2 * compliance))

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
    log.info(
        "optimised: the worst first detachment is at %.4f of the total strength",
        -loss(logs, 1e9)[0],
    )
    return compliance(logs)
