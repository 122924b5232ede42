"""Fits a case to a pull-off force, or to readings that are already in its units."""

from collections.abc import Iterable
from contextlib import nullcontext

from fibrils.runtime.diagnostics import as_diagnostics
from fibrils.runtime.errors import InputError
from fibrils.runtime.lock import STACK_LOCK
from fibrils.runtime.progress import log
from fibrils.specimen.case import Case
from fibrils.specimen.layout import lay_out
from fibrils.specimen.survey import survey
from studies.engine import costs
from studies.engine.catalogue.choice import cheapest_model
from studies.engine.catalogue.models import BedModel, model_named
from studies.engine.catalogue.refusals import require_honoured
from studies.engine.workspace import Workspace
from studies.fit.curve import fit_curve
from studies.fit.forecast import bed_fit_cost, fit_cost
from studies.fit.forward.simulator import Simulator
from studies.fit.keys import STRENGTH, free_keys
from studies.fit.outcome import Fit
from studies.fit.pull_off import fit_bed_pull_off, fit_pull_off
from studies.fit.search.method import choose_search_method
from studies.fit.signals.interpretation import interpret
from studies.fit.signals.recording import Overrides, Recording


def fit_case(
    case: Case,
    measured: Recording | float,
    free: str | Iterable[str] | None,
    model: str | None,
    given: Overrides,
) -> Fit:
    """Return the fit to a recording or to a pull-off force. `fibrilfem.fit` reads those."""
    keys, chosen = free_keys(case, free), model_named(model or cheapest_model(case))
    curve, force = (measured, None) if isinstance(measured, Recording) else (None, measured)
    require_honoured(chosen.name, case)
    if curve is None and keys != (STRENGTH,):
        raise InputError(
            f"--free {next(key for key in keys if key != STRENGTH)}: one pull-off force gives only "
            f"{STRENGTH}; fit other keys to a curve"
        )
    found = curve and interpret(curve, given, in_si=bool(case.units))
    for finding in found.findings if found else ():
        log.info("%s", finding)
    if isinstance(chosen, BedModel):
        if force is None:
            raise InputError(
                f"model: a curve needs separate fibrils, since its search takes hundreds of "
                f"detachments and each of '{chosen.name}' takes seconds; a bed can fit the "
                "curve's peak, given as --pull-off"
            )
        costs.announce("the fit", bed_fit_cost(case, chosen.name, survey(case)))
        findings = fit_bed_pull_off(case, chosen.name, force)
    else:
        fibrils = lay_out(case)
        costs.announce("the fit", fit_cost(case, chosen, fibrils, keys, to_curve=curve is not None))
        with STACK_LOCK if chosen.is_fem else nullcontext(), Workspace() as shared:
            simulator = Simulator(case, chosen.name, keys, shared)
            method = choose_search_method(case, chosen, fibrils, keys, simulator.attached)
            if curve and found:
                findings = fit_curve(simulator, found, given, method, curve.is_computed)
            else:
                assert force is not None
                findings = fit_pull_off(simulator, force, method.is_expensive)
    if curve:
        findings.cautions.extend(as_diagnostics(curve.notes, "reading"))
        findings.assumed.extend(f"{origin}." for origin in curve.origins)
    return Fit(
        case=case,
        model=chosen.name,
        free=keys,
        findings=findings,
        curve=curve,
        pull_off=force,
        force_zero=given.force_zero,
        contact=given.contact,
        adhesion=given.sign,
        direction=given.direction,
        cycle=given.cycle,
    )
