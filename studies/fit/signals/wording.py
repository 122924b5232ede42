"""Says in sentences what was found in a recording."""

from dataclasses import dataclass

import numpy as np

from fibrils.specimen.display import with_unit
from studies.fit.signals.baseline import Baseline
from studies.fit.signals.recording import Cycle

# So many cycles get a sentence each, and the rest share one.
_LISTED = 10
_ORIGINS = {
    "touch": "where the approach first touches",
    "crossing": "where the retraction passes zero force, since no approach shows a first touch",
    "given": "as given by --contact",
}


@dataclass(frozen=True)
class Wording:
    """Sentences with units, if the case has them."""

    in_si: bool

    def force(self, value: float, digits: int = 3) -> str:
        return with_unit(float(f"{value:.{digits}g}"), "force", in_si=self.in_si)

    def length(self, value: float, digits: int = 3) -> str:
        return with_unit(float(f"{value:.{digits}g}"), "length", in_si=self.in_si)

    def noise(self, force: float, displacement: float) -> str:
        other = f", and that of the displacement {self.length(displacement, 2)}"
        return f"The noise of the force is {self.force(force, 2)}{other * bool(displacement)}."

    def zero(self, baseline: Baseline) -> str:
        first, last = baseline.values[[0, -1]]
        found = (
            f"The force's zero is {self.force((first + last) / 2)}, with a standard error of "
            f"{self.force(baseline.error, 2)}, from {baseline.count} readings out of contact"
        )
        drift = f"; it drifts by {self.force(last - first, 2)} over the test, which was taken off"
        return f"{found}{drift * bool(last != first)}."

    def contact(self, cycle: Cycle) -> str:
        return (
            f"The contact point is at a displacement of {self.length(cycle.contact, 6)}, "
            f"{_ORIGINS[cycle.contact_from]}."
        )

    def cycles(self, kept: list[Cycle], count: int, is_chosen: bool) -> list[str]:
        chosen = f"; only cycle {kept[0].number} is used, as given by --cycle" * is_chosen
        sentences = [f"The curve has {count} cycle{'s' * (count > 1)}{chosen}."]
        sentences += map(self._cycle, kept[:_LISTED])
        if rest := [cycle.pull_off for cycle in kept[_LISTED:]]:
            sentences.append(
                f"The other {len(rest)} pull off at {self.force(min(rest))} to "
                f"{self.force(max(rest))}."
            )
        return sentences

    def _cycle(self, cycle: Cycle) -> str:
        preload = self.force(cycle.preload)
        parts = [f"an approach to a preload of {preload}"] * bool(cycle.approach)
        if cycle.hold:
            change = np.median(cycle.hold.force[-5:]) + cycle.preload
            relaxes = f" in which the force relaxes by {self.force(change, 2)}"
            parts.append(f"a hold{relaxes * bool(change > 0.02 * cycle.preload > 0)}")
        start = f" from a compression of {preload}" * bool(cycle.preload and not cycle.approach)
        peak = "a pull-off" if cycle.detached else "a largest tension"
        end = f"{peak} of {self.force(cycle.pull_off)}" if cycle.pull_off else "no adhesion"
        parts.append(f"a retraction{start} with {end}")
        rows = (cycle.approach or cycle.retraction).rows[0], cycle.retraction.rows[-1]
        return f"Cycle {cycle.number}, rows {rows[0]} to {rows[1]}: {', then '.join(parts)}."
