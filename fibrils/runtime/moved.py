"""Lets a program use the names that modules and arguments had in release 0.1.0."""

import inspect
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, cast

MOVED = {
    "fem.axisymmetric": "fem.section.axisymmetric",
    "fem.body": "fem.elasticity.body",
    "fem.compiler": "fem.elasticity.compiler",
    "fem.condensed": "fem.volume.condensation",
    "fem.disc_loads": "fem.top.disc_loads",
    "fem.domain": "fem.elasticity.domain",
    "fem.factor": "fem.linear.factor",
    "fem.fields": "fem.elasticity.fields",
    "fem.footprint": "fem.models.footprint",
    "fem.forms": "fem.elasticity.forms",
    "fem.green": "fem.section.green",
    "fem.kernel": "fem.models.kernel",
    "fem.manufactured": "fem.elasticity.manufactured",
    "fem.materials": "fem.elasticity.materials",
    "fem.memory": "fem.linear.memory",
    "fem.meshing": "fem.volume.cell_sizes",
    "fem.models.fitted": "fem.models.fitted_top",
    "fem.near_field": "fem.top.near_field",
    "fem.pad_field": "fem.volume.pad_field",
    "fem.pillars.balance": "fem.pillars.equilibrium",
    "fem.pillars.bodies": "fem.pillars.mesh",
    "fem.pillars.correction": "fem.pillars.hyperelastic.correction",
    "fem.pillars.grip": "fem.pillars.tip_locks",
    "fem.pillars.manufactured": "fem.pillars.hyperelastic.manufactured",
    "fem.pillars.motions": "fem.pillars.rigid_motions",
    "fem.pillars.neo_hookean": "fem.pillars.hyperelastic.neo_hookean",
    "fem.pillars.newton": "fem.pillars.hyperelastic.newton",
    "fem.pillars.pressing": "fem.pillars.approach",
    "fem.pillars.pulling": "fem.pillars.retraction",
    "fem.pillars.stretched": "fem.pillars.hyperelastic.body",
    "fem.pillars.tips": "fem.pillars.condensation",
    "fem.polishing": "fem.linear.iterative_refinement",
    "fem.shape_effect": "fem.top.shape_effect",
    "fem.shaped": "fem.volume.truncation",
    "fem.sides.far": "fem.sides.far_images",
    "fem.sides.fineness": "fem.sides.resolution",
    "fem.sides.strata": "fem.sides.depth_grid",
    "fem.solid": "fem.models.solid",
    "fem.symmetry": "fem.volume.symmetry",
    "fem.truncation": "fem.volume.truncation",
    "fem.winkler": "fem.models.winkler",
    "fibrilfem.actions": "fibrilfem.cli.actions",
    "fibrilfem.arguments": "fibrilfem.cli.arguments",
    "fibrilfem.case_file": "fibrilfem.files.cases",
    "fibrilfem.doctor": "fibrilfem.cli.doctor",
    "fibrilfem.files.curves": "fibrilfem.files.force_curves.reader",
    "fibrilfem.files.saving": "fibrilfem.files.output",
    "fibrilfem.files.tables.blocks": "fibrilfem.files.force_curves.blocks",
    "fibrilfem.files.tables.channels": "fibrilfem.files.force_curves.channels",
    "fibrilfem.files.tables.readings": "fibrilfem.files.force_curves.readings",
    "fibrilfem.fitting": "fibrilfem.fit_inputs",
    "fibrilfem.folder": "fibrilfem.files.folder",
    "fibrilfem.quantities": "fibrils.specimen.units",
    "fibrilfem.records": "fibrilfem.files.records",
    "fibrilfem.saving": "fibrilfem.files.output",
    "fibrilfem.shipped": "fibrilfem.example_cases",
    "fibrilfem.table_cells": "fibrilfem.files.tables.cells",
    "fibrilfem.table_file": "fibrilfem.files.tables.fibril_table",
    "fibrilfem.table_numbers": "fibrilfem.files.tables.numerals",
    "fibrilfem.text": "fibrilfem.files.text",
    "fibrilfem.vary": "fibrilfem.cli.vary",
    "fibrils.assembly": "fibrils.mechanics.compliance.assembly",
    "fibrils.batches": "fibrils.mechanics.retraction.batches",
    "fibrils.bed": "fibrils.mechanics.bed",
    "fibrils.cascade": "fibrils.mechanics.retraction.cholesky",
    "fibrils.case": "fibrils.specimen.case",
    "fibrils.compliance": "fibrils.mechanics.compliance.interface",
    "fibrils.convolution": "fibrils.mechanics.compliance.convolution",
    "fibrils.detachment": "fibrils.mechanics.detachment",
    "fibrils.errors": "fibrils.runtime.errors",
    "fibrils.keys": "fibrils.specimen.keys",
    "fibrils.lattice": "fibrils.specimen.lattice",
    "fibrils.layout": "fibrils.specimen.layout",
    "fibrils.level": "fibrils.mechanics.level",
    "fibrils.limits": "fibrils.runtime.limits",
    "fibrils.mechanics.attachment": "fibrils.mechanics.contact.cholesky",
    "fibrils.mechanics.batches": "fibrils.mechanics.retraction.batches",
    "fibrils.mechanics.cascade": "fibrils.mechanics.retraction.cholesky",
    "fibrils.mechanics.compliance.reach": "fibrils.mechanics.compliance.residual_share",
    "fibrils.mechanics.compliance.splitting": "fibrils.mechanics.compliance.split_kernel",
    "fibrils.mechanics.laws": "fibrils.mechanics.springs",
    "fibrils.mechanics.peaks": "fibrils.mechanics.retraction.shared_stiffness",
    "fibrils.mechanics.pressing": "fibrils.mechanics.contact.steps",
    "fibrils.mechanics.settling": "fibrils.mechanics.fitted_top",
    "fibrils.outlines": "fibrils.specimen.outlines",
    "fibrils.progress": "fibrils.runtime.progress",
    "fibrils.ranks": "fibrils.runtime.ranks",
    "fibrils.response": "fibrils.mechanics.response",
    "fibrils.runtime.stragglers": "fibrils.runtime.abort",
    "fibrils.sharing": "fibrils.mechanics.sharing",
    "fibrils.specimen.drawing": "fibrils.specimen.scatter",
    "fibrils.specimen.showing": "fibrils.specimen.display",
    "fibrils.table": "fibrils.specimen.table",
    "fibrils.threads": "fibrils.runtime.threads",
    "fibrils.types": "fibrils.runtime.types",
    "meshes.axisymmetric": "meshes.section.axisymmetric",
    "meshes.halving": "meshes.section.refinement",
    "meshes.layers": "meshes.edge_layers",
    "meshes.sheets": "meshes.volume.sheets",
    "meshes.solid": "meshes.volume.solid",
    "meshes.stacked_section": "meshes.section.stack",
    "meshes.stl": "meshes.mould.stl",
    "meshes.strata": "meshes.volume.stack",
    "meshes.surface": "meshes.mould.surface",
    "meshes.warping": "meshes.warp",
    "studies.converge.best": "studies.converge.best_estimate",
    "studies.converge.outside": "studies.converge.outside_checks",
    "studies.converge.plans": "studies.converge.mesh_sequences",
    "studies.converge.sequences": "studies.converge.extrapolation",
    "studies.convergence": "studies.converge",
    "studies.convergence.command": "studies.converge.convergence",
    "studies.convergence.elements": "studies.converge.elements",
    "studies.convergence.homogenisation": "studies.converge.homogenisation",
    "studies.convergence.outside": "studies.converge.outside_checks",
    "studies.convergence.refinement": "studies.converge.refinement",
    "studies.convergence.sequences": "studies.converge.extrapolation",
    "studies.design.choices": "studies.design.model_choice",
    "studies.design.command": "studies.design.search",
    "studies.design.forecast": "studies.design.search",
    "studies.design.passes": "studies.design.outer_iteration",
    "studies.design.sharing": "studies.design.equal_load",
    "studies.design.study": "studies.design.outcome",
    "studies.design.survival": "studies.design.scatter",
    "studies.engine.borderline": "studies.engine.accuracy.borderline",
    "studies.engine.choosing": "studies.engine.catalogue.choice",
    "studies.engine.contact_size": "studies.engine.costs",
    "studies.engine.estimate": "studies.engine.accuracy.estimate",
    "studies.engine.honouring": "studies.engine.catalogue.refusals",
    "studies.engine.mirrors": "fibrils.specimen.symmetry",
    "studies.engine.models": "studies.engine.catalogue.models",
    "studies.engine.pressed": "studies.engine.diagnostics.contact",
    "studies.engine.refining": "studies.engine.accuracy.refinement",
    "studies.engine.sample_warnings": "studies.engine.monte_carlo.diagnostics",
    "studies.engine.sample_workers": "studies.engine.monte_carlo.workers",
    "studies.engine.sampler": "studies.engine.monte_carlo.specimen",
    "studies.engine.sampling": "studies.engine.monte_carlo.driver",
    "studies.engine.scatter": "studies.engine.monte_carlo.statistics",
    "studies.engine.solving": "studies.engine.solver",
    "studies.engine.strain": "studies.engine.diagnostics.strain",
    "studies.engine.validity": "studies.engine.diagnostics.validity",
    "studies.fit.fitting": "studies.fit.driver",
    "studies.fit.interpreting": "studies.fit.signals.interpretation",
    "studies.fit.intervals": "studies.fit.inference.intervals",
    "studies.fit.problem": "studies.fit.search.problem",
    "studies.fit.quality": "studies.fit.inference.goodness_of_fit",
    "studies.fit.readings": "studies.fit.search.readings",
    "studies.fit.recording": "studies.fit.signals.recording",
    "studies.fit.rivals": "studies.fit.search.restarts",
    "studies.fit.searching": "studies.fit.search.minimisation",
    "studies.fit.simulating": "studies.fit.forward.simulator",
    "studies.fit.specimen": "studies.fit.forward.specimen",
    "studies.fit.traces": "studies.fit.forward.traces",
    "studies.fit.trust": "studies.fit.forward.model_error",
    "studies.fit.uncertainty": "studies.fit.inference.uncertainty",
    "studies.gradings": "studies.engine.gradings",
    "studies.models": "studies.engine.catalogue.models",
    "studies.paper.command": "studies.paper.reproduction",
    "studies.report.converge_page": "studies.converge.page",
    "studies.report.design_page": "studies.design.page",
    "studies.report.paper_page": "studies.paper.page",
    "studies.report.solve_page": "studies.solve.page",
    "studies.report.steps": "studies.report.slider_steps",
    "studies.report.study_page": "studies.shipped.page",
    "studies.report.sweep_page": "studies.sweep.page",
    "studies.report.verify_page": "studies.verify.page",
    "studies.report.wording": "studies.report.number_format",
    "studies.result": "studies.engine.result",
    "studies.shipped.command": "studies.shipped.study",
    "studies.shipped.paired": "studies.shipped.paired_samples",
    "studies.shipped.running": "studies.shipped.study",
    "studies.solving": "studies.engine.solver",
    "studies.sweep.forecast": "studies.sweep.pool",
    "studies.sweeps": "studies.sweep",
    "studies.sweeps.command": "studies.sweep.grid",
    "studies.sweeps.pool": "studies.sweep.pool",
    "studies.sweeps.store": "studies.sweep.store",
    "studies.sweeps.worker": "studies.sweep.worker",
    "studies.validity": "studies.engine.diagnostics.validity",
    "studies.verification": "studies.verify.verification",
    "studies.verify.planning": "studies.verify.schedule",
    "studies.verify.sampling": "studies.verify.scatter",
    "studies.workspace": "studies.engine.workspace",
}


