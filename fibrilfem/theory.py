"""The closed forms: the paper's, for a half-space, and those of a layer or a stack.

Equation numbers are those of Khungura and Bacca, arXiv:1911.05225. Any consistent units will do,
and a `Backing` of a case with units is in SI. E* = E / (1 - nu^2) is the backing's plane-strain
modulus, tension is positive, and positions may be arrays. Unphysical input raises `InputError`.
"""

import numpy as np
from numpy.typing import ArrayLike

from analytic import closed_forms, layer
from analytic.kernels import FootprintKernel, PointKernel
from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats
from fibrils.specimen.backing import layer_name
from fibrils.specimen.case import Backing
from fibrils.specimen.units import is_quantity

__all__ = [
    "CIRCLE_MEAN",
    "circle_compliance",
    "circle_displacement",
    "contrast",
    "fibril_compliance",
    "footprint_compliance",
    "layer_factor",
    "normalised",
    "point_compliance",
    "rectangle_compliance",
    "rectangle_mean",
    "rectangle_potential",
    "squeeze_film_coefficient",
    "stack_factor",
    "thick_layer_offset",
    "thin_layer_compliance",
]

CIRCLE_MEAN: float = closed_forms.CIRCLE_MEAN
"""16 / (3 pi): the mean of `circle_displacement` over the disc."""


def fibril_compliance(*, radius: ArrayLike, length: ArrayLike, modulus: ArrayLike) -> Floats:
    """Return Eq. 6, c = h / (pi a^2 E_f), in length over force.

    Parameters
    ----------
    radius, length, modulus
        The fibril's a, h and Young's modulus E_f.

    Examples
    --------
    >>> print(f"{fibril_compliance(radius=1, length=5, modulus=1):.4f}")
    1.5915
    """
    a, h, E = _positive(radius=radius, length=length, modulus=modulus)
    return h / (np.pi * a**2 * E)


def point_compliance(distance: ArrayLike, *, radius: float, backing: Backing) -> Floats:
    """Return the backing's terms of Eq. 3, in length over force.

    They are 1 / (pi E* r) between two fibrils, and 16 / (3 pi^2 E* a) under a fibril itself.

    Parameters
    ----------
    distance
        r, between centres: 0 for the self term, and otherwise at least 2 a.
    radius
        a, of both fibrils.
    backing
        Only its top layer's material counts: it is taken as a half-space.

    Examples
    --------
    >>> rubber = Backing(modulus=0.75, poisson=0.5, thickness=np.inf)  # E* = 1
    >>> point_compliance([0, 4], radius=1, backing=rubber).round(4).tolist()
    [0.5404, 0.0796]
    """
    return _terms(PointKernel(backing), distance, radius)


def footprint_compliance(distance: ArrayLike, *, radius: float, backing: Backing) -> Floats:
    """Return a disc's mean displacement under a unit force spread on another, on a wide layer.

    C(r) = 1 / (pi E*) int Q(qH) (2 J1(qa) / (qa))^2 J0(qr) dq, in length over force, where Q is
    `layer_factor`, or `stack_factor` with the top layer's E*.

    Parameters
    ----------
    distance
        r, between centres: 0 for the self term, and otherwise at least 2 a.
    radius
        a, of both discs.
    backing
        A layer of thickness H, a stack or a half-space.

    Examples
    --------
    >>> rubber = Backing(modulus=0.75, poisson=0.5, thickness=np.inf)
    >>> footprint_compliance([0, 4], radius=1, backing=rubber).round(4).tolist()
    [0.5404, 0.0809]
    """
    return _terms(FootprintKernel(_wide(backing)), distance, radius)


def contrast(
    *, size: float, cell_area: float, fibril_compliance: float, plane_strain_modulus: float
) -> float:
    """Return the pure number that sets the grading of Eq. 9a, rho (R / h) (E_f / E*).

    With rho = pi a^2 / d^2, it equals R / (d^2 c_m E*).

    Parameters
    ----------
    size
        R: a circle's radius, or a rectangle's half-length L along x.
    cell_area, fibril_compliance, plane_strain_modulus
        The area d^2 for each fibril, their mean compliance c_m, and E*.

    Examples
    --------
    >>> contrast(size=80, cell_area=16, fibril_compliance=2, plane_strain_modulus=1)
    2.5
    """
    R, area, c, E = _positive(
        size=size,
        cell_area=cell_area,
        fibril_compliance=fibril_compliance,
        plane_strain_modulus=plane_strain_modulus,
    )
    return float(R / (area * c * E))


