"""The table of models. Finite elements are imported only when one of theirs is called."""

from collections.abc import Callable
from dataclasses import dataclass

from analytic.kernels import FootprintKernel, PointKernel
from analytic.patch_backing import patch_backing
from analytic.uniform_stress import displacement, mean_displacement
from analytic.winkler import solve_bed
from fibrils.mechanics.bed import Bed, BedSolution, Field
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level, Resolution, Slopes
from fibrils.mechanics.peeling.patches import PatchBacking
from fibrils.runtime.cost import Cost
from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case
from fibrils.specimen.keys import suggestion
from fibrils.specimen.layout import Fibrils
from studies.engine.catalogue import backing_costs

_MACHINE = frozenset({"load.machine_stiffness"})
_TEST = _MACHINE | {"load.preload", "load.probe_radius"}
_DISCRETE = _TEST | {"fibril.law", "tip_offset", "scatter"}
_SPRINGS = _DISCRETE | {"any law"}
_TOP = frozenset({"backing.top"})


@dataclass(frozen=True, kw_only=True)
class _Model:
    """What a model can do. Code asks the record, and does not read the name.

    Attributes
    ----------
    rank
        Its place among the models by expense, for `choosing`. None if it is never chosen.
    honours
        The keys of `honouring.FEATURES` that it can solve. It refuses the others.
    is_fem
        Whether it uses finite elements, and so is refined to the tolerance.
    takes_pads
        Whether it solves a backing of finite width as such.
    half_space_only
        Whether it takes every backing for a half-space.
    meshes_discs
        Whether every fibril's disc is in a 3D mesh, so that its compliance is a full matrix.
    has_pillars
        Whether the fibrils are solids in that mesh, and not springs.
    solves_sides
        Whether it adds the effect of a pad's free sides to the Green function of a wide layer.
    order
        The error falls as about this power of the resolution's scale.
    usual_degree, highest_degree
        The degree of its elements at first, and the most that refinement raises it to.
    by_degree_alone
        Whether refinement only ever raises the elements' degree.
    mesh, cost
        The forecast of its 3D mesh for a case; and where that is None, of its backing's cost.
    """

    name: str
    rank: int | None = None
    honours: frozenset[str] = _MACHINE
    is_fem: bool = False
    takes_pads: bool = False
    half_space_only: bool = False
    meshes_discs: bool = False
    has_pillars: bool = False
    solves_sides: bool = False
    order: float = 3.0
    usual_degree: int = 2
    highest_degree: int = 4
    by_degree_alone: bool = False
    mesh: Callable[[Case, Fibrils], backing_costs.MeshForecast | None] = lambda case, fibrils: None
    cost: Callable[[Case, Fibrils], Cost] = backing_costs.kernel_cost

    def finer_scale(self, error: float, tolerance: float) -> float:
        """Return the factor on the cells' size that should take an error below the tolerance.

        It aims a fifth below, and is at most 0.85, since less is lost in the noise of remeshing.
        """
        return float(min((0.8 * tolerance / error) ** (1 / self.order), 0.85))


@dataclass(frozen=True, kw_only=True)
class DiscreteModel(_Model):
    """A model of separate fibrils. Its backing compliance changes with their `depends_on`."""

    backing: Callable[[Case, Fibrils, Slopes, Resolution], Level[Compliance]]
    depends_on: tuple[str, ...] = ("radius",)
    honours: frozenset[str] = _SPRINGS

    def dependencies(self, case: Case) -> tuple[str, ...]:
        """Return `depends_on`, with the length if that shapes the backing's top."""
        shaping = ("length",) if case.backing.top == "fitted" else ()
        return tuple(dict.fromkeys(self.depends_on + shaping))


def _no_patches(case: Case, bed: Bed, at: Resolution) -> PatchBacking:
    raise InputError("solve.detach: this model stops at the first detachment; set it to 'first'")


@dataclass(frozen=True, kw_only=True)
class BedModel(_Model):
    """A model of a continuous bed.

    Attributes
    ----------
    solve
        Gives the stress with all of the bed attached.
    uniform_stress
        Gives the displacement per unit of a uniform stress, and its mean.
    patches
        Gives the backing on which the bed is pressed and lets go.
    """

    solve: Callable[[Case, Bed, Resolution], Level[BedSolution]]
    uniform_stress: Callable[[Case, Bed, Resolution], tuple[Field, float]]
    patches: Callable[[Case, Bed, Resolution], PatchBacking] = _no_patches


type Model = DiscreteModel | BedModel


