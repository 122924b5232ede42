"""Lets a program import a module by the name that it had in release 0.1.0."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "fem.footprint": "fem.models.footprint",
    "fem.kernel": "fem.models.kernel",
    "fem.shaped": "fem.truncation",
    "fem.solid": "fem.models.solid",
    "fem.winkler": "fem.models.winkler",
    "fibrilfem.actions": "fibrilfem.cli.actions",
    "fibrilfem.arguments": "fibrilfem.cli.arguments",
    "fibrilfem.case_file": "fibrilfem.files.cases",
    "fibrilfem.doctor": "fibrilfem.cli.doctor",
    "fibrilfem.folder": "fibrilfem.files.folder",
    "fibrilfem.quantities": "fibrils.specimen.units",
    "fibrilfem.records": "fibrilfem.files.records",
    "fibrilfem.saving": "fibrilfem.files.saving",
    "fibrilfem.table_cells": "fibrilfem.files.tables.cells",
    "fibrilfem.table_file": "fibrilfem.files.tables.fibril_table",
    "fibrilfem.table_numbers": "fibrilfem.files.tables.numerals",
    "fibrilfem.text": "fibrilfem.files.text",
    "fibrilfem.vary": "fibrilfem.cli.vary",
    "fibrils.assembly": "fibrils.mechanics.compliance.assembly",
    "fibrils.batches": "fibrils.mechanics.batches",
    "fibrils.bed": "fibrils.mechanics.bed",
    "fibrils.cascade": "fibrils.mechanics.cascade",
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
    "fibrils.outlines": "fibrils.specimen.outlines",
    "fibrils.progress": "fibrils.runtime.progress",
    "fibrils.ranks": "fibrils.runtime.ranks",
    "fibrils.response": "fibrils.mechanics.response",
    "fibrils.sharing": "fibrils.mechanics.sharing",
    "fibrils.table": "fibrils.specimen.table",
    "fibrils.threads": "fibrils.runtime.threads",
    "fibrils.types": "fibrils.runtime.types",
    "studies.convergence": "studies.converge",
    "studies.convergence.command": "studies.converge.convergence",
    "studies.convergence.elements": "studies.converge.elements",
    "studies.convergence.homogenisation": "studies.converge.homogenisation",
    "studies.convergence.outside": "studies.converge.outside",
    "studies.convergence.refinement": "studies.converge.refinement",
    "studies.convergence.sequences": "studies.converge.sequences",
    "studies.design.command": "studies.design.search",
    "studies.engine.contact_size": "studies.engine.costs",
    "studies.design.forecast": "studies.design.search",
    "studies.fit.forecast": "studies.fit.method",
    "studies.engine.mirrors": "fibrils.specimen.symmetry",
    "studies.gradings": "studies.engine.gradings",
    "studies.models": "studies.engine.models",
    "studies.paper.command": "studies.paper.reproduction",
    "studies.report.converge_page": "studies.converge.page",
    "studies.report.design_page": "studies.design.page",
    "studies.report.paper_page": "studies.paper.page",
    "studies.report.solve_page": "studies.solve.page",
    "studies.report.study_page": "studies.shipped.page",
    "studies.report.sweep_page": "studies.sweep.page",
    "studies.report.verify_page": "studies.verify.page",
    "studies.result": "studies.engine.result",
    "studies.shipped.command": "studies.shipped.running",
    "studies.solving": "studies.engine.solving",
    "studies.sweep.forecast": "studies.sweep.pool",
    "studies.sweeps": "studies.sweep",
    "studies.sweeps.command": "studies.sweep.grid",
    "studies.sweeps.pool": "studies.sweep.pool",
    "studies.sweeps.store": "studies.sweep.store",
    "studies.sweeps.worker": "studies.sweep.worker",
    "studies.validity": "studies.engine.validity",
    "studies.verification": "studies.verify.verification",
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
