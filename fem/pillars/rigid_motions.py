"""The rigid-body motions of tips, and how mirror planes act on them.

A tip has six: its lift, shifts along x and y, and turns about x, y and z. A tip that slides, or
stands on the axis of a section, has only the first. A vector lists them tip by tip.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from fem.elasticity.body import Parity, sign
from fem.volume.symmetry import Symmetry
from fibrils.runtime.types import Floats
from fibrils.specimen.symmetry import reflected

RIGID = 6
"""This is the number of motions that a rigid body has in space."""


def displacements(arms: Floats) -> Floats:
    """Return u[point, axis, motion] at points of a tip that lie `arms` from its centre."""
    (x, y), one, zero = arms.T, np.ones(len(arms)), np.zeros(len(arms))
    u_x = [zero, one, zero, zero, zero, -y]
    u_y = [zero, zero, one, zero, zero, x]
    u_z = [one, zero, zero, y, -x, zero]
    return np.moveaxis(np.array([u_x, u_y, u_z]), -1, 0)


def projector(symmetry: Symmetry, parity: Parity, motions: int) -> sparse.csr_array:
    """Return the matrix that takes one class's part of the motions of all tips."""
    count = len(symmetry.sites)
    total = sparse.eye_array(count * motions, format="csr")
    for plane, image in symmetry.images.items():
        mirror = reflected(np.eye(3), plane)
        # A turn is an axial vector, which a mirror also reverses.
        own = block_diag(1.0, mirror[:2, :2], -mirror)[:motions, :motions]
        swap = sparse.csr_array((np.ones(count), (image, np.arange(count))), (count, count))
        total = (total + sign(parity, plane) * sparse.kron(swap, own, "csr") @ total) / 2
    return sparse.csr_array(total)


def kept_part(symmetry: Symmetry, parity: Parity, motions: int) -> sparse.csr_array:
    """Return the matrix that takes one class's part, on the tips that are meshed."""
    rows = (motions * symmetry.kept[:, None] + np.arange(motions)).ravel()
    return projector(symmetry, parity, motions)[rows]


def unfolded(symmetry: Symmetry, blocks: dict[Parity, Floats], motions: int) -> Floats:
    """Return the stiffness of all tips, from that of the meshed ones in each class.

    A class that was not solved gets a multiple of the identity, which keeps the matrix regular
    and is felt by no load that the solved classes can carry.
    """
    scale = np.mean([block.diagonal()[::motions].mean() for block in blocks.values()])
    whole = scale * np.eye(len(symmetry.sites) * motions)
    for parity, block in blocks.items():
        part = kept_part(symmetry, parity, motions)
        whole += symmetry.order * (part.T @ block @ part)
        whole -= scale * projector(symmetry, parity, motions).toarray()
    return whole
