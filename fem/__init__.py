"""Finite elements with dolfinx: the independent witness, which takes no number from `analytic`.

Importing this package loads the solver stack in the order it needs, or says how to get it.
"""

import importlib
import importlib.util
import sys

from fibrils.runtime.errors import MissingDependencyError
from fibrils.runtime.launcher import settle_launcher
from fibrils.runtime.ranks import team
from fibrils.runtime.signals import signals_kept

if "mpi4py.MPI" not in sys.modules:  # A script has not been through the command's own check.
    with signals_kept():
        settle_launcher()

try:
    with signals_kept():
        # The pip build must load MPI before anything else. Conda's build has no such module.
        if importlib.util.find_spec("dolfinx_solver"):
            importlib.import_module("dolfinx_solver")
        # Starting PETSc is collective, and the worker of a sweep must not wait for other ranks.
        importlib.import_module("petsc4py").init(comm=team())
        importlib.import_module("dolfinx.fem.petsc")
except (ImportError, OSError, RuntimeError) as error:
    raise MissingDependencyError(
        f"the fem-* models need DOLFINx 0.11, which does not load here ({error}). pip has it "
        "only for Linux on x86-64; elsewhere take it from conda-forge with 'conda env create -f "
        "environment.yml'. The models point, footprint and winkler work without it"
    ) from error
