"""`fem-kernel` on thin layers, where a fibril's neighbours lie many thicknesses away."""

import numpy as np
import pytest
from scipy.special import j0, j1
from specimens import LABORATORY, make_case, rectangle

from analytic.kernels import FootprintKernel
from analytic.layer import gauss_panels, layer_factor
from fem.section.green import green_functions
from fibrilfem import load_case, solve
from fibrils.mechanics.level import Resolution
from fibrils.specimen.layout import lay_out


def test_estimate_covers_stiff_fibrils_on_a_thin_incompressible_layer():
    row = LABORATORY["thin_stiff"]
    result = solve(load_case(row["case"]), "fem-kernel", fields=False)
    for name in ("stiffness", "first_detachment_force", "pull_off_force"):
        error = abs(getattr(result.response, name) / row["expected"][name] - 1)
        assert error <= result.error_estimate[name] < 2e-5, name


def test_kernel_is_followed_until_it_has_died_away():
    """A bonded, incompressible layer has the longest reach: exp(-0.74 r / H)."""
    case, one = make_case(backing={"thickness": 0.4}), np.ones(1)
    ours = green_functions(case, lay_out(case), Resolution()).kernels[-1]
    exact, distance = FootprintKernel(case.backing), np.linspace(4, 16, 25)
    error = abs(ours.pair(distance, 1.0, 1.0) - exact.pair(distance, 1.0, 1.0))
    assert error.max() < 1e-6 * exact.own(one)  # A cut at 12 H leaves 5e-5.


def test_soft_fibrils_hide_the_backing_and_its_error():
    cases = [make_case(rectangle(3, 3), fibril={"modulus": modulus}) for modulus in (1e-3, 1e3)]
    soft, stiff = (solve(case, "fem-kernel", fields=False) for case in cases)
    error = abs(soft.stiffness / solve(cases[0], "footprint").stiffness - 1)
    assert error <= soft.error_estimate["stiffness"] < stiff.error_estimate["stiffness"] / 100


@pytest.mark.parametrize("base", ["bonded", "sliding"])
def test_footprint_is_exact_enough_to_judge_on_the_thinnest_layer(base):
    """Sum the whole Hankel integral, without taking the half-space's part out as it does."""
    backing, last = make_case(backing={"thickness": 0.3, "base": base}).backing, 4000.0
    q, weights = gauss_panels(np.linspace(0, last, 8001))
    weights *= layer_factor(0.3 * q, 0.5, base) * (2 * j1(q) / q) ** 2
    distance, kernel = np.array([0, 2.2, 3, 5, 8]), FootprintKernel(backing)
    summed = j0(np.outer(distance, q)) @ weights + (distance == 0) * 2 / (np.pi * last**2)
    found = np.append(kernel.own(np.ones(1)), kernel.pair(distance[1:], 1.0, 1.0))
    found *= np.pi * backing.plane_strain_modulus
    assert abs(found - summed).max() < 1e-8 * summed[0]
