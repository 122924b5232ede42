"""Lets every command run every model quickly, by solving each geometry once on a coarse mesh.

Only `solve` takes a resolution, so this replaces the entries of the table of models. A solution
is reused only for equal inputs. If one that mattered were left out of the comparison, a key would
seem to have no effect: that could fail a test of the keys, but never pass one.
"""

from dataclasses import replace

from fibrils.mechanics.bed import probes
from fibrils.mechanics.level import Resolution
from studies.engine.catalogue.models import MODELS, BedModel

COARSE = Resolution(scale=2.0, degree=2, raw=True)
EVERY_TILT = [(1.0, 0.0), (0.0, 1.0)]  # These load every class of a mirrored mesh.
_levels = {}


def use_coarse_models(monkeypatch):
    """Make the models ignore the resolution that they are asked for, and give no fields."""
    for name, model in list(MODELS.items()):
        if isinstance(model, BedModel):
            monkeypatch.setitem(MODELS, name, replace(model, solve=_coarse_bed(model)))
        else:
            monkeypatch.setitem(MODELS, name, replace(model, backing=_coarse_backing(model)))


def _coarse_backing(model):
    def backing(case, fibrils, slopes, at):
        columns = [getattr(fibrils, name) for name in ("x", "y", *model.dependencies(case))]
        inputs = (model.has_pillars and _pillar(case.fibril), *(c.tobytes() for c in columns))
        return _once(model, case, inputs, lambda: model.backing(case, fibrils, EVERY_TILT, COARSE))

    return backing


def _pillar(fibril):
    """Return what a pillar's solution depends on, beside its size and modulus."""
    return (fibril.poisson, fibril.tip) if fibril.material.is_linear else fibril


def _coarse_bed(model):
    def solve(case, bed, at):
        points = probes(bed.outline, bed.slope)
        fields = [
            field(*points).round(12).tobytes() for field in (bed.compliance, bed.rise) if field
        ]
        inputs = (repr(bed.outline), bed.cell_area, bed.slope, bed.probe_radius, *fields)
        inputs += (bed.axisymmetric,)
        return _once(model, case, inputs, lambda: model.solve(case, bed, COARSE))

    return solve


def _once(model, case, inputs, make):
    options = case.solve
    key = (model.name, case.backing, options.symmetry, options.dimension, inputs)
    if key not in _levels:
        level = make()
        level.release()
        _levels[key] = replace(level, fields=None, release=lambda: None)
    return _levels[key]
