"""Mirror symmetry of a layout, which splits its compliance into classes of even and odd loads."""

from itertools import product

import numpy as np
from scipy import sparse

from fem.body import Parity, sign
from fibrils.mechanics.level import Slopes
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.symmetry import alike, mirror_images
from meshes.mesh import DIAGONAL, reflected


def parities(mirrors: tuple[bool, bool], even: tuple[bool, bool]) -> list[Parity]:
    """Return the classes that a load needs. The even one is last."""
    signs = [
        (-1, 1) if mirror and not flat else (1,) for mirror, flat in zip(mirrors, even, strict=True)
    ]
    return list(product(signs[0], signs[1]))


class Symmetry:
    """The reflections in x and y that leave dimensionless sites and their `shapes` unchanged.

    `kept` lists the fibrils in the part that is meshed. A class's block has a row and a column
    for each of them: G[i, j] = sum over reflections g of sign(g) C[i, g(j)].

    With `diagonal`, a layout that has both mirrors is also tried in x = y. If it has that one too,
    an eighth is kept, and its only class is the one that is even in all three.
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
        self.sites, everyone = sites.copy(), np.arange(len(sites))
        for plane, image in self.images.items():
            on_plane = self.sites[image == everyone]
            self.sites[image == everyone] = (on_plane + reflected(on_plane, plane)) / 2
        inside = (self.sites[:, self.mirrors] >= 0).all(axis=1)
        if self.diagonal:
            inside &= self.sites[:, 1] <= self.sites[:, 0]
        self.kept = np.flatnonzero(inside)
        # The kept fibrils' images under each set of reflections.
        self._orbit: dict[tuple[int, ...], Ints] = {(): self.kept}
        for plane, image in self.images.items():
            self._orbit |= {(*done, plane): image[index] for done, index in self._orbit.items()}
        self.pieces = sum(index == self.kept for index in self._orbit.values())
        """Into how many parts the mirrors cut each kept fibril."""

    @property
    def order(self) -> int:
        """How many copies of the meshed part make the whole."""
        return len(self._orbit)

    def evenness(self, properties: list[Floats], slopes: Slopes) -> tuple[bool, bool]:
        """Return along which axes fibrils of these properties, under these tilts, load evenly."""
        x, y = (
            axis in self.images
            and all(slope[axis] == 0 for slope in slopes)
            and all(alike(values, self.images[axis]) for values in properties)
            for axis in range(2)
        )
        return x, y

    def allows(self, properties: list[Floats], slopes: Slopes) -> bool:
        """Return whether the kept part can carry such a load. An eighth needs an even one."""
        return not self.diagonal or (
            all(self.evenness(properties, slopes))
            and all(alike(values, self.images[DIAGONAL]) for values in properties)
        )

    def active(self, parity: Parity) -> Ints:
        """Return the places in `kept` of fibrils that carry load: none on an odd mirror does."""
        odd = [plane for plane in self.images if sign(parity, plane) < 0]
        return np.flatnonzero((self.sites[self.kept][:, odd] > 0).all(axis=1))

    def fold_forces(self, forces: Floats, parity: Parity) -> Floats:
        """Return one class's part of the forces, on the meshed part of each kept fibril."""
        total = sum(s * forces[index] for s, index in self._signed(parity))
        return total / (self.order * self.pieces)

    def fold(self, matrix: Floats, parity: Parity) -> Floats:
        """Return one class's block of a whole matrix, for its active fibrils."""
        active = self.active(parity)
        rows = matrix[self.kept[active]]
        return np.sum([s * rows[:, index[active]] for s, index in self._signed(parity)], axis=0)

    def add_unfolded(self, matrix: Floats, block: Floats, parity: Parity) -> None:
        """Add to a whole matrix the one that has this block in this class and none in others."""
        active = self.active(parity)
        # A fibril on a mirror is its own image, and so is visited once for each piece.
        share = block / (self.order * np.outer(self.pieces[active], self.pieces[active]))
        for (s, rows), (t, columns) in product(self._signed(parity), repeat=2):
            matrix[np.ix_(rows[active], columns[active])] += s * t * share

    def spread(self, parity: Parity) -> sparse.csr_array:
        """Return the matrix from one class's values at its active fibrils to those at all."""
        active = self.active(parity)
        shape, columns = (len(self.sites), len(active)), np.arange(len(active))
        parts = [
            sparse.csr_array((s / self.pieces[active], (index[active], columns)), shape)
            for s, index in self._signed(parity)
        ]
        return sum(parts[1:], parts[0])

    def _signed(self, parity: Parity) -> list[tuple[int, Ints]]:
        return [
            (int(np.prod([sign(parity, plane) for plane in planes])), index)
            for planes, index in self._orbit.items()
        ]