def circle_displacement(r: ArrayLike) -> Floats:
    """Return Eq. 11, u = (4 / pi) E(r): a half-space's surface under uniform stress on a disc.

    E is the complete elliptic integral of the second kind, of modulus r. The unit is stress
    times R / E*.

    Parameters
    ----------
    r
        From the centre, in units of the radius R. Beyond 1 the exterior solution is returned.

    Examples
    --------
    >>> circle_displacement([0, 1]).round(4).tolist()  # 2 and 4 / pi
    [2.0, 1.2732]
    """
    return closed_forms.circle_displacement(_numbers("r", r, least=0))


def circle_compliance(r: ArrayLike, *, contrast: float) -> Floats:
    """Return Eq. 12, c* / c_m = 1 + contrast (16 / (3 pi) - u(r)), which shares load equally.

    Where it is negative, the grading cannot be made.

    Parameters
    ----------
    r
        From the centre, in units of the array's radius. u is `circle_displacement`.
    contrast
        See `contrast`.

    Examples
    --------
    >>> circle_compliance([0, 1], contrast=1).round(4).tolist()
    [0.6977, 1.4244]
    """
    strength = float(_numbers("contrast", contrast, least=0))
    return closed_forms.circle_compliance(_numbers("r", r, least=0), contrast=strength)


def rectangle_potential(x: ArrayLike, y: ArrayLike, aspect: float) -> Floats:
    """Return Phi of Eq. 14b: the integral of 1 / distance over a 2L x 2l rectangle, over L.

    Under uniform stress a half-space moves by Phi times stress times L / (pi E*).

    Parameters
    ----------
    x, y
        From the centre, in units of L and of l. They may lie on or beyond the edge.
    aspect
        l / L.

    Examples
    --------
    >>> rectangle_potential([0, 1], [0, 1], 1).round(4).tolist()  # 8 asinh(1), and half that
    [7.051, 3.5255]
    """
    return closed_forms.rectangle_potential(_numbers("x", x), _numbers("y", y), _aspect(aspect))


def rectangle_mean(aspect: float) -> float:
    """Return Phi_m of Eq. 15, the mean of `rectangle_potential` over the rectangle.

    Phi_m = 4 (asinh(e) + e asinh(1 / e) + (1 + e^3 - (1 + e^2)^1.5) / (3 e)), a pure number.

    Parameters
    ----------
    aspect
        e = l / L.

    Examples
    --------
    >>> round(rectangle_mean(1), 4)
    5.9464
    """
    return closed_forms.rectangle_mean(_aspect(aspect))


def rectangle_compliance(x: ArrayLike, y: ArrayLike, aspect: float, *, contrast: float) -> Floats:
    """Return Eq. 15, c* / c_m = 1 + contrast (Phi_m - Phi) / pi, which shares load equally.

    Parameters
    ----------
    x, y, aspect
        As for `rectangle_potential`.
    contrast
        See `contrast`.

    Examples
    --------
    >>> rectangle_compliance([0, 1], [0, 1], 1, contrast=1).round(3).tolist()
    [0.648, 1.771]
    """
    strength = float(_numbers("contrast", contrast, least=0))
    return closed_forms.rectangle_compliance(
        _numbers("x", x), _numbers("y", y), _aspect(aspect), contrast=strength
    )


def normalised(compliance: ArrayLike) -> Floats:
    """Return Eq. 13, gamma = (c - c_min) / (c_max - c_min), a pure number.

    Parameters
    ----------
    compliance
        Values that are not all equal, in any unit.

    Examples
    --------
    >>> normalised([2, 3, 6]).tolist()
    [0.0, 0.25, 1.0]
    """
    values = _numbers("compliance", compliance)
    if values.size < 2 or not np.ptp(values):
        raise InputError("compliance: needs at least two different values")
    return closed_forms.normalised(values)


def layer_factor(t: ArrayLike, poisson: float, base: str = "bonded") -> Floats:
    """Return Q(qH), a layer's response to a stress of wavenumber q over a half-space's.

    bonded:  Q = (2k sinh 2t - 4t) / (2k cosh 2t + 1 + k^2 + 4t^2), with k = 3 - 4 nu
    sliding: Q = (cosh 2t - 1) / (sinh 2t + 2t)

    Parameters
    ----------
    t
        q H, a positive pure number.
    poisson, base
        nu, and "bonded" or "sliding".

    Examples
    --------
    >>> layer_factor([1, 20], 0.5).round(4).tolist()
    [0.2406, 1.0]
    """
    checked = Backing(modulus=1.0, poisson=poisson, thickness=1.0, base=base)
    return layer.layer_factor(_positive(t=t)[0], checked.poisson, checked.base)


