"""Finds the zeros, the signs and the cycles of a recording."""

import numpy as np

from studies.fit.recording import Branch, Cycle, Interpretation, Overrides, Recording


def interpret(
    recording: Recording, overrides: Overrides | None = None, *, in_si: bool = False
) -> Interpretation:
    """Return the cycles of a recording of retractions. `in_si` puts units in the sentences."""
    given, cycles = overrides or Overrides(), []
    blocks = np.split(np.arange(len(recording.force)), recording.starts)
    free = np.concatenate([recording.force[block[-len(block) // 5 :]] for block in blocks])
    zero = float(free.mean()) if given.force_zero is None else given.force_zero
    sign = given.sign or ("negative" if recording.force[0] > zero else "positive")
    for number, block in enumerate(blocks, 1):
        force = (recording.force[block] - zero) * (1 if sign == "positive" else -1)
        gap, k = recording.displacement[block], int(np.argmax(force > 0))
        contact = float(np.interp(0, force[k - 1 : k + 1], gap[k - 1 : k + 1]))
        cycles.append(
            Cycle(
                number=number,
                approach=None,
                hold=None,
                retraction=Branch(gap - contact, force, recording.rows[block]),
                preload=float(-force[0]),
                pull_off=float(force.max()),
                detached=True,
                contact=contact,
                contact_from="crossing",
            )
        )
    return Interpretation(
        cycles=tuple(cycle for cycle in cycles if given.cycle in (None, cycle.number)),
        n_cycles=len(cycles),
        noise=float(free.std()),
        displacement_noise=0.0,
        force_zero=zero,
        force_zero_error=float(free.std() / len(free) ** 0.5),
        drift=0.0,
        sign=sign,
        direction="away",
        findings=(f"Adhesion is {sign} in the file.",),
    )
