"""Finds the zeros, the signs and the cycles of a recording, and says what it found."""

import math
from dataclasses import dataclass, field

import numpy as np

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError
from studies.fit.signals import signs
from studies.fit.signals.baseline import Baseline, Flat, find_flats, fit_baseline, free_parts
from studies.fit.signals.cycles import Signal, find_cycles, measured_from
from studies.fit.signals.noise import CLEAR, noise_of, resolution_of
from studies.fit.signals.recording import (
    DIRECTIONS,
    SIGNS,
    Cycle,
    Interpretation,
    Overrides,
    Recording,
)
from studies.fit.signals.strokes import Stroke, find_strokes
from studies.fit.signals.wording import Wording

# A measured curve with fewer readings than this cannot show its noise, and is refused.
_FEWEST_READINGS = 10
# A curve without noise is taken to have this share of the force's range, to divide by.
_LEAST_NOISE = 1e-6
# So many readings out of contact give the noise to 13% by their scatter, correlated or not.
_ENOUGH_FREE = 30
# The cycles' contact points may differ by this share of the travel in contact without a warning.
_SAME_CONTACT = 0.05
# A word is 1 if the file agrees with the model's convention, -1 if not, and 0 if it is not known.
_AS_SIGN = {SIGNS[0]: 1, SIGNS[1]: -1, DIRECTIONS[0]: 1, DIRECTIONS[1]: -1, None: 0}
_GROWS = {1: "away from the surface", -1: "towards the surface"}
_SIGN_WORDS = {1: "positive", -1: "negative"}


def interpret(
    recording: Recording, overrides: Overrides | None = None, *, in_si: bool = False
) -> Interpretation:
    """Return a recording's cycles in the model's convention.

    Parameters
    ----------
    overrides
        What is known, and so not taken from the readings.
    in_si
        Whether the case has units, which the sentences then show.

    Raises
    ------
    InputError
        If there is no retraction, or the readings leave a sign open. It names the flag to give.
    """
    if len(recording.force) < (2 if recording.is_computed else _FEWEST_READINGS):
        raise InputError(f"{recording.source}: {len(recording.force)} readings are too few")
    for name in ("displacement", "force"):
        if not np.ptp(getattr(recording, name)):
            raise InputError(
                f"{recording.source}: the {name} never changes; name another column with "
                f"--{name}-column"
            )
    return _Interpreter(recording, overrides or Overrides(), Wording(in_si)).run()