class _OldNames(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        # The import system returns whatever it finds in sys.modules afterwards.
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def keep_old_names() -> None:
    """Make each old name import the very same module as its new one."""
    if not any(isinstance(finder, _OldNames) for finder in sys.meta_path):
        sys.meta_path.insert(0, _OldNames())


def renamed_argument[T: Callable[..., Any]](
    old: str, new: str, convert: Callable[[Any], Any] = lambda value: value
) -> Callable[[T], T]:
    """Let a function or a class take the keyword `old` in place of `new`.

    `convert` turns an old value into a new one. A positional value may be of either kind, so it is
    converted too, and `convert` must accept both. The old keywords are listed in `old_keywords`.
    """

    def decorate(target: Any) -> Any:
        if isinstance(target, type):
            cast(Any, target).__init__ = decorate(vars(target)["__init__"])
            return target
        place = list(inspect.signature(target).parameters).index(new)

        @wraps(target)
        def call(*args: Any, **keywords: Any) -> Any:
            if old in keywords:
                keywords[new] = convert(keywords.pop(old))
            elif place < len(args):
                args = (*args[:place], convert(args[place]), *args[place + 1 :])
            return target(*args, **keywords)

        vars(call)["old_keywords"] = {**getattr(target, "old_keywords", {}), old: new}
        return call

    return decorate
