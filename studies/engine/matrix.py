"""A model's whole compliance matrix, good for any load."""

import warnings
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level, Resolution
from fibrils.runtime.digits import apart
from fibrils.runtime.errors import InputError, SolverError
from fibrils.runtime.limits import require_dense
from fibrils.runtime.lock import STACK_LOCK
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case, Load, Scatter
from fibrils.specimen.layout import Fibrils, lay_out
from studies.engine import costs, gradings
from studies.engine.accuracy.estimate import judged_detachment
from studies.engine.accuracy.refinement import Attempt, refine
from studies.engine.catalogue.choice import default_choice
from studies.engine.catalogue.models import MODELS, DiscreteModel, model_named
from studies.engine.catalogue.refusals import require_honoured
from studies.engine.diagnostics.validity import matrix_diagnostics
from studies.engine.result import Result
from studies.engine.solver import solve
from studies.engine.workspace import Workspace

# A 3D model solves only the symmetry classes that its tilts excite, and these excite them all.
_EVERY_WAY = [(1.0, 0.0), (0.0, 1.0)]


def compliance_matrix(case: Case, model: str | None = None, *, springs: bool = True) -> Floats:
    """Return the symmetric matrix C of u = C f, for tensile forces f and tip displacements u.

    As in Eq. 3 it includes the fibrils' own springs, so that the sum of the entries of its
    inverse is the array's stiffness. Rows are in the order of `solve(case).fibrils`.

    Parameters
    ----------
    case
        Its grading is applied first.
    model
        One of separate fibrils. Finite elements are refined until the estimated error of every
        entry is within `solve.tolerance` of the largest in its column. The tips of "fem-solid"
        are flat plates that move without turning. By default it is the model that `solve` takes,
        the cheapest that honours the whole case; any but "footprint" is logged.
    springs
        If False, each fibril's length / (pi radius^2 modulus) is left off the diagonal, which
        leaves the backing's compliance. For "fem-solid" it leaves that and everything else by
        which a solid pillar differs from a spring.

    Returns
    -------
    ndarray
        N x N, in m/N if the case has units, and otherwise in the case's length over its force.

    Raises
    ------
    InputError
        For a bed model, or a matrix that would outgrow memory.
    SolverError
        If the tolerance cannot be reached.

    Warns
    -----
    UserWarning
        If the model ignores the backing's thickness, layers or width, or was chosen by default and
        leaves out a key; if the fibrils' law is not linear, since the matrix is that at small
        strain; if the case has a probe, a preload, a machine, tip offsets or scatter, which the
        matrix leaves out; or if reading the case needed a guess.

    Examples
    --------
    >>> import fibrilfem, numpy as np
    >>> case = fibrilfem.example("small")
    >>> C = fibrilfem.compliance_matrix(case, "footprint")
    >>> C.shape, bool(np.isclose(np.linalg.inv(C).sum(), fibrilfem.solve(case).stiffness))
    ((16, 16), True)
    """
    left_out = []
    if model is None:
        choice = default_choice(case)
        choice.announce()
        case, model = case.changed(choice.changes) if choice.changes else case, choice.model
        left_out = choice.diagnostics
    chosen = model_named(model)
    if not isinstance(chosen, DiscreteModel):
        others = ", ".join(name for name, m in MODELS.items() if isinstance(m, DiscreteModel))
        raise InputError(
            f"model: '{model}' is a continuous bed, which has no compliance matrix; use {others}"
        )
    require_honoured(model, case)
    plain = lay_out(case)
    require_dense(len(plain), case.solve.memory_gb)
    uneven = case.changed({"load.tilt_deg": 1.0, "load.tilt_direction_deg": 45.0})
    costs.announce(model, costs.backing_cost(uneven, model, plain))
    with STACK_LOCK if chosen.is_fem else nullcontext(), Workspace() as workspace:
        fibrils = _graded(case, model, plain, workspace)
        own = fibrils.compliance * springs
        linear, small = case.changed({"fibril.law": "linear"}), replace(fibrils, law="linear")

        def attempt(at: Resolution) -> Attempt:
            level = workspace.level(chosen, linear, small, _EVERY_WAY, at)
            response, estimate = judged_detachment(level, small, case.load.slope(), "first")
            # Refinement then answers to the worst entry as it does to the worst force.
            estimate["fibril_forces"] = max(estimate["fibril_forces"], _entry_error(level, own))
            return Attempt(at, level, fibrils, response, estimate, response.forces)

        last = attempt(workspace.known_resolution(chosen, linear, small))
        last, shortfall = refine(chosen, case, last, attempt) if chosen.is_fem else (last, None)
    if shortfall:
        estimate, tolerance = apart(last.worst, case.solve.tolerance, ".2g")
        raise SolverError(
            f"solve.tolerance: {tolerance} was not reached by the matrix of "
            f"{model}, whose error estimate is {estimate}: {shortfall}"
        )
    result = Result(model=model, case=case, fibrils=fibrils, response=last.response)
    for diagnostic in left_out + matrix_diagnostics(result):
        warnings.warn(diagnostic.text, stacklevel=2)
    return _with_springs(last.level.value, own)


def _graded(case: Case, model: str, plain: Fibrils, workspace: Workspace) -> Fibrils:
    if case.grading.method != "optimal":
        return gradings.grade(case, plain)
    tilt = Load(tilt_deg=case.load.tilt_deg, tilt_direction_deg=case.load.tilt_direction_deg)
    quick = replace(case.changed({"solve.detach": "first"}), load=tilt, scatter=Scatter())
    result = solve(quick, model, fields=False, workspace=workspace)
    if not result.ok:
        raise SolverError(f"solve.tolerance: in grading, {result.warnings[0]}")
    return result.fibrils


def _with_springs(backing: Compliance, springs: Floats) -> Floats:
    matrix = backing.dense()
    matrix[np.diag_indices_from(matrix)] += springs
    return matrix


def _entry_error(level: Level[Compliance], springs: Floats) -> float:
    """Return the largest estimated error of an entry, relative to the largest in its column."""
    if not level.witnesses:
        return level.floor
    matrix, error = _with_springs(level.value, springs), np.zeros(len(springs))
    for weight, witness in level.witnesses:
        gap = _with_springs(witness, springs)
        gap -= matrix
        error += weight * _largest(gap)
        del gap  # Only two matrices are allowed for.
    return level.floor + float((error / _largest(matrix)).max())


def _largest(matrix: Floats) -> Floats:
    return np.maximum(matrix.max(axis=0), -matrix.min(axis=0))