def _from_kernel(kernel: type[PointKernel | FootprintKernel]) -> Callable[..., Level[Compliance]]:
    def backing(case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution) -> Level[Compliance]:
        return Level(value=assemble(kernel(case.backing.wide()), fibrils, case.solve.memory_gb))

    return backing


def _winkler(case: Case, bed: Bed, at: Resolution) -> Level[BedSolution]:
    best, check = solve_bed(bed, case.backing.wide(), case.solve.tolerance)
    return Level(value=best, witnesses=[(1.0, check)])


def _layer_under_stress(case: Case, bed: Bed, at: Resolution) -> tuple[Field, float]:
    layer, outline = case.backing.wide(), bed.outline
    return lambda x, y: displacement(layer, outline, x, y), mean_displacement(layer, outline)


def _layer_patches(case: Case, bed: Bed, at: Resolution) -> PatchBacking:
    return patch_backing(case.backing.wide(), bed)


def _fem_patches(case: Case, bed: Bed, at: Resolution) -> PatchBacking:
    from fem.models.patch_backing import patch_backing as meshed

    return meshed(case, bed, at)


def _fem_winkler(case: Case, bed: Bed, at: Resolution) -> Level[BedSolution]:
    from fem.models.winkler import bed_level

    return bed_level(case, bed, at)


def _fem_under_stress(case: Case, bed: Bed, at: Resolution) -> tuple[Field, float]:
    from fem.models.winkler import uniform_stress_displacement

    return uniform_stress_displacement(case, bed, at)


def _fem_footprint(
    case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution
) -> Level[Compliance]:
    from fem.models.footprint import footprint_level

    return footprint_level(case, fibrils, slopes, at)


def _fem_pad(case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution) -> Level[Compliance]:
    from fem.models.fitted_top import with_fitted_top
    from fem.models.pad import pad_level

    return with_fitted_top(pad_level(case, fibrils, slopes, at), case, fibrils, slopes, at)


def _fem_kernel(case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution) -> Level[Compliance]:
    from fem.models.kernel import kernel_level

    return kernel_level(case, fibrils, slopes, at)


def _fem_solid(case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution) -> Level[Compliance]:
    from fem.models.solid import solid_level

    return solid_level(case, fibrils, slopes, at)


MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        BedModel(
            name="winkler",
            rank=0,
            solve=_winkler,
            uniform_stress=_layer_under_stress,
            patches=_layer_patches,
            honours=_TEST,
            cost=backing_costs.integral_equation_cost,
        ),
        DiscreteModel(name="point", backing=_from_kernel(PointKernel), half_space_only=True),
        DiscreteModel(name="footprint", rank=1, backing=_from_kernel(FootprintKernel)),
        BedModel(
            name="fem-winkler",
            rank=4,
            solve=_fem_winkler,
            uniform_stress=_fem_under_stress,
            patches=_fem_patches,
            honours=_TEST | _TOP,
            is_fem=True,
            takes_pads=True,
            order=2.0,
            mesh=backing_costs.bed_mesh,
        ),
        DiscreteModel(
            name="fem-footprint",
            rank=5,
            backing=_fem_footprint,
            honours=_SPRINGS | _TOP,
            is_fem=True,
            takes_pads=True,
            meshes_discs=True,
            mesh=backing_costs.footprint_mesh,
        ),
        DiscreteModel(
            name="fem-pad",
            rank=3,
            backing=_fem_pad,
            honours=_SPRINGS | _TOP,
            is_fem=True,
            takes_pads=True,
            solves_sides=True,
            usual_degree=3,
            highest_degree=6,
            by_degree_alone=True,
            cost=backing_costs.pad_cost,
        ),
        DiscreteModel(
            name="fem-kernel", rank=2, backing=_fem_kernel, honours=_SPRINGS | _TOP, is_fem=True
        ),
        DiscreteModel(
            name="fem-solid",
            rank=6,
            backing=_fem_solid,
            depends_on=("radius", "length", "modulus"),
            honours=_DISCRETE | _TOP | {"fibril.tip"},
            is_fem=True,
            takes_pads=True,
            meshes_discs=True,
            has_pillars=True,
            usual_degree=3,
            mesh=backing_costs.pillar_mesh,
        ),
    )
}


def model_named(name: str) -> Model:
    """Return a model from the table."""
    if name not in MODELS:
        raise InputError(f"model: unknown model '{name}'; {suggestion(str(name), MODELS)}")
    return MODELS[name]