def stack_factor(q: ArrayLike, backing: Backing) -> Floats:
    """Return Q(q), a backing's response to a stress of wavenumber q over its top's half-space's.

    The surface moves by 2 Q / (E* q) per unit stress, with the top layer's E*. Softer layers
    below can make Q exceed 1.

    Parameters
    ----------
    q
        Positive, in radians per length.
    backing
        A wide stack, layer or half-space.

    Examples
    --------
    >>> soft = {"modulus": 0.1, "poisson": 0.5, "thickness": np.inf}
    >>> coated = Backing(modulus=1, poisson=0.5, thickness=1, below=[soft])
    >>> stack_factor([1e-6, 20], coated).round(4).tolist()
    [10.0, 1.0]
    """
    return layer.backing_factor(_positive(q=q)[0], _wide(backing))[()]


def thin_layer_compliance(backing: Backing) -> float:
    """Return displacement over stress, under a load much wider than the layer is thick.

    It is H / E* on a sliding base, and H (1 + nu) (1 - 2 nu) / (E (1 - nu)) on a bonded one.
    For nu = 0.5 that is zero: see `squeeze_film_coefficient`.

    A stack's is the sum of its layers' bonded values. A sliding base adds
    (sum of H nu / (1 - nu))^2 / (sum of H E*). The load must then also be much wider than the
    lengths over which a stiff layer bends and stretches.

    Parameters
    ----------
    backing
        A wide layer of finite thickness H, or a stack of such layers.

    Examples
    --------
    >>> thin_layer_compliance(Backing(modulus=1, poisson=0.5, thickness=2, base="sliding"))
    1.5
    """
    return layer.thin_layer_compliance(_layer(backing))


def squeeze_film_coefficient(backing: Backing) -> float:
    """Return D = H^3 / E of u = -D laplacian(stress), in length cubed over stress.

    In a stack, a layer between the depths z1 and z2 adds (z2^3 - z1^3) / E.

    Parameters
    ----------
    backing
        A wide layer or stack that is thin beside the load, bonded and incompressible.

    Examples
    --------
    >>> squeeze_film_coefficient(Backing(modulus=4, poisson=0.5, thickness=2))
    2.0
    """
    if (backing.base, backing.poisson) != ("bonded", 0.5):
        raise InputError("backing: a squeeze film needs a bonded base and poisson = 0.5")
    for number, each in enumerate(backing.below):
        if each.poisson != 0.5:
            raise InputError(
                f"{layer_name(number)}.poisson: a squeeze film needs 0.5, got {each.poisson}"
            )
    return layer.squeeze_film_coefficient(_layer(backing))


def thick_layer_offset(backing: Backing) -> float:
    """Return what a thick layer adds to every compliance term of a half-space.

    It is 1 / (pi E* H) int (Q(t) - 1) dt, in length over force. It is negative for one layer, and
    positive for a stack that yields more than its top layer's half-space.

    Parameters
    ----------
    backing
        A wide layer, or a stack with a top layer, whose thickness H is much more than the load's
        width.

    Examples
    --------
    >>> round(thick_layer_offset(Backing(modulus=0.75, poisson=0.5, thickness=1)) * np.pi, 2)
    -1.77
    """
    return layer.thick_layer_offset(_wide(backing))


def _terms(kernel: PointKernel | FootprintKernel, distance: ArrayLike, radius: float) -> Floats:
    r, a = _numbers("distance", distance, least=0), float(_positive(radius=radius)[0])
    apart = r > 0
    if (r[apart] < 2 * a * (1 - 1e-12)).any():
        raise InputError(f"distance: discs of radius {a} overlap at {r[apart].min()}")
    terms = np.full(r.shape, kernel.own(np.array([a]))[0])
    if apart.any():
        terms[apart] = kernel.pair(r[apart], a, a)
    return terms[()]


def _numbers(name: str, value: ArrayLike, least: float = -np.inf) -> Floats:
    if is_quantity(value):
        raise InputError(f"{name}: must be bare numbers in consistent units, got {value!s}")
    numbers = np.asarray(value, float)
    if (bad := ~(np.isfinite(numbers) & (numbers >= least))).any():
        need = "finite" if np.isinf(least) else "finite and not negative"
        raise InputError(f"{name}: must be {need}, got {numbers[bad][0]}")
    return numbers


def _positive(**values: ArrayLike) -> list[Floats]:
    found = {name: _numbers(name, value, least=0) for name, value in values.items()}
    for name, numbers in found.items():
        if not numbers.all():
            raise InputError(f"{name}: must be positive, got 0")
    return list(found.values())


def _aspect(aspect: float) -> float:
    return float(_positive(aspect=aspect)[0])


def _wide(backing: Backing) -> Backing:
    if backing.is_pad:
        raise InputError("backing: a pad has no closed form; backing.wide() has no sides")
    return backing


def _layer(backing: Backing) -> Backing:
    if np.isinf(backing.depth):
        last = layer_name(len(backing.below) - 1) if backing.is_stack else "backing"
        raise InputError(f"{last}.thickness: a thin layer needs a finite one, got inf")
    return _wide(backing)
