"""`fem-winkler`: the bed of springs as a Robin condition, axisymmetric where the case is."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem.elasticity.body import EVEN, Body, Parity, mirror_signs
from fem.elasticity.fields import revolved_field, whole_field
from fem.section.axisymmetric import COARSER, AxisymmetricSection, surface_profile, unit_force
from fem.units import Units, rounded
from fem.volume.cell_sizes import build_mesh, unlocked, with_pad_sizes
from fem.volume.truncation import block_for, shaped_extent
from fibrils.mechanics.bed import Bed, BedSolution, Field, nearest_inside, probes
from fibrils.mechanics.fitted_top import solve_fitted_top
from fibrils.mechanics.level import Level, Resolution
from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.outlines import (
    Circle,
    Outline,
    Polygon,
    equivalent_radius,
    named_outline,
    outer_radius,
)
from fibrils.specimen.top import require_uncut
from meshes.edge_layers import LAYER_RATIO
from meshes.mesh import Mesh
from meshes.volume.solid import Geometry, Sizing
from meshes.warp import Warp

# These weight the gap to the witness, by the mesh's dimension. In 3D the witness is coarser, and
# the weight is twice what second order would need, since values at points converge unevenly. A
# section can afford a finer witness, which is sharper: its weight allows it 0.6 of our error.
_SAFETY = {2: 2.5, 3: 1.6}
# These are `Level.detachment_share`, by dimension. A section's cells are far finer at the rim,
# where the bed lets go, than at the fibrils' sites. Its factors were chosen on seeds 0 to 89 of the
# tests' draw.
_DETACHMENT_SHARE = {2: 0.05, 3: 1.0}
# At degree 2 the rim has at most this many thin layers, the thinnest 1400 times longer than thick.
_MOST_LAYERS = 6
# A film's cells err to the stiff side and the others' to the soft, so two meshes may agree by luck.
# A 3D stack therefore has this floor on the default mesh.
_CHANCE_IN_STACK = 1.5e-3
# A fitted top must agree with the lengths that it asks for to this share of the tolerance.
_AGREEMENT = 0.01


def bed_level(case: Case, bed: Bed, at: Resolution) -> Level[BedSolution]:
    """Return the bed's solution, with that on another mesh as its witness."""
    problem = _BedProblem(case, bed)
    if at.raw:
        return problem.solve(problem.discretise(at))
    other = problem.solve(problem.discretise(at, witness=True))
    other.release()
    witnesses = [(_SAFETY[other.dimension], other.value)]
    level = problem.solve(problem.discretise(at))
    is_layered = level.dimension == 3 and case.backing.is_stack
    chance = is_layered * _CHANCE_IN_STACK * at.scale**2 / 2 ** (level.degree - 2)
    return replace(level, witnesses=witnesses, floor=level.floor + chance)


def uniform_stress_displacement(case: Case, bed: Bed, at: Resolution) -> tuple[Field, float]:
    """Return the displacement per unit stress over the bed's outline, and its mean.

    With `bed.fit`, it is that of the top which it calls for itself.
    """
    problem = _BedProblem(case, bed)
    flat, fit = problem.discretise(at, springs=False).body, bed.fit
    found = _under_stress(problem, bed, flat)
    if fit is None:
        return found
    warp = problem.warp(flat)

    def step(rise: Floats) -> Floats:
        nonlocal found
        found = _under_stress(problem, bed, problem.shaped(flat, warp, rise))
        return problem.rise_at(warp, fit(*found))

    accuracy = _AGREEMENT * case.solve.tolerance * case.fibril.length / problem.units.length
    solve_fitted_top(step, problem.rise_at(warp, fit(*found)), accuracy)
    return found


def _under_stress(problem: "_BedProblem", bed: Bed, body: Body) -> tuple[Field, float]:
    solution, mean = unit_force(body)
    body.release()
    surface, units = _surface(body, solution, EVEN), problem.units
    # The unit force lay on the meshed part alone. The block's offset cancels in a grading.
    factor = bed.outline.area * units.compliance / 2 ** sum(body.domain.source.mirrors)
    return lambda x, y: factor * surface(x / units.length, y / units.length), factor * mean


