"""Seeded cases that mix the features, on fibrils that are unequal and off the centre.

A mixture is the dictionary that `load_case` reads, so that a test can turn or rescale it first.
"""

import numpy as np
import pytest

import fibrilfem
from fibrils.specimen.case import dimension_of
from fibrils.specimen.table import COLUMNS

# The seeds that have each feature. Any two occur together, except for the two laws.
FEATURES = {
    "stack": (0, 1, 2, 3, 4),
    "tilt": (0, 1, 2, 5, 6),
    "sphere": (0, 1, 3, 5, 7),
    "preload": (0, 3, 4, 5, 6),
    "machine": (0, 2, 4, 5, 7),
    "neo-hookean": (1, 4, 5),
    "table": (0, 3, 6),
    "offsets": (0, 1, 4, 6, 7),
    "scatter": (0, 1, 2, 4, 6),
    "grading": (0, 5, 6, 7),
}
_STRAINS = np.arange(-30, 31) / 40
_S_SHAPED = _STRAINS - 2 * _STRAINS**2 + 6 * _STRAINS**3  # It softens up to 11%, then stiffens.
_TABLE = {"law": "table", "curve": {"strain": _STRAINS.tolist(), "stress": _S_SHAPED.tolist()}}
SPACING = 3.0


def lattice_sites(rng, columns, rows):
    """Return an oblique, turned and shifted lattice, with a tenth of its sites empty."""
    basis = SPACING * np.array([1, rng.uniform(0, 0.5) + 1j * rng.uniform(1, 1.2)])
    index = np.indices((columns, rows)).reshape(2, -1).T
    sites = (index - index.mean(axis=0)) @ basis * np.exp(1j * rng.uniform(0, 2 * np.pi))
    return rng.permutation(sites)[len(sites) // 10 :] + complex(*rng.uniform(0.5, 1.5, 2))


def loose_sites(rng, columns, rows):
    """Return such a lattice with every site moved, as measured positions are."""
    sites = lattice_sites(rng, columns, rows)
    return sites + 0.3 * np.exp(2j * np.pi * rng.random(len(sites)))


def features_of(seed):
    """Return the features of a seed from 0 to 7."""
    return {name for name, having in FEATURES.items() if seed in having}


def mixture(rng, sites, features, *, radius=None, pad=None):
    """Return a case of unequal fibrils at complex `sites`, on a wide layer, a cylinder or a box."""
    count, reach = len(sites), abs(sites).max() + 1.2
    columns = {
        "x": sites.real,
        "y": sites.imag,
        "radius": rng.uniform(0.8, 1.1, count)
        if radius is None
        else np.broadcast_to(radius, count),
        "length": rng.uniform(3.0, 4.0, count),
        "modulus": rng.uniform(0.7, 1.4, count),
        "strength": rng.uniform(0.2, 0.3, count),
    }
    elongation = 0.3  # About that of a fibril at its strength. It is the scale of all the gaps.
    backing = {
        "modulus": rng.uniform(0.8, 2.0),
        "poisson": rng.choice([0.3, 0.5]),
        "thickness": rng.uniform(2.0, 5.0),
        "base": str(rng.choice(["bonded", "sliding"])),
    }
    backing |= {
        "cylinder": {"radius": 1.1 * reach},
        "box": {"size": [2.1 * reach, 2.4 * reach]},
    }.get(pad, {})
    tilt = np.degrees(rng.uniform(0.2, 0.5) * elongation / reach)
    additions = {
        "stack": (backing, {"below": [{"modulus": 0.5, "poisson": 0.2, "thickness": 1.5}]}),
        "tilt": (load := {}, {"tilt_deg": tilt, "tilt_direction_deg": rng.uniform(0, 360)}),
        "sphere": (load, {"probe_radius": rng.uniform(1, 2) * reach**2 / elongation}),
        "preload": (load, {"preload": rng.uniform(0.01, 0.04) * count}),
        "machine": (load, {"machine_stiffness": rng.uniform(0.1, 0.5) * count}),
        "neo-hookean": (fibril := {}, {"law": "neo-hookean"}),
        "table": (fibril, _TABLE),
        "offsets": (columns, {"tip_offset": rng.normal(0, 0.1 * elongation, count)}),
        "scatter": (
            scatter := {},
            {"weibull_modulus": 8.0, "height_deviation": 0.02, "samples": 2},
        ),
        "grading": (grading := {}, {"method": str(rng.choice(["discrete", "optimal"]))}),
    }
    for name in features:
        section, values = additions[name]
        section |= values
    return {
        "backing": backing,
        "array": {"shape": "file", "table": columns, "recentre": False},
        "fibril": {"radius": 1.0, "length": 3.5, "modulus": 1.0, "strength": 0.25} | fibril,
        "load": load,
        "grading": grading,
        "scatter": scatter,
    }


def with_values(data, section, **values):
    """Return a mixture with other values in one section."""
    return data | {section: data.get(section, {}) | values}


def with_columns(data, **columns):
    """Return a mixture with other columns in its table."""
    return with_values(data, "array", table=data["array"]["table"] | columns)


def solved(data, model, resolution=None):
    """Return the result of a mixture, without fields."""
    table = data["array"].get("table")
    if table:
        data = with_columns(data, **{k: np.asarray(v).tolist() for k, v in table.items()})
    return fibrilfem.solve(fibrilfem.load_case(data), model, fields=False, resolution=resolution)


def in_other_units(data, *, length, stress):
    """Return a mixture whose lengths and stresses are numbers that many times larger."""
    factors = {"length": length, "stress": stress, "force": stress * length**2}
    factors |= {"stiffness": stress * length, "compliance": 1 / (stress * length)}

    def times(value, dimension):
        return (factors[dimension] * np.asarray(value)).tolist() if dimension in factors else value

    def converted(key, value):
        if key == "array.table":
            return {name: times(column, COLUMNS[name]) for name, column in value.items()}
        if key == "backing.below":
            return [{k: converted(f"{key}.0.{k}", v) for k, v in each.items()} for each in value]
        if key == "fibril.curve":
            return value | {"stress": times(value["stress"], "stress")}
        return times(value, dimension_of(key))

    return {
        section: {name: converted(f"{section}.{name}", value) for name, value in values.items()}
        for section, values in data.items()
    }


def assert_same(ours, theirs, tolerance, *, rows=slice(None), length=1.0, force=1.0):
    """Check two results. `ours` has these `rows` of `theirs`, and numbers larger by the factors.

    Forces are compared with the largest force on a fibril, and totals with that times the count.
    """
    largest = abs(theirs.forces).max()
    total = tolerance * largest * theirs.n_attached
    assert np.array_equal(ours.response.attached, theirs.response.attached[rows])
    assert ours.stiffness * length / force == pytest.approx(theirs.stiffness, rel=tolerance)
    assert ours.forces / force == pytest.approx(theirs.forces[rows], abs=tolerance * largest)
    first = ours.first_detachment_force / force
    assert first == pytest.approx(theirs.first_detachment_force, abs=total)
    if theirs.pull_off_force is not None:
        assert ours.pull_off_force / force == pytest.approx(theirs.pull_off_force, abs=total)
    if theirs.samples is not None:
        drawn = [each.samples.values["first_detachment_force"] for each in (ours, theirs)]
        assert drawn[0] / force == pytest.approx(drawn[1], abs=total)


def seeds(quick, every):
    """Return seeds from 0, of which the first `quick` are in the quick suite."""
    return [pytest.param(k, marks=[pytest.mark.slow] * (k >= quick)) for k in range(every)]
