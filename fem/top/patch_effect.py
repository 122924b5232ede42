"""What a fitted top adds to the compliance of a bed's patches: a raised mesh's less a flat one's.

Both are condensed once onto the nodes under the bed, and those serve every grid. Everything here is
dimensionless.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fem.additions import LowRankTerm
from fem.elasticity.body import Body, Parity
from fem.top.disc_loads import DiscLoads, TopCells
from fem.top.shape_effect import cover, top_sizing
from fem.volume.cell_sizes import build_mesh, with_pad_sizes
from fem.volume.truncation import Block
from fibrils.mechanics.bed import Field
from fibrils.mechanics.peeling.patches import Patches
from fibrils.runtime.limits import require_memory
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.backing import Backing
from fibrils.specimen.outlines import Outline, outer_radius
from meshes.mesh import TAGS
from meshes.volume.solid import Geometry
from meshes.warp import Warp

# A patch's load is sampled at this many points to the side of the smallest facet.
_POINTS_PER_FACET = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class ShapedTop:
    """A backing whose top has a `rise`, under a bed. Only the load's `classes` are solved."""

    backing: Backing
    block: Block
    outline: Outline
    rise: Field
    mirrors: tuple[bool, bool]
    classes: list[Parity]
    memory_gb: float | None

    @property
    def reach(self) -> float:
        return outer_radius(self.outline)

    @property
    def half_widths(self) -> tuple[float, float]:
        return self.outline.half_widths


class PatchEffect:
    """The top's effect on one mesh. It keeps plain arrays only."""

    def __init__(self, top: ShapedTop, scale: float, degree: int) -> None:
        backing, block = top.backing, top.block
        sizing = top_sizing(top, backing.thickness, scale)
        self._outline, self._facet = top.outline, sizing.rim
        bed = cover(top, block.plan, sizing.rim / 2)
        geometry = Geometry(
            plan=block.plan,
            depth=block.depth,
            interfaces=block.interfaces,
            bed=bed,
            mirrors=top.mirrors,
        )
        # A pad's foot is far from the top, so its error cancels, and one thin layer there will do.
        sizing = with_pad_sizes(sizing, backing, bed.half_widths, scale, 2)
        sizing = replace(sizing, foot_layers=min(sizing.foot_layers, 1))
        mesh = build_mesh(geometry, sizing, degree, top.memory_gb)
        flat = Body(
            mesh, poisson=backing.poisson, support=block.support, degree=degree, stack=block.stack
        )
        warp = Warp(mesh, backing.thickness)
        shaped = flat.raised(warp.raised(top.rise(*warp.plan)))
        self.unknowns, self._cells = flat.unknowns, TopCells.of(flat)
        self._loaded = self._under_bed()
        entries = (len(top.classes) + 3) * len(self._loaded) ** 2
        require_memory(8 * entries, "the fitted top", top.memory_gb)
        loads = sparse.eye_array(flat.unknowns, format="csc")[:, self._loaded]
        self._cores = {}
        for parity in top.classes:
            cores = []
            for body in (flat, shaped):
                cores.append(body.condense(loads, parity))
                body.release()
            self._cores[parity] = (cores[1] - cores[0]) / 2 ** sum(top.mirrors)

    def addition(self, patches: Patches) -> LowRankTerm:
        """Return the change in the patches' compliance."""
        sites, shares = self._samples(patches)
        loads = DiscLoads(self._cells, sites, np.zeros(len(sites)))
        terms = [(shares @ loads.matrix(p)[:, self._loaded], c) for p, c in self._cores.items()]
        return LowRankTerm(terms, np.zeros(len(patches)))

    def _under_bed(self) -> Ints:
        """Return the unknowns of u_z on every facet of the top that touches the bed."""
        cells, mesh = self._cells, self._cells.mesh
        on_bed = np.zeros(len(mesh.points), bool)
        on_bed[mesh.facets[mesh.facet_tags == TAGS["bed"]]] = True
        return np.unique(cells.unknowns[on_bed[cells.nodes].any(axis=1)[:, None] & cells.on_top])

    def _samples(self, patches: Patches) -> tuple[Floats, sparse.csr_array]:
        """Return points of the bed, and each one's share of each patch's force.

        A patch's stress falls linearly to its neighbours' centres. Steps would squeeze a thin
        incompressible layer far more than the smooth stress that they stand for.
        """
        index, lines, hats = patches.lattice.index, [], []
        for k, centres in enumerate((patches.x, patches.y)):
            size, count = patches.size[k], patches.lattice.shape[k]
            each = math.ceil(_POINTS_PER_FACET * size / self._facet)
            places = (np.arange(-each, (count + 1) * each) + 0.5) / each - 0.5
            lines.append(centres[0] + size * (places - index[0, k]))
            hats.append(sparse.csr_array(np.maximum(1 - abs(places - np.c_[:count]), 0)))
        x, y = (grid.ravel() for grid in np.meshgrid(*lines, indexing="ij"))
        inside = self._outline.contains(x, y)
        rows = np.ravel_multi_index(tuple(index.T), patches.lattice.shape)
        shares = sparse.kron(*hats, format="csr")[rows][:, inside]
        # A sliver that holds no point is loaded at its centroid.
        missed = shares.sum(axis=1) == 0
        own = sparse.eye_array(len(patches), format="csr")[:, missed]
        shares = sparse.hstack([shares, own], format="csr")
        sites = np.vstack([np.c_[x, y][inside], np.column_stack(patches.centroid)[missed]])
        return sites, sparse.diags_array(1 / shares.sum(axis=1)) @ shares
