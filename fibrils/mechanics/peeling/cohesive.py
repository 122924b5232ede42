"""Patches that let go gradually, and their equilibrium when a given area still holds.

A patch that let go at once would trap the front at its edge. So each has a triangular law, whose
rising slope is the bed's and whose area is the bed's work of adhesion, G = s^2 / 2k. Its falling
side stands for a sharp front that crosses the patch, and its `damage` is the share crossed.

The attached area is prescribed, and the separation follows. Unlike the separation, the area never
turns back, so the path has no fold at which an iteration would crawl.
"""

from dataclasses import dataclass

import numpy as np

from fibrils.mechanics.peeling.grid import EDGE_COMPLIANCE, Grid
from fibrils.mechanics.response import next_event
from fibrils.numerics.conjugate_gradients import dot
from fibrils.runtime.types import Floats

# A patch's damage is updated as if the backing gave way by this share of its own compliance. It is
# about what a chequered load meets on a half-space; more makes the iteration oscillate.
_GIVE = 0.35
# Each iteration improves the forces, and their rate with the separation, by this many steps of
# conjugate gradients. More steps saved no iterations on the tests' beds.
_STEPS = (3, 1)
# An iteration that has not settled by now is ended, and its drift enters the error estimate.
_MAX_ITERATIONS = 200
# A patch with less than this share left has let go.
_GONE = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """An equilibrium in which `area` still holds and the front is about to move.

    `forces` and `rates` are the patches' forces and their derivatives by the separation. `drift`
    is about how far `force` may be from the settled one.
    """

    area: float
    separation: float
    force: float
    damage: Floats
    forces: Floats
    rates: Floats
    drift: float = 0.0


class CohesiveBed:
    """A grid's patches, of whose cells `share` is attached at the start."""

    def __init__(self, grid: Grid, share: Floats) -> None:
        self.grid, self.areas = grid, share * grid.cell
        self.area, self._present = float(self.areas.sum()), share > 0
        share = np.where(self._present, share, grid.share)
        springs = grid.springs(share)
        stress = grid.bed.strength / grid.bed.cell_area
        # The law peaks at the elongation `onset`, and ends at `end`. Their product gives the area
        # G. Their difference is the gap's change plus the recoil of the row that lets go.
        product = stress**2 / grid.modulus * share * grid.cell * springs
        recoil = 1 + EDGE_COMPLIANCE * grid.own / springs
        self._end = (grid.gap_change + np.sqrt(grid.gap_change**2 + 4 * recoil * product)) / 2
        self._onset = product / self._end
        self._strength = self._onset / springs

    def springs(self, damage: Floats) -> Floats:
        """Return each patch's elongation per force."""
        elongation = self._onset + damage * (self._end - self._onset)
        holds = self._present & (damage < 1 - _GONE)
        springs = np.full(len(damage), np.inf)
        return np.divide(elongation, self._strength * (1 - damage), out=springs, where=holds)

    def intact(self) -> State:
        """Return the state in which the first patch starts to let go."""
        damage = np.zeros(len(self.grid))
        (offset, _), (rates, _) = self.grid.solve(self.springs(damage), [self.grid.gap, damage + 1])
        separation = next_event(rates, offset, self._strength)
        forces = offset + separation * rates
        return State(
            area=self.area,
            separation=separation,
            force=float(forces.sum()),
            damage=damage,
            forces=forces,
            rates=rates,
        )

    def last_separation(self, state: State) -> float:
        """Return the separation at which the last of what holds in this state would let go."""
        return float((self._end - self.grid.gap)[np.isfinite(self.springs(state.damage))].max())

    def settle(
        self, area: float, floor: Floats, guess: State, accuracy: float, scale: float
    ) -> State:
        """Return the equilibrium in which this area holds, with no less damage than `floor`.

        Elastic solves alternate with updates of the damage, which Nesterov's momentum speeds up.
        The force is settled to `accuracy` times the greater of itself and `scale`.
        """
        grid, separation, forces, rates = self.grid, guess.separation, guess.forces, guess.rates
        damage = trial = np.clip(guess.damage, floor, 1)
        ones, give, run, history = np.ones(len(grid)), _GIVE, 0, list[float]()
        before = np.zeros(len(grid))
        for _ in range(_MAX_ITERATIONS):
            springs = self.springs(trial)
            if np.isinf(springs).all():
                springs = self.springs(trial := floor)
            imposed = separation + grid.gap
            (forces, moved), (rates, moving) = grid.solve(
                springs, [imposed, ones], [forces, rates], _STEPS
            )
            # One step of Jacobi's method keeps what is left of the residual out of a stiff spring.
            taken, recoil = 1 / (1 + grid.own / springs), give * grid.own
            pull = taken * (imposed - moved + grid.own * forces) + recoil * forces
            pull_rate = taken * (1 - moving + grid.own * rates) + recoil * rates
            onset = self._onset + recoil * self._strength
            width = self._end - onset
            shift, new = self._release(area, floor, (pull - onset) / width, pull_rate / width)
            separation, forces = separation + shift, forces + shift * rates
            history.append(float(forces.sum()))
            change = (new - trial) * self._strength * self._present
            unbalanced, drift = float(abs(change).sum()), float(np.ptp(history[-4:]))
            allowed = accuracy * max(abs(history[-1]), scale)
            if len(history) > 2 and unbalanced < 3 * allowed and drift < allowed:
                break
            if dot(change, before) < -0.7 * dot(before, before):
                give, run = 0.7 * give, 0
            run = run + 1 if dot(change, new - damage) > 0 else 0
            trial = np.clip(new + max(run - 1, 0) / (run + 2) * (new - damage), floor, 1)
            damage, before = new, change
        else:
            drift = max(float(np.ptp(history[-_MAX_ITERATIONS // 4 :])), unbalanced / 3)
        return State(
            area=area,
            separation=separation,
            force=history[-1],
            damage=new,
            forces=forces,
            rates=rates,
            drift=drift,
        )

    def _release(
        self, area: float, floor: Floats, damage: Floats, rate: Floats
    ) -> tuple[float, Floats]:
        """Return the step in separation that leaves this area attached, and the damage then.

        The released area is piecewise linear in the step. Newton's method finds it, in a bracket.
        """
        # An incompressible layer unloads a few patches. Their rate only steers the iteration.
        rate = np.maximum(rate, 1e-6 * rate.max())
        low, high = float((-damage / rate).min()), float(((1 - damage) / rate).max())
        shift, reach, weights = min(max(0.0, low), high), 1 / rate.max(), self.areas * rate
        enough = 1e-9 * min(area, self.area - area) + 1e-13 * self.area
        for _ in range(100):
            free = damage + shift * rate
            new = np.minimum(np.maximum(free, floor), 1)
            excess = self.area - self.areas @ new - area
            if abs(excess) <= enough:
                break
            low, high = (shift, high) if excess > 0 else (low, shift)
            slope = weights @ (free == new)
            step = excess / slope if slope else np.sign(excess) * (reach := 2 * reach)
            shift = shift + step if low < shift + step < high else (low + high) / 2
        return float(shift), new
