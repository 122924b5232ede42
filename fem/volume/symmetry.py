"""Mirror symmetry of a layout, which splits its compliance into classes of even and odd loads."""

from itertools import product

import numpy as np
from scipy import sparse

from fem.elasticity.body import Parity, sign
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.symmetry import Mirrors, reflected


def parities(mirrors: tuple[bool, bool], even: tuple[bool, bool]) -> list[Parity]:
    """Return the classes that a load needs. The even one is last."""
    signs = [
        (-1, 1) if mirror and not flat else (1,) for mirror, flat in zip(mirrors, even, strict=True)
    ]
    return list(product(signs[0], signs[1]))


class Symmetry(Mirrors):
    """The mirrors of a layout, and the way between its whole matrices and their classes' blocks.

    `kept` lists the fibrils in the part that is meshed. A class's block has a row and a column
    for each of them: G[i, j] = sum over reflections g of sign(g) C[i, g(j)].

    With the diagonal, an eighth is kept, and its only class is the one that is even in all three.
    """

    def __init__(
        self, sites: Floats, shapes: list[Floats], *, enabled: bool = True, diagonal: bool = False
    ) -> None:
        super().__init__(sites, shapes, enabled=enabled, diagonal=diagonal)
        self.sites, everyone = sites.copy(), np.arange(len(sites))
        for plane, image in self.images.items():
            on_plane = self.sites[image == everyone]
            self.sites[image == everyone] = (on_plane + reflected(on_plane, plane)) / 2
        inside = (self.sites[:, self.mirrors] >= 0).all(axis=1)
        if self.diagonal:
            inside &= self.sites[:, 1] <= self.sites[:, 0]
        self.kept = np.flatnonzero(inside)
        # The orbit holds the kept fibrils' images under each set of reflections.
        self._orbit: dict[tuple[int, ...], Ints] = {(): self.kept}
        for plane, image in self.images.items():
            self._orbit |= {(*done, plane): image[index] for done, index in self._orbit.items()}
        self.pieces = sum(index == self.kept for index in self._orbit.values())
        """Into how many parts the mirrors cut each kept fibril."""

    @property
    def order(self) -> int:
        """How many copies of the meshed part make the whole."""
        return len(self._orbit)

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