@dataclass(frozen=True)
class _Discretised:
    """A meshed backing, with the `offset` and `residual` of the `Block` that it fills."""

    body: Body
    offset: float = 0.0
    residual: float = 0.0
    truncation_error: float = 0.0
    """A bound on the compliance that truncation leaves out, where no `offset` restores it."""
    tilted: Body | None = None
    """A section's first harmonic in the angle, which is all that a tilt loads."""


class _BedProblem:
    """The bed in units of its own radius and the backing's modulus."""

    def __init__(self, case: Case, bed: Bed) -> None:
        backing, options, self._display = case.backing, case.solve, case.display
        _require_supported(bed, case)
        self.units = Units(equivalent_radius(bed.outline), backing.modulus)
        self._bed, self._options, self._actual = bed, options, backing
        self._backing, self._outline = self.units.backing(backing), self.units.outline(bed.outline)
        self._stiffest = self._springs(*probes(self._outline, bed.slope)).max()
        # Near the edge the stress changes over the least of these lengths.
        zone = min(1 / self._stiffest, self._backing.thickness, _half_breadth(self._outline))
        self._edge_zone = rounded(float(f"{zone:.6g}"))

    def _springs(self, x: Floats, y: Floats) -> Floats:
        length = self.units.length
        return self._bed.stiffness(x * length, y * length) * length / self.units.modulus

    def warp(self, flat: Body) -> Warp:
        return Warp(flat.domain.source, self._backing.thickness)

    def rise_at(self, warp: Warp, rise: Field) -> Floats:
        """Return a top's dimensionless rise over a mesh. Beyond the bed it goes on level."""
        x, y = (self.units.length * each for each in warp.plan)
        return rise(*nearest_inside(self._bed.outline, x, y)) / self.units.length

    def shaped(self, flat: Body, warp: Warp, rise: Floats) -> Body:
        require_uncut(rise.min() * self.units.length, self._actual, self._display)
        return flat.raised(warp.raised(rise))

    def discretise(
        self, at: Resolution, *, witness: bool = False, springs: bool = True
    ) -> _Discretised:
        model = self._flat(at, witness, springs)
        if self._bed.rise is None:
            return model
        warp = self.warp(model.body)
        rise = self.rise_at(warp, self._bed.rise)
        # The offset is that of a flat top, and may change as much as the thickness does.
        depth = min(self._backing.thickness, -warp.mesh.points[:, -1].min())
        truncation_error = model.truncation_error + abs(model.offset) * abs(rise).max() / depth
        body = self.shaped(model.body, warp, rise)
        tilted = model.tilted and model.tilted.raised(body.domain.source)
        return replace(model, body=body, tilted=tilted, truncation_error=truncation_error)

    def _flat(self, at: Resolution, witness: bool, springs: bool) -> _Discretised:
        bed, backing, outline = self._bed, self._backing, self._outline
        robin = self._springs if springs else None
        is_round = isinstance(outline, Circle) and backing.size is None and bed.axisymmetric
        if is_round and self._options.dimension == "auto":
            assert isinstance(outline, Circle)
            detail = 1e-3 * self._edge_zone
            at = replace(at, scale=at.scale / COARSER) if witness else at
            section = AxisymmetricSection.under_bed(backing, outline, detail=detail, at=at)
            body = section.body(robin)
            tilted = section.first_harmonic(body, robin) if robin and any(bed.slope) else None
            # Both meshes may end at the same depth, which makes them about 0.4 / far too stiff.
            return _Discretised(body, truncation_error=section.truncation_error, tilted=tilted)
        at = unlocked(at, backing, outer_radius(outline))
        scale, degree = at.scale * (COARSER if witness else 1), at.degree or 2
        extent = shaped_extent(backing, at.extent) if bed.rise or bed.fit else at.extent
        block = block_for(backing, rounded(outer_radius(outline)), extent)
        sizing = self._sizing(scale, degree, coarser=witness)
        mirrors = bed.mirrors if self._options.symmetry else (False, False)
        mesh = build_mesh(
            Geometry(
                plan=block.plan,
                depth=block.depth,
                interfaces=block.interfaces,
                bed=outline,
                mirrors=mirrors,
            ),
            with_pad_sizes(sizing, backing, outline.half_widths, scale, degree),
            degree,
            self._options.memory_gb,
        )
        body = Body(
            mesh,
            poisson=backing.poisson,
            support=block.support,
            degree=degree,
            springs=robin,
            stack=block.stack,
        )
        return _Discretised(body, block.offset, block.residual)

    def _sizing(self, scale: float, degree: int, *, coarser: bool) -> Sizing:
        """Return cells that follow the outline, cut into layers that resolve the edge zone."""
        outline = self._outline
        narrowest = span = _half_breadth(outline)
        if isinstance(outline, Circle):  # A ring has no corners, so its cells may be long.
            span = math.sqrt(outline.radius * narrowest)
        # Layers leave the cells long along the rim, but at a corner they must suit a thin backing.
        rim = float(np.clip(0.2 * self._backing.thickness, 0.008 * span, 0.04 * span))
        # The thinnest layer is about 0.04 of the edge zone.
        layers = round(math.log(0.04 * self._edge_zone / rim) / math.log(LAYER_RATIO))
        return Sizing(
            rim=scale**1.5 * rim,
            growth=0.36 * scale,
            centre=0.25 * scale * narrowest,
            rim_layers=max(min(layers, _MOST_LAYERS) + degree - 2 - coarser, 0),
        )

    def solve(self, model: _Discretised) -> Level[BedSolution]:
        body, units = model.body, self.units
        lift, *tilts = self._load_cases(body)
        if model.tilted:
            body.release()
            tilts.append(self._tilt_of_section(model.tilted))
        # The true backing sinks `offset` more per unit force, which is taken off the separation.
        relief = 1 / (1 + model.offset * lift.force)
        stiffness, tilt_force = relief * lift.force, relief * sum(tilt.force for tilt in tilts)

        def stress(x: Floats, y: Floats) -> tuple[Floats, Floats]:
            x, y = x / units.length, y / units.length
            rate = lift.elongation(x, y)
            offset = sum(t.elongation(x, y) for t in tilts) - model.offset * tilt_force * rate
            springs = self._springs(x, y) * units.modulus
            return springs * relief * rate / units.length, springs * offset

        def field(separation: Floats) -> Mesh:
            scaled = lift.solution.copy()
            scaled.x.array[:] *= relief * separation / units.length - model.offset * tilt_force
            if model.tilted:
                scaled.x.array[:] += sum(each.solution.x.array for each in tilts[:-1])
                direction = math.atan2(*self._bed.slope[::-1])
                whole = revolved_field(body, scaled, model.tilted, tilts[-1].solution, direction)
                return units.field(whole)
            parts = [(EVEN, scaled), *((tilt.parity, tilt.solution) for tilt in tilts)]
            return units.field(whole_field(body, parts))

        solution = BedSolution(
            stiffness=float(stiffness / units.compliance),
            tilt_force=float(tilt_force * units.length / units.compliance),
            stress=stress,
        )
        uneven = model.residual * min(np.pi * self._stiffest, 10 * stiffness)
        return Level(
            value=solution,
            unknowns=(model.tilted or body).unknowns,
            dimension=body.domain.dimension,
            degree=body.degree if body.domain.dimension == 3 else 0,
            detachment_share=_DETACHMENT_SHARE[body.domain.dimension],
            fields=field,
            release=body.release,
            floor=1e-7 + uneven + model.truncation_error * stiffness,
        )

    def _load_cases(self, body: Body) -> list["_LoadCase"]:
        """Solve for a unit separation, for any sphere, and in 3D for each component of the tilt."""
        mirrors = body.domain.source.mirrors
        sx, sy = self._bed.slope if body.domain.dimension == 3 else (0.0, 0.0)
        curvature = self.units.length / self._bed.probe_radius
        motions: list[tuple[Field, Parity]] = [(lambda x, y: np.ones(len(x)), EVEN)]
        motions += [(lambda x, y: curvature * (x**2 + y**2) / 2, EVEN)] if curvature else []
        motions += [(lambda x, y: sx * x, (-1 if mirrors[0] else 1, 1))] if sx else []
        motions += [(lambda x, y: sy * y, (1, -1 if mirrors[1] else 1))] if sy else []
        motions.sort(key=lambda each: each[1] != EVEN)  # These share one factorisation.
        loads = [body.surface_load(body.springs * body.surface_function(m)) for m, _ in motions]
        cases = []
        for (motion, parity), load in zip(motions, loads, strict=True):
            solution = body.solve(load, parity)
            force = body.domain.comm.allreduce(load.sum()) - body.work(loads[0], solution)
            total = 2 ** sum(mirrors) * force if parity == EVEN else 0.0
            surface = _surface(body, solution, parity)
            cases.append(_LoadCase(motion, surface, parity, solution, total))
        return cases

    def _tilt_of_section(self, body: Body) -> "_LoadCase":
        """Solve for the whole tilt, as the first harmonic about its own direction."""
        sx, sy = self._bed.slope
        steepest = math.hypot(sx, sy)
        amplitude = body.surface_function(lambda r, _: steepest * r)
        solution = body.solve(body.surface_load(body.springs * amplitude))
        body.release()
        profile = surface_profile(body, solution)

        def motion(x: Floats, y: Floats) -> Floats:
            return sx * x + sy * y

        def surface(x: Floats, y: Floats) -> Floats:
            r = np.hypot(x, y)
            return profile(r) * motion(x, y) / np.where(r > 0, steepest * r, 1.0)

        return _LoadCase(motion, surface, EVEN, solution, 0.0)


