"""Words that a newcomer may type for a key, and what to do instead.

A word is matched in lower case, with underscores between its parts.
"""

from typing import NamedTuple


class Misnomer(NamedTuple):
    """`advice` answers any of `words`, in `sections` or, if there are none, everywhere."""

    words: str
    advice: str
    sections: str = ""


_LAYERS = "backing backing.below"
_SOLIDS = f"fibril {_LAYERS}"
_ONE_FIBRIL = "give the measured pull-off force of one fibril as fibril.strength"
_OR_FIT = "or find it from the array's with 'fibrilfem fit'"
_TIP_SHAPES = "mushroom cap spatula spatular flange hemisphere hemispherical concave suction"
_TIP_ADVICE = (
    "the shape of a tip is not modelled: a fibril is a cylinder. Write the stalk's radius as "
    f"fibril.radius; {_ONE_FIBRIL}, which includes what its tip does"
)

# These answer the values of fibril.tip, fibril.law and array.shape that do not exist.
OTHER_TIPS = {f"{_TIP_SHAPES} flat round rounded spherical punch": _TIP_ADVICE}
OTHER_LAWS = {
    "mooney ogden yeoh gent arruda": "write that law's stress against strain in fibril.curve, with "
    "law = 'table'",
    "viscoelastic maxwell kelvin voigt prony": "rate and viscosity are not modelled",
}
OTHER_SHAPES = {
    "square": "a square is a 'rectangle' with equal counts",
    "hexagonal hexagon hex": "a hexagonal lattice is array.packing, and a hexagon is a 'polygon'",
}

