"""The symmetries of an array: its mirror planes, and the loads and tilts that respect them.

A plane is known by its number: 0 is x = 0, 1 is y = 0, and `DIAGONAL` is x = y. A symmetry is given
by its `image`, the array of the fibrils that it turns each fibril into.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.backing import Backing
from fibrils.specimen.layout import PROPERTIES, Fibrils

type Slope = tuple[float, float]

DIAGONAL = 2
"""The number of the mirror plane x = y. Those of x = 0 and y = 0 are their axes, 0 and 1."""

# Sites this many fibril radii apart, and values with this relative difference, count as the same.
# It must pass the rounding of a layout, and stay far below the error of any mesh that relies on it.
_SAME = 1e-7
# A fit cannot tell mirror images apart if they differ by less than this, relative to the largest
# value. It is looser than `_SAME`, so that it still holds after a grading by finite elements.
_SAME_TO_A_FIT = 1e-6


class Mirrors:
    """The reflections that leave sites, given in fibril radii, and their `shapes` unchanged.

    `images` has the image for each plane that holds, and `mirrors` says whether x = 0 and y = 0
    do. With `diagonal`, a layout that has both is also tried in x = y.
    """

    def __init__(
        self, sites: Floats, shapes: list[Floats], *, enabled: bool = True, diagonal: bool = False
    ) -> None:
        self.images: dict[int, Ints] = {}
        for plane in (0, 1, DIAGONAL) if enabled else ():
            if plane == DIAGONAL and not (diagonal and len(self.images) == 2):
                break
            if (image := mirror_images(sites, reflected(sites, plane), shapes)) is not None:
                self.images[plane] = image
        self.mirrors = (0 in self.images, 1 in self.images)
        self.diagonal = DIAGONAL in self.images

    def evenness(self, properties: list[Floats], slopes: Sequence[Slope]) -> tuple[bool, bool]:
        """Return along which axes fibrils of these properties, under these tilts, load evenly."""
        return self._is_even_in(0, properties, slopes), self._is_even_in(1, properties, slopes)

    def allows(self, properties: list[Floats], slopes: Sequence[Slope]) -> bool:
        """Return whether the part within the mirrors can carry such a load.

        A half or a quarter carries any load, as even and odd parts. An eighth needs an even one.
        """
        return not self.diagonal or all(
            self._is_even_in(plane, properties, slopes) for plane in self.images
        )

    def _is_even_in(self, plane: int, properties: list[Floats], slopes: Sequence[Slope]) -> bool:
        return (
            plane in self.images
            and all(_tilt_keeps(plane, slope) for slope in slopes)
            and all(alike(values, self.images[plane]) for values in properties)
        )


def reflected(rows: Floats, plane: int) -> Floats:
    """Return the mirror images of rows that start with x and y components."""
    images = rows.copy()
    if plane == DIAGONAL:
        images[:, :2] = rows[:, 1::-1]
    else:
        images[:, plane] *= -1
    return images


def mirror_images(sites: Floats, reflected: Floats, properties: list[Floats]) -> Ints | None:
    """Return the fibril that each one becomes, if sites and properties stay. Sites are in radii."""
    image = _matching_sites(sites, reflected, _SAME)
    holds = image is not None and all(alike(values, image) for values in properties)
    return image if holds else None


def alike(values: Floats, image: Ints) -> bool:
    """Return whether every fibril has its image's value of a property, relative to that value."""
    return bool(np.allclose(values, values[image], rtol=_SAME, atol=0))


def is_even(loads: list[Floats], image: Ints, tolerance: float = _SAME) -> bool:
    """Return whether every fibril has its image's value of each load.

    A gap or a force may pass through zero, so unlike `alike` this compares with the largest value.
    """
    return all(abs(each - each[image]).max() <= tolerance * abs(each).max() for each in loads)


def spring_properties(fibrils: Fibrils) -> list[Floats]:
    """Return the properties that, with the tilt, decide how the load is shared.

    A sphere is centred where the mirrors cross, so it is even in all of them.
    """
    found = [fibrils.compliance, fibrils.strength]
    if not fibrils.material.is_linear:
        found.append(fibrils.length)
    return found if fibrils.tip_offset is None else [*found, fibrils.tip_offset]


def backing_has_diagonal(backing: Backing) -> bool:
    """Return whether swapping x and y leaves a backing as it is. All have the other two mirrors."""
    return backing.size is None or backing.size[0] == backing.size[1]


def is_axisymmetric(fibrils: Fibrils, backing: Backing) -> bool:
    """Return whether the specimen is a body of revolution: one fibril, on the axis of any pad."""
    if len(fibrils) > 1 or backing.size is not None:
        return False
    return backing.radius is None or all(mirrors(fibrils, ()))


@lru_cache(maxsize=2)
def mirrors(fibrils: Fibrils, properties: tuple[str, ...]) -> tuple[bool, bool]:
    """Return whether x -> -x, and y -> -y, leave the sites and these properties as they are."""
    values = _columns(fibrils, properties, offsets="compliance" in properties)
    return _image(fibrils, 0, values) is not None, _image(fibrils, 1, values) is not None


@lru_cache(maxsize=2)
def has_diagonal(fibrils: Fibrils, properties: tuple[str, ...]) -> bool:
    """Return whether swapping x and y leaves the sites and these properties as they are."""
    values = _columns(fibrils, properties, offsets="compliance" in properties)
    return _image(fibrils, DIAGONAL, values) is not None


def symmetrised(values: Floats, fibrils: Fibrils, backing: Backing, slope: Slope) -> Floats:
    """Return a value for each fibril, averaged over the mirrors of the whole tilted specimen."""
    properties = _columns(fibrils, PROPERTIES, offsets=True)
    for plane in (0, 1, DIAGONAL) if backing_has_diagonal(backing) else (0, 1):
        if _tilt_keeps(plane, slope) and (image := _image(fibrils, plane, properties)) is not None:
            values = (values + values[image]) / 2
    return values


def hides_sign_of_tilt(fibrils: Fibrils, direction: Slope) -> bool:
    """Return whether a mirror or a half turn of the array reverses a tilt in this direction."""
    x, y = direction
    turns = [(-1, -1), *[(-1, 1)] * (y == 0), *[(1, -1)] * (x == 0)]
    sites, properties = fibrils.sites, _columns(fibrils, PROPERTIES, offsets=True)
    images = (_matching_sites(sites, sites * t, _SAME_TO_A_FIT * fibrils.reach) for t in turns)
    return any(each is not None and is_even(properties, each, _SAME_TO_A_FIT) for each in images)


def _tilt_keeps(plane: int, slope: Slope) -> bool:
    """Return whether a tilt is even in a plane. The diagonal is used only without any tilt."""
    return not any(slope) if plane == DIAGONAL else slope[plane] == 0


def _matching_sites(sites: Floats, moved: Floats, tolerance: float) -> Ints | None:
    """Return the site that each moved one lands on, if they all land on one."""
    miss, image = KDTree(sites).query(moved)
    return image if miss.max() < tolerance else None


def _image(fibrils: Fibrils, plane: int, properties: list[Floats]) -> Ints | None:
    sites = fibrils.sites / fibrils.radius.mean()
    return mirror_images(sites, reflected(sites, plane), properties)


def _columns(fibrils: Fibrils, names: Sequence[str], *, offsets: bool) -> list[Floats]:
    """Return named properties, and any tip offsets. Those change no mesh, but share the load."""
    found = [getattr(fibrils, name) for name in names]
    return [*found, fibrils.tip_offset] if offsets and fibrils.tip_offset is not None else found