@dataclass
class _Interpreter:
    """Takes each decision in turn, and keeps the sentences."""

    recording: Recording
    given: Overrides
    words: Wording
    findings: list[str] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)

    def run(self) -> Interpretation:
        recording = self.recording
        noise, displacement_noise = self._noises()
        if not (strokes := find_strokes(recording, displacement_noise)):
            raise self._error("the displacement shows no motion beyond its noise")
        flats = [] if recording.is_computed else find_flats(recording, strokes, noise)
        direction = self._direction(strokes, flats, noise)
        flats = free_parts(recording, strokes, flats, direction, noise)
        sign = self._sign(strokes, flats, direction, noise)
        found = fit_baseline(recording, flats) if flats else None
        if found and found.count >= _ENOUGH_FREE:
            noise = max(found.noise, resolution_of(recording.force) / math.sqrt(12))
        noise = max(noise, _LEAST_NOISE * float(np.ptp(recording.force)))
        if not recording.is_computed:
            self.findings.insert(0, self.words.noise(noise, displacement_noise))
        zero = self._zero(found, noise)
        readings = Signal(
            direction * recording.displacement,
            sign * (recording.force - zero.values),
            recording.rows,
            noise,
            [flat.readings for flat in flats],
            recording.is_computed,
        )
        cycles = find_cycles(readings, strokes, direction)
        kept = self._from_contact(self._chosen(cycles, direction), direction)
        self.findings += self.words.cycles(kept, len(cycles), self.given.cycle is not None)
        self._warn_of_flaws(kept, noise)
        return Interpretation(
            cycles=tuple(kept),
            n_cycles=len(cycles),
            noise=noise,
            displacement_noise=displacement_noise,
            force_zero=float(zero.values[0] + zero.values[-1]) / 2,
            force_zero_error=zero.error,
            drift=float(zero.values[-1] - zero.values[0]),
            sign=SIGNS[sign < 0],
            direction=DIRECTIONS[direction < 0],
            findings=tuple(self.findings),
            own_diagnostics=tuple(self.diagnostics),
        )

    def _warn(self, code: str, key: str | None, text: str) -> None:
        self.diagnostics.append(Diagnostic(code, key, text))

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self.recording.source}: {cause}")

    def _noises(self) -> tuple[float, float]:
        """Return the noise of the force and that of the displacement."""
        force, displacement = self.recording.force, self.recording.displacement
        if self.recording.is_computed:
            return 0.0, 0.0
        floor = max(resolution_of(force) / math.sqrt(12), _LEAST_NOISE * float(np.ptp(force)))
        jitter = noise_of(displacement)
        return max(noise_of(force), floor), jitter if jitter > 1e-9 * np.ptp(displacement) else 0.0

    def _direction(self, strokes: list[Stroke], flats: list[Flat], noise: float) -> int:
        recording, given = self.recording, _AS_SIGN[self.given.direction]
        stated = _AS_SIGN[recording.direction]
        found, reason = signs.direction_from_flats(flats), "the force is flat at that end"
        if not (found or recording.is_computed):
            found = signs.direction_from_release(recording, strokes, noise)
            reason = "only a retraction passes a peak of force"
        if found and stated == -found and not given:
            raise self._error(
                "the direction of the displacement is ambiguous: its heading says a gap, but it "
                f"seems to grow {_GROWS[found]} ({reason}); give --direction away or towards"
            )
        if found and given == -found:
            self._warn(
                "override-doubted",
                "--direction",
                f"the readings suggest that the displacement grows {_GROWS[found]} ({reason}), "
                "against --direction, which was followed",
            )
        if given or (stated and not found):
            found, reason = given or stated, "--direction says so" if given else "it is a gap"
        if not (found or flats) and (sign := _AS_SIGN[self.given.sign or recording.sign]):
            found = sign * signs.stiffness_sign(recording, strokes, noise)
            reason = "the tension grows with the separation"
        if not found:
            cause = "flat at both ends" if flats else "never flat, and passes no peak"
            raise self._error(
                f"the direction of the displacement is ambiguous, since the force is {cause}; "
                "give --direction away if it grows away from the surface, as a gap does, or else "
                "--direction towards"
            )
        self.findings.append(f"The displacement grows {_GROWS[found]}: {reason}.")
        return found

    def _sign(self, strokes: list[Stroke], flats: list[Flat], direction: int, noise: float) -> int:
        recording, given = self.recording, _AS_SIGN[self.given.sign]
        if all(stroke.way != direction for stroke in strokes):
            raise self._no_retraction(direction)
        votes = signs.sign_votes(recording, strokes, flats, direction, noise)
        if (stated := _AS_SIGN[recording.sign]) and (recording.is_computed or not votes):
            votes = {stated: "that is the convention of this kind of file"}
        if given and list(votes) == [-given]:
            self._warn(
                "override-doubted",
                "--adhesion",
                f"adhesion seems to be {_SIGN_WORDS[-given]} in the file ({votes[-given]}), "
                "against --adhesion, which was followed",
            )
        if given:
            votes = {given: "--adhesion says so"}
        if len(votes) != 1:
            cause = "the force only falls to its baseline, as either compression or tension may"
            if votes:
                cause = "its strokes disagree"
            elif not flats:
                cause = "the force does not change beyond its noise"
            raise self._error(
                f"the sign of adhesion is ambiguous, since {cause}; give --adhesion positive or "
                "--adhesion negative, whichever tension is in the file"
            )
        ((sign, reason),) = votes.items()
        self.findings.append(f"Adhesion is {_SIGN_WORDS[sign]} in the file: {reason}.")
        return sign

    def _no_retraction(self, direction: int) -> InputError:
        return self._error(
            f"no retraction from contact was found, with a displacement that grows "
            f"{_GROWS[direction]}; if it grows the other way, give --direction "
            f"{DIRECTIONS[direction > 0]}"
        )

    def _zero(self, found: Baseline | None, noise: float) -> Baseline:
        given, force = self.given.force_zero, self.words.force
        constant = np.full(len(self.recording.force), given or 0.0)
        if given is not None:
            self.findings.append(f"The force's zero is {force(given)}, as given by --force-zero.")
            if found and abs(found.values.mean() - given) > CLEAR * max(found.error, noise / 2):
                self._warn(
                    "override-doubted",
                    "--force-zero",
                    f"out of contact the file shows {force(found.values.mean())}, against "
                    "--force-zero, which was followed",
                )
        if given is not None or self.recording.is_computed:
            return Baseline(constant, 0.0)
        if found is None:
            self.findings.append("The force's zero could not be found, and was taken as 0.")
            self._warn(
                "force-zero-unknown",
                "--force-zero",
                "too few readings are out of contact to give the force's zero, so any offset of "
                "the load cell counts as force; give it with --force-zero",
            )
            return Baseline(constant, math.inf)
        self.findings.append(self.words.zero(found))
        if found.misfit:
            self._warn(
                "baseline-uneven",
                "--force-zero",
                f"the parts out of contact lie up to {force(found.misfit, 2)} off a common zero, "
                "so the load cell was tared in between, or drifts unevenly, or the probe was not "
                "free; fit each cycle from a file of its own, or give --force-zero",
            )
        return found

    def _chosen(self, cycles: list[Cycle], direction: int) -> list[Cycle]:
        if not cycles:
            raise self._no_retraction(direction)
        if (number := self.given.cycle) is not None and number > len(cycles):
            raise InputError(
                f"--cycle: there is no cycle {number}, since {self.recording.source} has "
                f"{len(cycles)}"
            )
        return cycles if number is None else [cycles[number - 1]]

    def _from_contact(self, cycles: list[Cycle], direction: int) -> list[Cycle]:
        """Return the cycles with one contact point: the given one, or the median of the best."""
        best = [cycle for cycle in cycles if cycle.contact_from == "touch"] or cycles
        contacts, origin = [cycle.contact for cycle in best], best[0].contact_from
        if self.given.contact is not None:
            contacts, origin = [direction * self.given.contact], "given"
        contact = float(np.median(contacts))
        moved = [measured_from(cycle, contact, origin, direction) for cycle in cycles]
        self.findings.append(self.words.contact(moved[0]))
        if np.ptp(contacts) > _SAME_CONTACT * max(map(_travel, cycles)):
            self._warn(
                "contacts-differ",
                "--cycle",
                f"the cycles' contact points lie {self.words.length(np.ptp(contacts), 2)} apart, "
                "and their median was used; choose one cycle with --cycle",
            )
        if origin == "given" and abs(contact - best[0].contact) > _travel(best[0]):
            self._warn(
                "override-doubted",
                "--contact",
                f"--contact is far from {self.words.length(direction * best[0].contact, 6)}, where "
                "the readings put it, and was followed",
            )
        return moved

    def _warn_of_flaws(self, cycles: list[Cycle], noise: float) -> None:
        def warn(code: str, numbers: list[int], flaw: str) -> None:
            if numbers:
                others = f" (and {len(numbers) - 1} more)" * (len(numbers) > 1)
                self._warn(code, None, f"cycle {numbers[0]}{others} {flaw}")

        warn(
            "cycle-unfinished",
            [cycle.number for cycle in cycles if not cycle.detached],
            "ends before detachment, so the pull-off may be larger than any force that was read",
        )
        warn(
            "no-adhesion",
            [cycle.number for cycle in cycles if not cycle.pull_off],
            "shows no adhesion beyond the noise",
        )
        warn(
            "force-clipped",
            [cycle.number for cycle in cycles if _is_clipped(cycle, noise)],
            "has a flat top, as if the load cell had reached the end of its range",
        )


def _travel(cycle: Cycle) -> float:
    """Return how far a retraction moves while it bears a tenth of its largest force."""
    size = abs(cycle.retraction.force)
    return float(np.ptp(cycle.retraction.separation[size >= 0.1 * size.max()]))


def _is_clipped(cycle: Cycle, noise: float) -> bool:
    """Return whether the largest tension is repeated far more closely than noise would allow."""
    force = cycle.retraction.force
    depth = force.max() - force
    top = np.count_nonzero(depth < 0.1 * noise)
    return bool(cycle.pull_off and top >= 5 and top > np.count_nonzero(depth < 5 * noise) / 2)