# The first row that has a word answers it, so rows for one section come before those for all.
_OTHER_NAMES = (
    Misnomer("diameter dia d width", "halve it and write fibril.radius", "fibril"),
    Misnomer("diameter dia outer_diameter", "halve it and write array.radius", "array"),
    Misnomer("inner_diameter hole_diameter", "halve it and write array.inner_radius", "array"),
    Misnomer("diameter dia", "halve it and write backing.radius", _LAYERS),
    Misnomer("diameter dia", "halve it and write grading.radius", "grading"),
    Misnomer("diameter dia", "for a sphere, halve it and write load.probe_radius", "load"),
    Misnomer("probe_diameter sphere_diameter", "halve it and write load.probe_radius"),
    Misnomer("diameter dia", "halve it and write radius, under [fibril], [array] or [backing]"),
    Misnomer("outer_radius r", "write array.radius", "array"),
    Misnomer("hole_radius", "write array.inner_radius, with shape = 'annulus'", "array"),
    Misnomer("r a stalk_radius stem_radius", "write fibril.radius", "fibril"),
    Misnomer("height h l", "write fibril.length", "fibril"),
    Misnomer("thickness size", "write fibril.radius across it, fibril.length along it", "fibril"),
    Misnomer("height depth h t", "write thickness", _LAYERS),
    Misnomer(
        "width length side sides area shape",
        "write backing.size = [x, y] for the whole sides of a box, or backing.radius for a "
        "cylinder; with neither, the backing is unbounded",
        _LAYERS,
    ),
    Misnomer(
        "width length side sides size area n nx ny number rows cols n_fibrils",
        "write array.count = [nx, ny] with shape = 'rectangle', or array.radius with shape = "
        "'circle'; the pad's own sides are backing.size",
        "array",
    ),
    Misnomer("width", "write backing.size for a pad's sides, or half a fibril's as fibril.radius"),
    Misnomer("tip_offset", "it is a column of the table in array.file"),
    Misnomer("aspect_ratio aspect", "write fibril.radius and fibril.length"),
    Misnomer("pitch period distance", "write array.spacing, which is from centre to centre"),
    Misnomer("gap clearance", "add a fibril's diameter to it and write array.spacing"),
    Misnomer(
        "density area_fraction fill_factor coverage packing_fraction packing_density",
        "a mass density is not modelled. For how densely the fibrils stand, write array.spacing: "
        "they cover pi radius^2 / spacing^2 of a square packing, and 2 / sqrt(3) times that of a "
        "hexagonal one",
    ),
    Misnomer("lattice pattern arrangement", "write array.packing, 'square' or 'hexagonal'"),
    Misnomer("positions coordinates csv x y", "name a table in array.file, with shape = 'file'"),
    Misnomer(
        "shear_modulus g mu",
        "write modulus, which is Young's: 2 (1 + poisson) times a shear modulus",
        _SOLIDS,
    ),
    Misnomer(
        "bulk_modulus", "write modulus, which is Young's: 3 (1 - 2 poisson) times this", _SOLIDS
    ),
    Misnomer(
        "plane_strain_modulus reduced_modulus effective_modulus e_star",
        "write modulus, which is Young's: (1 - poisson^2) times the plane-strain modulus",
        _SOLIDS,
    ),
    Misnomer(
        "youngs_modulus young_modulus elastic_modulus youngs young e",
        "write modulus, which is Young's, under [fibril] or [backing]",
    ),
    Misnomer(
        "poisson_ratio poissons_ratio poissons nu", "write poisson, under [backing] or [fibril]"
    ),
    Misnomer(
        "stiffness spring_constant k compliance",
        "write fibril.modulus: a fibril's stiffness is pi radius^2 modulus / length",
        "fibril",
    ),
    Misnomer("stiffness spring_constant k", "write load.machine_stiffness", "load"),
    Misnomer("compliance", "write its inverse as load.machine_stiffness", "load"),
    Misnomer(
        "material materials stiffness shore hardness",
        "materials are not looked up; write Young's modulus as modulus, and Poisson's ratio as "
        "poisson, under [backing] and [fibril]",
    ),
    Misnomer(
        "strain stress hyperelastic mooney ogden yeoh model",
        "write fibril.law, which may be 'neo-hookean', or 'table' with the stress against the "
        "strain in fibril.curve; the force at detachment is fibril.strength",
        "fibril",
    ),
    Misnomer("model models solver", "the model is not part of a case; name it with --model"),
    Misnomer(
        "mesh mesh_size resolution refinement elements accuracy tol",
        "meshes are refined until their error is within solve.tolerance; write that",
    ),
    Misnomer(
        "force pressure",
        "write the compressive force of the approach as load.preload; the pull-off is a result",
        "load",
    ),
    Misnomer(
        "displacement separation indentation depth",
        "the approach stops at the force load.preload; the retraction goes on until fibrils let go",
        "load",
    ),
    Misnomer("force", "write fibril.strength for one fibril's pull-off, or load.preload"),
    Misnomer("sphere_radius indenter_radius radius curvature", "write load.probe_radius", "load"),
    Misnomer(
        "tilt tilt_deg angle inclination slant",
        "slanted fibrils are not modelled; a misaligned surface is load.tilt_deg",
        "fibril",
    ),
    Misnomer("tilt tilt_deg angle design_tilt", "write grading.design_tilt_deg", "grading"),
    Misnomer("tilt_direction tilt_dir direction azimuth", "write load.tilt_direction_deg"),
    Misnomer(
        "tilt angle tilt_angle misalignment", "write load.tilt_deg, in degrees or as in '2 mrad'"
    ),
    Misnomer("weibull m modulus shape", "write scatter.weibull_modulus", "scatter"),
    Misnomer("n count runs trials", "write scatter.samples", "scatter"),
    Misnomer(
        "std sigma deviation cv variance height heights",
        "write scatter.height_deviation for the standard deviation of the tips' heights, or "
        "scatter.weibull_modulus for the spread of strengths",
        "scatter",
    ),
    Misnomer("height", "write fibril.length for the fibrils, or backing.thickness for the backing"),
    Misnomer("layer layers film stack", "write further layers as [[backing.below]] tables"),
    Misnomer("pillar pillars fibre fibres fiber fibers post posts", "describe them under [fibril]"),
    Misnomer("pad sheet", "describe the elastic body that carries the fibrils under [backing]"),
    Misnomer("test loading machine", "describe the test under [load]"),
)
NOT_MODELLED = (
    Misnomer(f"{_TIP_SHAPES} head tip_shape tip_radius tip_diameter tip_thickness", _TIP_ADVICE),
    Misnomer(
        "shape taper cone fillet section",
        "other shapes are not modelled: a fibril is a cylinder. Write the fibril.radius that gives "
        f"the same area, and {_ONE_FIBRIL}",
        "fibril",
    ),
    Misnomer(
        "work_of_adhesion adhesion_energy surface_energy energy toughness gamma w cohesive",
        f"an energy of adhesion is not modelled, since a fibril lets go at a force; {_ONE_FIBRIL}, "
        f"{_OR_FIT}",
    ),
    Misnomer(
        "adhesion pull_off pulloff f_max fmax detachment_force strength_pa strength_kpa "
        "strength_mpa",
        f"{_ONE_FIBRIL} (a stress times pi radius^2), {_OR_FIT}",
    ),
    Misnomer(
        "rate speed velocity time dwell frequency viscosity viscoelastic viscoelasticity "
        "relaxation creep damping loss_modulus storage_modulus tan_delta",
        "rate and viscosity are not modelled: the test is elastic and quasi-static. Use the moduli "
        "and the fibril.strength that were measured at your test's speed",
    ),
    Misnomer(
        "shear friction lateral tangential drag torque twist",
        "shear loads and friction are not modelled: the surface moves along the fibrils. Only the "
        "two limits exist, 'sliding' and 'bonded', for backing.base and (in fem-solid) fibril.tip",
    ),
    Misnomer(
        "peel peeling peel_angle",
        "peeling a flexible tape is not modelled: the backing is held at its base. A rigid surface "
        "that lifts from one side is load.tilt_deg",
    ),
    Misnomer(
        "roughness rms ra rq waviness",
        "a rough surface is not modelled. Roughness wider than a fibril acts like uneven tips, "
        "which is scatter.height_deviation with a load.preload; finer roughness lowers the "
        "fibril.strength that you measure",
    ),
    Misnomer(
        "temperature temp humidity environment wet thermal",
        "temperature and humidity are not modelled; use the moduli and the fibril.strength that "
        "were measured in your conditions",
    ),
    Misnomer("gravity mass weight inertia", "weight and inertia are not modelled; leave it out"),
    Misnomer(
        "substrate surface counter_surface countersurface probe indenter sphere",
        "the surface that the tips stick to is rigid, and its material is not modelled: its shape "
        "and tilt are load.probe_radius and load.tilt_deg, and how well it sticks is "
        "fibril.strength. The elastic layer that carries the fibrils is [backing]",
    ),
)
MISNOMERS = (*_OTHER_NAMES, *NOT_MODELLED)
