"""One model's answer for one case."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fibrils.mechanics.level import Resolution
from fibrils.mechanics.response import Response
from fibrils.runtime.diagnostics import Diagnostic, as_diagnostics, distinct
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from meshes.mesh import Mesh
from studies.engine.catalogue.choice import Choice
from studies.engine.catalogue.models import MODELS, BedModel
from studies.engine.monte_carlo.statistics import Samples
from studies.engine.outcome import Outcome, accepts_warnings


@accepts_warnings
@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Outcome):
    """What `solve` returns.

    Attributes
    ----------
    fibrils
        Positions and properties, after grading. A bed of over a million holds only a `selection` of
        sites, to which `forces` and the response's other values for each fibril then belong.
    error_estimate
        For `fem-*` and the beds: relative estimates for the totals, and for `fibril_forces`
        relative to the largest force. None for the other models.
    ok
        False if the tolerance was not reached.
    field
        For `fem-*`: the mesh, with displacement and pressure at the first detachment.
    samples
        With `[scatter]`: the totals of the drawn specimens. All else is the nominal specimen's.
    choice
        Why this model, if none was named. `case` lacks any key that the model had to do without.
    """

    command = "solve"

    model: str
    case: Case
    fibrils: Fibrils
    response: Response
    error_estimate: dict[str, float] | None = None
    ok: bool = True
    own_diagnostics: list[Diagnostic] = dataclasses.field(default_factory=list)
    unknowns: int = 0
    dimension: int = 0
    resolution: Resolution = dataclasses.field(default_factory=Resolution)
    field: Mesh | None = None
    samples: Samples | None = None
    choice: Choice | None = None

    @property
    def n_fibrils(self) -> int:
        return self.fibrils.count

    @property
    def is_bed(self) -> bool:
        """Whether the model smears the fibrils into a continuous bed."""
        return isinstance(MODELS.get(self.model), BedModel)

    @property
    def n_attached(self) -> int:
        """The fibrils that are attached when the retraction starts: all, without a preload.

        For a bed it is the attached area in cells, to the nearest whole number.
        """
        return round(self._attached)

    @property
    def _attached(self) -> float:
        if not self.is_bed:
            return int(self.response.attached.sum())
        contact = self.response.contact
        return float(contact.curve[-1, 2]) if contact else self.n_fibrils

    @property
    def attached_strength(self) -> float:
        """The sum of those fibrils' strengths."""
        if self.is_bed:
            return self._attached * float(self.fibrils.strength.mean())
        return float(self.fibrils.strength[self.response.attached].sum())

    @property
    def work(self) -> float | None:
        """The work done on the specimen along the whole curve, with any approach."""
        return self.response.work

    @property
    def stiffness(self) -> float:
        """Force per separation at small strain, before any attached fibril lets go."""
        return self.response.stiffness

    @property
    def first_detachment_force(self) -> float:
        return self.response.first_detachment_force

    @property
    def pull_off_force(self) -> float | None:
        return self.response.pull_off_force

    @property
    def efficiency(self) -> float | None:
        """The pull-off force over the sum of the attached fibrils' strengths."""
        force = self.pull_off_force
        return None if force is None or not self._attached else force / self.attached_strength

    @property
    def forces(self) -> Floats:
        """Each fibril's force at the first detachment."""
        return self.response.forces

    @property
    def load_concentration(self) -> float | None:
        """The force of the first fibril to go, over the mean of the attached; None unless > 0."""
        mean, attached = self._mean_force, self.response.attached
        if self.is_bed:  # It reaches its strength at some point, though that may be no site.
            force = max(self.forces.max() * bool(self.response.contact), self.fibrils.strength[0])
            return float(force / mean) if mean > 0 else None
        forces, strength = self.forces[attached], self.fibrils.strength[attached]
        first = (forces / strength).argmax()
        # After a preload, a fibril may be past its strength when the retraction starts.
        force = max(forces[first], strength[first]) if self.response.contact else strength[first]
        return float(force / mean) if mean > 0 else None

    @property
    def edge_load(self) -> float | None:
        """The largest force among the outermost attached fibrils over the mean, at that moment."""
        mean, attached = self._mean_force, self.response.attached
        if not attached.any():  # A bed's contact may lie between the sites.
            return None
        distance = np.hypot(self.fibrils.x, self.fibrils.y)[attached]
        outermost = distance >= distance.max() * (1 - 1e-9)
        return float(self.forces[attached][outermost].max() / mean) if mean > 0 else None

    def fibrils_at(self, sites: Mask) -> str:
        """Return in words how many fibrils some of the sites stand for."""
        if self.fibrils.selection is None:
            return str(np.count_nonzero(sites))
        return f"about {float(f'{np.count_nonzero(sites) * self.fibrils.weight:.2g}'):.0f}"

    @property
    def _mean_force(self) -> float:
        return self.first_detachment_force / self._attached if self._attached else 0.0

    @property
    def contrast(self) -> dict[str, float]:
        """The largest over the smallest of each property that a grading can vary."""
        values = {
            n: getattr(self.fibrils, n) for n in ("compliance", "modulus", "length", "radius")
        }
        return {name: float(v.max() / v.min()) for name, v in values.items()}

    @cached_property
    def warnings(self) -> list[str]:
        """The texts of the diagnostics. A text that a program appends is reported with them."""
        return [diagnostic.text for diagnostic in distinct(self._found())]

    def _found(self) -> list[Diagnostic]:
        return (self.choice.diagnostics if self.choice else []) + self.own_diagnostics

    def _sources(self) -> list[Diagnostic]:
        known = {diagnostic.text: diagnostic for diagnostic in self._found()}
        return as_diagnostics(known.get(text, text) for text in self.warnings)

    def _facts(self) -> dict[str, object]:
        names = ("model", "n_fibrils", "stiffness", "first_detachment_force", "pull_off_force")
        return {name: getattr(self, name) for name in (*names, "efficiency")}

    def record(self) -> dict[str, Any]:
        """Return the numbers of result.json."""
        names = ("model", "n_fibrils", "stiffness", "first_detachment_force", "pull_off_force")
        record = {
            n: getattr(self, n) for n in (*names, "efficiency", "load_concentration", "edge_load")
        }
        record |= {"n_attached": self.n_attached, "work": self.work}
        record |= {"contrast": self.contrast, "warnings": self.warnings}
        record["diagnostics"] = [diagnostic.record() for diagnostic in self.diagnostics]
        if selection := self.fibrils.selection:
            record["selected_sites"] = {
                "number": len(self.fibrils),
                "fibrils_for_each": selection.weight,
                "only_about_contact": selection.is_local,
            }
        if self.choice:
            record["model_choice"] = self.choice.record()
        if self.samples is not None:
            record["totals_of"] = "the nominal specimen, with no scatter; see samples"
            record |= {"n_samples": len(self.samples), "samples": self.samples.record()}
        if self.response.pull_off_bound:
            record["pull_off_bound"] = self.response.pull_off_bound
            record["work_bound"] = self.response.work_bound
        if self.error_estimate is not None:
            record["error_estimate"] = self.error_estimate
            record["tolerance_reached"] = self.ok
        if self.error_estimate is not None and (self.unknowns or not self.is_bed):
            record["mesh"] = {
                "dimension": self.dimension,
                "unknowns": self.unknowns,
                "scale": self.resolution.scale,
            }
            if self.resolution.degree:
                record["mesh"]["degree"] = self.resolution.degree
        return record
