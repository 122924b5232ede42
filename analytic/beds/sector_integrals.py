"""The displacement at any point, under the stress of each of a sector's polynomials.

The integral runs along rows of constant rho, and then across them. Each rule follows the kernel's
singularities, which lie at complex coordinates unless the point is in the sector. So a sector may
be as slender or as skew as its outline makes it.
"""

import numpy as np

from analytic.beds.point_load import PointLoad
from analytic.beds.quadrature import Complexes, GradedAxis, peaked_rules
from analytic.beds.sectors import Sector
from fibrils.runtime.types import Floats, Ints

# A plain Gauss rule is made long enough for its error to fall by this many factors of e.
_E_FOLDS = 12.0
# Plain rules have one of these lengths. Points that need the last get peaked rules, which cost
# about five times as much for each evaluation of the kernel.
_LENGTHS = np.array([4, 6, 9, 13, 18, 26, 38, 56, 80, 10**6])
# The kernel's logarithm is followed down to this share of a sector, or of the thickness. What is
# left of it adds about a hundredth of that. The share falls as the fourth power of degrees above
# the second of these, or else it would set the error within a stiff bed.
_NARROWEST, _UP_TO_DEGREE = 2e-4, 10
# The kernel is evaluated at this many points at a time, which keeps them in the processor's cache.
_CHUNK = 32768


def sector_influence(
    sector: Sector, kernel: PointLoad, points: Complexes, thickness: float
) -> Floats:
    """Return u[i, k] at point i, under the polynomial that is 1 at the sector's node k alone."""
    z, radial, along = points - sector.apex, sector.radial, sector.along
    # The integral along a row is singular where either end of the row meets the point, and where
    # the row passes through it.
    ends = z[:, None] / sector.on_side(np.array(along.span, float))
    level = sector.side.level(z)
    is_facing = (level > 0) & (np.clip(x := sector.abreast(z, level).real, *along.span) == x)
    rho = np.column_stack([ends, np.where(is_facing, level, ends[:, 0])])
    peaks = radial.continued(rho)
    nearest = sector.abreast(z[:, None], np.clip(np.column_stack([ends.real, level]), 0, 1))
    across, lengthwise = _length(radial, peaks), _length(along, along.continued(nearest))
    is_near = np.maximum(across, lengthwise) == _LENGTHS[-1]
    found = np.empty((len(z), radial.degree + 1, along.degree + 1))
    if is_near.any():
        found[is_near] = _near(sector, kernel, z[is_near], peaks[is_near], thickness)
    for rows, columns in set(zip(across[~is_near], lengthwise[~is_near], strict=True)):
        some = (across == rows) & (lengthwise == columns)
        found[some] = _far(sector, kernel, z[some], int(rows), int(columns))
    return sector.side.sweep * found.reshape(len(z), -1)


def _length(axis: GradedAxis, singular: Complexes) -> Ints:
    """Return the length of a plain rule for each row of singularities, by Bernstein's ellipse."""
    singular = np.column_stack([singular, np.broadcast_to(axis.pole, len(singular))])
    semi_axis = (abs(singular - 1) + abs(singular + 1)).min(axis=1) / 2
    wanted = axis.degree / 2 + _E_FOLDS / (2 * np.arccosh(np.maximum(semi_axis, 1 + 1e-9)))
    return _LENGTHS[np.searchsorted(_LENGTHS, wanted)]


def _far(sector: Sector, kernel: PointLoad, z: Complexes, rows: int, columns: int) -> Floats:
    (rho, across), (x, lengthwise) = sector.radial.rule(rows), sector.along.rule(columns)
    sources, step = np.outer(rho, sector.on_side(x)).ravel(), max(1, _CHUNK // (rows * columns))
    real, imaginary, found = sources.real.copy(), sources.imag.copy(), []
    for start in range(0, len(z), step):
        some = z[start : start + step, None]
        values = kernel(np.sqrt((some.real - real) ** 2 + (some.imag - imaginary) ** 2))
        by_row = (values.reshape(-1, columns) @ lengthwise).reshape(len(some), rows, -1)
        found.append(rho * across.T @ by_row)
    return np.concatenate(found)


def _near(
    sector: Sector, kernel: PointLoad, z: Complexes, peaks: Complexes, thickness: float
) -> Floats:
    """Integrate across the rows, from each of three peaks to half-way to its neighbours."""
    radial = sector.radial
    places = np.sort(np.clip(peaks.real, -1, 1), axis=1)
    size = abs(sector.on_side(np.array(sector.along.span, float))).max()
    share = _NARROWEST * min(1, _UP_TO_DEGREE / radial.degree) ** 4
    narrowest = share * np.minimum(1, thickness / (size * radial.position(places)[1]))
    width = np.maximum(abs(places[..., None] - peaks[:, None]).min(axis=2), narrowest)
    # A peak that is wider than its distance from a narrower one needs no rule of its own.
    for k in (0, 1, 2):
        apart = abs(places - places[:, [k]])
        sharper = np.where(apart < width[:, [k]] / 2, width, np.inf).argmin(axis=1)
        places[:, k], width[:, k] = (each[np.arange(len(z)), sharper] for each in (places, width))
    order = places.argsort(axis=1)
    places, width = (np.take_along_axis(each, order, axis=1) for each in (places, width))
    limits = np.pad((places[:, 1:] + places[:, :-1]) / 2, ((0, 0), (1, 1)), constant_values=(-1, 1))
    ends = np.stack([limits[:, :-1], limits[:, 1:]], axis=2).ravel()
    found = np.zeros((len(ends), radial.degree + 1, sector.along.degree + 1))
    for some, t, weights in peaked_rules(places.repeat(2), ends, width.repeat(2), radial.work):
        rho, slope = radial.position(t.T)
        rows = _along_rows(sector, kernel, z[some // 6].repeat(len(t)), rho.ravel())
        across = radial.values(t.T) * (weights.T * slope * rho)[..., None]
        found[some] = across.transpose(0, 2, 1) @ rows.reshape(*rho.shape, -1)
    return found.reshape(len(z), 6, *found.shape[1:]).sum(axis=1)


def _along_rows(sector: Sector, kernel: PointLoad, z: Complexes, rho: Floats) -> Floats:
    """Return the integral of the kernel times each polynomial, along each row for its point."""
    along = sector.along
    peak = along.continued(sector.abreast(z, rho))
    place = np.clip(peak.real, -1, 1)
    width = np.hypot(peak.real - place, peak.imag).clip(1e-14, 4.0)
    found, least = (
        np.zeros((len(z), along.degree + 1)),
        (1e-16 * abs(sector.side.sweep) ** 0.5) ** 2,
    )
    for end in (-1.0, 1.0):
        for some, t, weights in peaked_rules(place, end, width, along.work):
            x, slope = along.position(t)
            real, imaginary = sector.side.position(x)
            row, at = rho[some], z[some]
            square = (row * real - at.real) ** 2 + (row * imaginary - at.imag) ** 2
            found[some] += along.moments(t, weights * slope * kernel(np.sqrt(square + least)))
    return found
