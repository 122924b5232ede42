"""The points of each shipped study, as (labels, changes to the case, model)."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils, lay_out

type Plan = Iterator[tuple[dict[str, Any], dict[str, Any], str]]

POISSON_RATIOS = (0.3, 0.45, 0.5)
BASES = ("bonded", "sliding")
WIDTH_RATIOS = (0.1, 0.3, 1.0, 3.0)
CUT_PADS = ("square", "disc")
CUT_COUNTS = (100, 1000, 10_000, 100_000)
_CUT_CONTRAST = 3.0  # Not far above this, the paper's grading needs a negative compliance.


def _steps(first: float, last: float, count: int) -> list[float]:
    return [float(f"{value:.6g}") for value in np.geomspace(first, last, count)]


def _layer(fibrils: Fibrils, ratio: float, **more: Any) -> dict[str, Any]:
    return {f"backing.{k}": v for k, v in {"thickness": ratio * fibrils.size, **more}.items()}


def _reshaped(shape: str, **keys: Any) -> dict[str, Any]:
    cleared = dict.fromkeys(("radius", "inner_radius", "semi_axes", "count", "vertices"))
    return {f"array.{k}": v for k, v in (cleared | {"shape": shape} | keys).items()}


def contrast(case: Case, fibrils: Fibrils) -> float:
    """Return the paper's rho (E_f / E*) (R / h)."""
    assert fibrils.outline is not None
    cell_area = fibrils.outline.area / len(fibrils)
    return float(
        fibrils.size / (cell_area * fibrils.compliance.mean() * case.backing.plane_strain_modulus)
    )


def thickness(case: Case, fibrils: Fibrils) -> Plan:
    """The exact curves, and finite elements on them."""
    runs = {"footprint": [*_steps(0.01, 100, 21), math.inf], "fem-kernel": _steps(0.01, 100, 5)}
    for base, nu in product(BASES, POISSON_RATIOS):
        in_3d = {"fem-footprint": [0.1**0.5, 10**0.5]} if (base, nu) == ("bonded", 0.5) else {}
        for model, ratios in (runs | in_3d).items():
            for ratio in ratios:
                labels = {"base": base, "poisson": nu, "thickness_ratio": ratio, "model": model}
                yield labels, _layer(fibrils, ratio, base=base, poisson=nu), model


def validity(case: Case, fibrils: Fibrils) -> Plan:
    """The two half-space models and the layer. The contrast is set by the fibrils' length."""
    runs = [("winkler", math.inf), ("point", math.inf)]
    runs += [("footprint", ratio) for ratio in _steps(0.01, 1000, 16)]
    for (model, ratio), value, method in product(
        runs, _steps(0.01, 3, 9), ("uniform", "asymptotic")
    ):
        length = case.fibril.length * contrast(case, fibrils) / value
        labels = {"thickness_ratio": ratio, "contrast": value, "grading": method, "model": model}
        yield (
            labels,
            _layer(fibrils, ratio) | {"fibril.length": length, "grading.method": method},
            model,
        )


def tilt(case: Case, fibrils: Fibrils) -> Plan:
    """The case's fibrils and ten times stiffer ones, tilted by tan(theta) R / dh_max.

    dh_max is the elongation at detachment of the case's own fibrils.
    """
    elongation = float(fibrils.compliance.mean() * case.fibril.strength)
    for factor, ratio, value in product(
        (1, 10), (0.03, 0.3, 1.0, 30.0), [0.0, *_steps(0.02, 5, 13)]
    ):
        angle = math.degrees(math.atan(value * elongation / fibrils.size))
        labels = {"stiffening": factor, "thickness_ratio": ratio, "tilt": value, "tilt_deg": angle}
        changes = {"load.tilt_deg": angle, "fibril.modulus": factor * case.fibril.modulus}
        yield labels | {"model": "footprint"}, _layer(fibrils, ratio) | changes, "footprint"


def width(case: Case, fibrils: Fibrils) -> Plan:
    """Margins round a bed, and then pads that are cut through the array."""
    yield from _margins(case, fibrils)
    yield from _cut_edges(case, fibrils)


def _width_labels(base: str, ratio: float, model: str, **more: Any) -> dict[str, Any]:
    blank = dict.fromkeys(("margin", "pad", "count", "grading"))
    return {"base": base, "thickness_ratio": ratio} | blank | more | {"model": model}


def _margins(case: Case, fibrils: Fibrils) -> Plan:
    """Cylinders under the bed of the same area, with margins measured in thicknesses."""
    disc = {} if case.array.shape == "circle" else _reshaped("circle", radius=fibrils.size)
    fibrils = lay_out(case.changed(disc))
    for base, ratio, margin in product(BASES, WIDTH_RATIOS, [*_steps(0.3, 300, 19), math.inf]):
        radius = fibrils.size * (1 + margin * ratio) if math.isfinite(margin) else None
        if radius is not None and radius < fibrils.reach:
            continue  # The outermost fibrils would overhang.
        labels = _width_labels(base, ratio, "fem-winkler", margin=margin)
        yield labels, disc | _layer(fibrils, ratio, base=base, radius=radius), "fem-winkler"


def _cut_edges(case: Case, fibrils: Fibrils) -> Plan:
    """Squares and discs cut half a spacing beyond the last fibril, and the same uncut.

    The fibrils' length grows with the array, which keeps the contrast of the paper's grading.
    """
    spacing = case.array.spacing
    assert spacing is not None
    for pad, count in product(CUT_PADS, CUT_COUNTS):
        side = round(math.sqrt(count))
        changes = (
            _reshaped("rectangle", count=(side, side))
            if pad == "square"
            else _reshaped("circle", radius=spacing * math.sqrt(count / math.pi))
        )
        changes |= {"array.packing": "square", "solve.detach": "first"}
        array = lay_out(case.changed(changes))
        ratio_of_contrast = contrast(case, array) / min(contrast(case, fibrils), _CUT_CONTRAST)
        changes["fibril.length"] = case.fibril.length * ratio_of_contrast
        cut: dict[str, Any] = {"size": (side * spacing,) * 2}
        if pad == "disc":
            cut = {"radius": array.reach - case.fibril.radius + spacing / 2}
        for ratio, (model, sides), method in product(
            WIDTH_RATIOS, {"fem-pad": cut, "footprint": {}}.items(), ("uniform", "asymptotic")
        ):
            labels = _width_labels("bonded", ratio, model, pad=pad, count=count, grading=method)
            layer = _layer(array, ratio, base="bonded", **sides)
            yield labels, changes | layer | {"grading.method": method}, model


def layer_grading(case: Case, fibrils: Fibrils) -> Plan:
    """Three gradings, on the case's array and on a square one of about the same count."""
    side = round(len(fibrils) ** 0.5) | 1
    arrays = {case.array.shape: {}, "square": _reshaped("rectangle", count=(side, side))}
    methods = ("uniform", "asymptotic", "asymptotic-layer")
    for (name, array), base, ratio, method in product(
        arrays.items(), BASES, _steps(0.01, 100, 13), methods
    ):
        labels = {
            "array": name,
            "base": base,
            "thickness_ratio": ratio,
            "grading": method,
            "model": "footprint",
        }
        yield (
            labels,
            array | _layer(fibrils, ratio, base=base) | {"grading.method": method},
            "footprint",
        )
