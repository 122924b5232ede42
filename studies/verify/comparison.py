"""The models' results for one set of fibrils: the error budget, and the checks between them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from fibrils.mechanics.response import QUANTITIES, differences
from studies.engine.result import Result

_EXACT_TO = 1e-5  # The stated accuracy of `footprint` itself.
_SPRINGS = ("fem-footprint", "fem-pad", "fem-kernel")  # The first that was run is taken.


@dataclass(frozen=True)
class Comparison:
    """The models' results for one set of fibrils."""

    grading: str
    models: dict[str, Result]

    @property
    def wide_fem(self) -> str:
        """The finite-element model that the exact layer solution is checked against."""
        # fem-pad is fem-kernel with sides, so that a step from the one to the other is pure width.
        in_3d = self.models.get("fem-footprint")
        name = "fem-footprint-wide" if in_3d and in_3d.case.backing.is_pad else "fem-footprint"
        return name if name in self.models else "fem-kernel"

    @property
    def chain(self) -> list[tuple[str, str]]:
        """The step that leads to each model of the budget, from the theory to the specimen."""
        is_stack = self.models["footprint"].case.backing.is_stack
        steps = {
            "theory": ["winkler-half-space"],
            "homogenisation": ["point"],
            "point loads": ["footprint-half-space"],
            "thickness": ["footprint-one-material" if is_stack else "footprint"],
            "stack": ["footprint"] * is_stack,
            "discretisation": [self.wide_fem],
            "width": [name for name in _SPRINGS[:2] if name != self.wide_fem],
            "fitted top": [f"{name}-fitted" for name in _SPRINGS],
            "large strain": [f"{name}-neo-hookean" for name in _SPRINGS],
            "solid fibrils": ["fem-solid"],
            "bonded tips": ["fem-solid-bonded"],
        }
        run = {step: [n for n in names if n in self.models] for step, names in steps.items()}
        return [(step, names[0]) for step, names in run.items() if names]

    @property
    def theory(self) -> Result:
        return self.models[self.chain[0][1]]

    @property
    def specimen(self) -> Result:
        return self.models[self.chain[-1][1]]

    @property
    def disagreement(self) -> dict[str, float]:
        """How far finite elements are from the exact solution on the wide layer."""
        return differences(self.models[self.wide_fem].response, self.models["footprint"].response)

    @property
    def pad_disagreement(self) -> dict[str, float] | None:
        """How far fem-pad is from fem-footprint, if both were run on a pad."""
        if not {"fem-pad", "fem-footprint"} <= self.models.keys():
            return None
        return differences(self.models["fem-pad"].response, self.models["fem-footprint"].response)

    @property
    def error_budget(self) -> dict[str, Any]:
        """For each quantity, signed steps that add up to the gap from theory to specimen."""
        quantities = [q for q in QUANTITIES if getattr(self.specimen, q) is not None]
        return {quantity: self._budget(quantity) for quantity in quantities}

    def failures(self) -> list[str]:
        """Return each check that failed."""
        found = [f"{name} missed the tolerance" for name, r in self.models.items() if not r.ok]
        pairs = [(self.wide_fem, "footprint"), ("fem-kernel", "footprint")]
        pairs += [] if self.specimen.case.backing.is_pad else [("fem-winkler", "winkler")]
        for ours, exact in dict.fromkeys(pair for pair in pairs if pair[0] in self.models):
            result = self.models[ours]
            gaps = differences(result.response, self.models[exact].response)
            assert result.error_estimate is not None
            for name in ("stiffness", "fibril_forces"):
                what = f"{ours} and {exact} differ by {gaps[name]:.2g} in {name.replace('_', ' ')}"
                if gaps[name] > result.case.solve.tolerance:
                    found.append(f"{what}, beyond the tolerance")
                elif ours == self.wide_fem and gaps[name] > result.error_estimate[name] + _EXACT_TO:
                    found.append(f"{what}, beyond the error estimate")
        return found + self._pad_failures()

    def _pad_failures(self) -> list[str]:
        if (gaps := self.pad_disagreement) is None:
            return []
        # Not their estimates: fem-footprint's is made from this very gap.
        return [
            f"fem-pad and fem-footprint differ by {gaps[name]:.2g} in {name.replace('_', ' ')}, "
            "beyond the tolerance"
            for name in ("stiffness", "fibril_forces")
            if gaps[name] > self.specimen.case.solve.tolerance
        ]

    def record(self) -> dict[str, Any]:
        return {
            "models": {name: result.record() for name, result in self.models.items()},
            "error_budget": self.error_budget,
            "fem_against_exact": self.disagreement,
            "fem_pad_against_fem_footprint": self.pad_disagreement,
        }

    def _budget(self, quantity: str) -> dict[str, Any]:
        def value(name: str) -> float:
            # A bed has no cascade. Its first detachment, a lower bound, stands for its pull-off.
            found = getattr(self.models[name], quantity)
            return float(self.models[name].first_detachment_force if found is None else found)

        first, last = value(self.chain[0][1]), value(self.chain[-1][1])
        steps = [
            {
                "step": step,
                "from": before,
                "to": after,
                "change": value(after) - value(before),
                "relative": (value(after) - value(before)) / abs(last),
            }
            for (_, before), (step, after) in pairwise(self.chain)
        ]
        return {"theory": first, "specimen": last, "gap": last - first, "steps": steps}