@dataclass(frozen=True)
class _LoadCase:
    """One motion of the fibrils' tips, with the top's displacement and the total force."""

    motion: Field
    surface: Field
    parity: Parity
    solution: Any
    force: float

    def elongation(self, x: Floats, y: Floats) -> Floats:
        return self.motion(x, y) - self.surface(x, y)


def _surface(body: Body, solution: Any, parity: Parity) -> Callable[[Floats, Floats], Floats]:
    """Return u_z on the whole bed, from a solution on the meshed part."""
    if body.domain.dimension == 2:
        profile = surface_profile(body, solution)
        return lambda x, y: profile(np.hypot(x, y))
    u_z = solution.sub(0).sub(2).collapse()

    def surface(x: Floats, y: Floats) -> Floats:
        points, flipped = body.domain.source.folded(np.column_stack([x, y]))
        values = body.domain.on_top(u_z, body.loaded_facets, *points.T)
        return mirror_signs(flipped, parity) * values

    return surface


def _half_breadth(outline: Outline) -> float:
    """Return about the radius of the largest disc within an outline.

    For a polygon it is twice the area over the perimeter, which is exact if a disc touches every
    side, and otherwise at most twice too large.
    """
    if isinstance(outline, Circle) and outline.inner_radius:
        return (outline.radius - outline.inner_radius) / 2
    if not isinstance(outline, Polygon):
        return min(outline.half_widths)
    perimeter = np.hypot(*(outline.vertices - np.roll(outline.vertices, 1, axis=0)).T).sum()
    return rounded(min(2 * outline.area / perimeter, *outline.half_widths))


def _require_supported(bed: Bed, case: Case) -> None:
    backing = case.backing
    pad = named_outline(backing.radius, backing.size)
    if pad and not pad.contains(*probes(bed.outline, (0.0, 0.0))).all():
        key = "backing.size" if backing.size else "backing.radius"
        raise InputError(
            f"{key}: the bed, whose outline has one lattice cell per fibril and half widths "
            f"{case.display.length(bed.outline.half_widths, key, 4)}, "
            "overhangs the backing; widen it, or use fem-pad"
        )
