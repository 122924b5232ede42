"""Patches that let go gradually, and their equilibrium when a given area still holds.

A patch that let go at once would trap the front at its edge. So each has a triangular law, whose
rising slope is the bed's and whose area is the bed's work of adhesion, G = s^2 / 2k. Its falling
side stands for a sharp front that crosses the patch, and its `damage` is the share crossed.
That law peaks below the bed's strength, so it holds only next to a front or an edge. Anywhere else
a new front starts where the stress reaches the strength itself.

The attached area is prescribed, and the separation follows. Unlike the separation, the area never
turns back, so the path has no fold at which an iteration would crawl.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fibrils.mechanics.peeling.grid import Grid
from fibrils.mechanics.response import next_event
from fibrils.numerics.conjugate_gradients import dot
from fibrils.runtime.types import Floats, Mask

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
# A front has reached a patch's neighbours once this share of its cell no longer holds. That leaves
# a front free to spread over three patches, and it mostly takes one or two.
_OPEN = 0.3
# Patches whose stresses agree this closely start to let go together.
_TIED = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """An equilibrium in which `area` still holds and the front is about to move.

    `energy` is the sum of what is stored and what the released area has cost.
    `forces` and `rates` are the patches' forces and their derivatives by the separation. `drift`
    is about how far `force` may be from the settled one. `seeds` are the patches that have reached
    the bed's strength away from any front.
    """

    area: float
    separation: float
    force: float
    energy: float
    damage: Floats
    forces: Floats
    rates: Floats
    seeds: Mask
    drift: float = 0.0


class CohesiveBed:
    """A grid's patches, of whose cells `share` is attached at the start.

    `effort` counts the patches times the iterations so far.
    """

    def __init__(self, grid: Grid, share: Floats) -> None:
        self.grid, self.areas, self._share = grid, share * grid.cell, share
        self.effort = 0
        self.area, self._present = float(self.areas.sum()), share > 0
        share = np.where(self._present, share, grid.share)
        springs = grid.springs(share)
        stress = grid.bed.strength / grid.bed.cell_area
        # The law peaks at the elongation `onset`, and ends at `end`. Their product gives the area
        # G. Their difference is the gap's change plus the recoil of the row that lets go.
        product = stress**2 / grid.modulus * share * grid.cell * springs
        recoil = 1 + grid.row / springs
        self._end = (grid.gap_change + np.sqrt(grid.gap_change**2 + 4 * recoil * product)) / 2
        self._onset = product / self._end
        self._peak, self._strength = self._onset / springs, stress * share * grid.cell
        self._toughness = self._present * self._peak * self._end / 2

    def springs(self, damage: Floats) -> Floats:
        """Return each patch's elongation per force."""
        elongation = self._onset + damage * (self._end - self._onset)
        holds = self._present & (damage < 1 - _GONE)
        springs = np.full(len(damage), np.inf)
        return np.divide(elongation, self._peak * (1 - damage), out=springs, where=holds)

    def intact(self) -> State:
        """Return the state in which the first patch starts to let go."""
        damage = np.zeros(len(self.grid))
        (offset, _), (rates, _) = self.grid.solve(self.springs(damage), [self.grid.gap, damage + 1])
        at_front = self.grid.beside(self._is_open(damage))
        separation = next_event(rates, offset, np.where(at_front, self._peak, self._strength))
        forces = offset + separation * rates
        return State(
            area=self.area,
            separation=separation,
            force=float(forces.sum()),
            energy=dot(forces, separation + self.grid.gap) / 2,
            damage=damage,
            forces=forces,
            rates=rates,
            seeds=~at_front & self._present & (forces >= (1 - _TIED) * self._strength),
        )

    def last_separation(self, state: State) -> float:
        """Return the separation at which the last of what holds in this state would let go."""
        return float((self._end - self.grid.gap)[np.isfinite(self.springs(state.damage))].max())

    def settle(
        self, area: float, before: State | None, guess: State, accuracy: float, scale: float
    ) -> State:
        """Return the equilibrium in which this area holds, on the way on from the state `before`.

        Without that state, the guess says where the bed has let go. The force is settled to
        `accuracy` times the greater of itself and `scale`.
        """
        floor = before.damage if before else np.zeros(len(self.grid))
        seeds = (before or guess).seeds
        opened = self.grid.joined(self._is_open(guess.damage), self._is_open(floor) | seeds)
        at_front = self.grid.beside(opened) | (floor > 0)
        state = self._iterate(area, floor, at_front, replace(guess, seeds=seeds), accuracy, scale)
        overloaded = ~at_front & self._present & (state.forces > self._strength) & (state.rates > 0)
        if not overloaded.any():
            return state
        # A new front has started on the way here, so the state is taken back to that load.
        back = next_event(*(v[overloaded] for v in (state.rates, state.forces, self._strength)))
        return replace(
            state,
            separation=state.separation + back,
            force=state.force + back * float(state.rates.sum()),
            forces=state.forces + back * state.rates,
            seeds=seeds | overloaded,
        )

    def _is_open(self, damage: Floats) -> Mask:
        return self._share * (1 - damage) < 1 - _OPEN

    def _iterate(
        self,
        area: float,
        floor: Floats,
        at_front: Mask,
        guess: State,
        accuracy: float,
        scale: float,
    ) -> State:
        """Alternate elastic solves and updates of the damage, with Nesterov's momentum.

        Only patches `at_front` are damaged. That mask grows in place as the front moves.
        """
        grid, state = self.grid, guess
        damage = trial = np.clip(guess.damage, floor, at_front)
        give, run, history, before = _GIVE, 0, list[float](), np.zeros(len(grid))
        for _ in range(_MAX_ITERATIONS):
            if not self.areas @ (1 - trial) > _GONE * self.area:
                trial = floor
            at_front |= grid.beside(self._is_open(trial))
            # A front moves by one patch at most, so a long step takes several iterations.
            within_reach = self.area - float(self.areas @ (trial + 0.7 * (at_front - trial)))
            state = self._improved(state, trial, max(area, within_reach), (floor, at_front), give)
            history.append(state.force)
            self.effort += len(grid.patches)
            new = state.damage
            change = (new - trial) * self._peak * self._present
            unbalanced, drift = float(abs(change).sum()), float(np.ptp(history[-4:]))
            allowed = accuracy * max(abs(state.force), scale)
            if len(history) > 2 and state.area == area and max(unbalanced / 3, drift) < allowed:
                return replace(state, drift=drift)
            if dot(change, before) < -0.7 * dot(before, before):
                give, run = 0.7 * give, 0
            run = run + 1 if dot(change, new - damage) > 0 else 0
            trial = np.clip(new + max(run - 1, 0) / (run + 2) * (new - damage), floor, at_front)
            damage, before = new, change
        drift = max(float(np.ptp(history[-_MAX_ITERATIONS // 4 :])), unbalanced / 3)
        return replace(state, drift=drift)

    def _improved(
        self, state: State, damage: Floats, area: float, bounds: tuple[Floats, Mask], give: float
    ) -> State:
        """Solve for the forces with this damage, and return the damage that they call for."""
        grid, springs = self.grid, self.springs(damage)
        imposed = state.separation + grid.gap
        (forces, moved), (rates, moving) = grid.solve(
            springs, [imposed, np.ones(len(grid))], [state.forces, state.rates], _STEPS
        )
        # One step of Jacobi's method keeps what is left of the residual out of a stiff spring.
        taken, recoil = 1 / (1 + grid.own / springs), give * grid.own
        pull = taken * (imposed - moved + grid.own * forces) + recoil * forces
        pull_rate = taken * (1 - moving + grid.own * rates) + recoil * rates
        # In this form the energy's error is the square of the forces'.
        stretch = np.where(np.isfinite(springs), springs, 0.0) * forces
        energy = dot(forces, imposed - (moved + stretch) / 2) + dot(self._toughness, damage)
        onset = self._onset + recoil * self._peak
        width = self._end - onset
        shift, damage = self._release(area, *bounds, (pull - onset) / width, pull_rate / width)
        forces = forces + shift * rates
        return State(
            area=area,
            separation=state.separation + shift,
            force=float(forces.sum()),
            energy=energy + shift * float((forces - shift * rates / 2).sum()),
            damage=damage,
            forces=forces,
            rates=rates,
            seeds=state.seeds,
        )

    def _release(
        self, area: float, floor: Floats, ceiling: Mask, damage: Floats, rate: Floats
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
            new = np.minimum(np.maximum(free, floor), ceiling)
            excess = self.area - float(self.areas @ new) - area
            if abs(excess) <= enough:
                break
            low, high = (shift, high) if excess > 0 else (low, shift)
            slope = float(weights @ (free == new))
            step = excess / slope if slope else math.copysign(reach := 2 * reach, excess)
            shift = shift + step if low < shift + step < high else (low + high) / 2
        return float(shift), new
