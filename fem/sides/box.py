"""Sets a box's sides free, starting from the box between frictionless walls.

Let one pair of opposite sides move normally, as one harmonic along them, while the other pair
stays on its walls. That is a section problem. The motions of both pairs span all that the walls
forbade. With shapes scaled to unit energy, and a their amplitudes, freeing the sides adds

    a^T [[I, T], [T^T, I]]^-1 a

to the forces' work. T is the work that one pair's wall reactions do on the other's motions.
"""

import copy
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.linalg import solve_triangular

from fem.sides.resolution import SideResolution
from fem.sides.section import SideSection, shared_out
from fem.sides.series import DECAYED, NEGLIGIBLE, Series, add_squares
from fibrils.runtime.moved import renamed_argument
from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.backing import Backing
from fibrils.specimen.layout import Fibrils

# Its rows are the two parts of a harmonic: opposite sides that move alike, and oppositely.
_MIX = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
# A singular value of T below this changes nothing, and one this near 1 is a rigid motion.
_WEAK = 1e-6


class _Pair:
    """Two opposite sides, 2 `half_width` apart and 2 `half_length` long.

    Part 0 of a harmonic is even about the middle plane between them, and part 1 odd.
    """

    def __init__(self, half_width: float, half_length: float, resolution: SideResolution) -> None:
        self._half_width, self._half_length, self._resolution = half_width, half_length, resolution
        self.section = SideSection(
            resolution.across(half_width), resolution.down, resolution.backing
        )
        self.fundamental = np.pi / (2 * half_length)
        self.harmonics = resolution.harmonics(self.fundamental)
        self.norms = np.sqrt(half_length * np.where(self.harmonics, 1, 2))
        solved, self._interpolation = resolution.sample(self.harmonics)
        self.unknowns = self.section.unknowns * len(solved)
        parts = zip(*shared_out(self._parts, solved), strict=True)
        self._tops, self._motions, self._reactions = map(np.array, parts)

    def series(self, fibrils: Fibrils, axis: int, spread: float = 0.0) -> Series:
        """Return the series of these sides, when they face along `axis`.

        Each load may be `spread` evenly over a length along them. Shorter waves are then left out.
        """

        def place(x: Floats, y: Floats) -> tuple[Ints, Floats, Floats]:
            normal, along = (x, y) if axis == 0 else (y, x)
            angle = (self._half_length - along) * self.fundamental
            return (normal < 0).astype(np.int64), self._half_width - abs(normal), angle

        across, wavenumbers = self.section.across, self.harmonics * self.fundamental
        kept = slice(None)
        if spread:
            # A wave must also travel to the nearest load and back. The corners take the even and
            # the odd harmonics in equal numbers.
            way = 2 * place(fibrils.x, fibrils.y)[1].min()
            highest = min(2 * np.pi / spread, DECAYED / way)
            kept = slice(2 * np.count_nonzero(wavenumbers[::2] < highest))
        wavenumbers = wavenumbers[kept]
        weights = (wavenumbers[:, None] * across.support_starts < DECAYED) / self.norms[kept, None]
        weights *= np.sinc(wavenumbers * spread / (2 * np.pi))[:, None]
        shapes = np.tensordot(self._interpolation[kept], self._tops, 1) * weights[:, None, :, None]
        return Series(fibrils, place, across, shapes, _MIX, wavenumbers[-1])

    def sampled(self, parity: int, part: int) -> "_Sampled":
        """Return a few of the even or odd harmonics, which stand for them all."""
        chosen, interpolation = self._resolution.sample(self.harmonics[parity::2])
        basis, weights = np.linalg.qr(interpolation)
        rows = self._interpolation[chosen]
        return _Sampled(
            section=self.section,
            wavenumbers=chosen.astype(float) * self.fundamental,
            motions=np.tensordot(rows, self._motions[:, part], 1),
            reactions=np.tensordot(rows, self._reactions[:, part], 1),
            basis=basis,
            weights=weights / self.norms[chosen],
        )

    def _parts(self, harmonic: int) -> tuple[Floats, ...]:
        even = self._shapes(harmonic, 0)
        is_local = harmonic * self.fundamental * self._half_width > DECAYED
        odd = even if is_local else self._shapes(harmonic, 1)
        return tuple(np.array(pair) for pair in zip(even, odd, strict=True))

    def _shapes(self, harmonic: int, part: int) -> tuple[Floats, Floats, Floats]:
        """Return, for shapes of unit energy: u_z on the top, u_s on the side, and sigma_tt."""
        section, wavenumber = self.section, harmonic * self.fundamental
        side = section.u_s[0]
        held = [section.u_t[-1], section.u_z[-1], section.p[-1]] if part else [section.u_s[-1]]
        if part and not harmonic:
            held.append(side[:1])  # On a sliding base this one could move the pad as a whole.
        solutions = section.solve(wavenumber, section.unit_loads(side), held)
        compliance = solutions[side]
        factor = np.linalg.cholesky(compliance + np.diag(compliance.diagonal() == 0))
        shapes = solve_triangular(factor, solutions.T, lower=True).T
        return shapes[section.u_z[:, -1]], shapes[side], section.forces_along(wavenumber, shapes)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Sampled:
    """Values at a few harmonics. `basis @ weights` interpolates them, and divides by the norms."""

    section: SideSection
    wavenumbers: Floats
    motions: Floats
    reactions: Floats
    basis: Floats
    weights: Floats

    def work_on(self, other: "_Sampled") -> Floats:
        """Return the reactions' work on the other's motions, by both harmonics and both shapes."""
        cosines = self.section.across.cosine_integrals(other.wavenumbers)
        forces = np.tensordot(cosines, self.reactions, (1, 1)).transpose(1, 0, 3, 2)
        return -2 * forces @ other.motions


@dataclass(frozen=True, eq=False)
class _Corner:
    """The coupling of the two pairs for loads of one parity in x and in y: T's singular vectors."""

    parity: tuple[int, int]
    bases: tuple[Floats, Floats]
    vectors: tuple[Floats, Floats]
    values: Floats

    @classmethod
    def between(cls, pairs: list[_Pair], parity: tuple[int, int], backing: Backing) -> "_Corner":
        x, y = (pair.sampled(parity[1 - axis], parity[axis]) for axis, pair in enumerate(pairs))
        # By reciprocity either pair's reactions give T. Those of the longer wave are the surer.
        squares = x.wavenumbers[:, None] ** 2 + 1e-300, y.wavenumbers**2 + 1e-300
        share = (squares[1] / (squares[0] + squares[1]))[..., None, None]
        work = share * x.work_on(y) + (1 - share) * y.work_on(x).transpose(1, 0, 3, 2)
        work = np.einsum("ai,bj,ijkl->akbl", x.weights, y.weights, work, optimize=True)
        left, values, right = np.linalg.svd(
            work.reshape(-1, work.shape[2] * work.shape[3]), full_matrices=False
        )
        kept = (values > _WEAK) & (values < 1 - _WEAK)
        if backing.is_stack or (backing.base == "sliding" and parity == (1, 1)):
            # A sliding pad turns freely about its axis, and a stiff layer almost. T's value is then
            # 1, or past it by its error, but the mode's other part still counts.
            kept, values = values > _WEAK, 1 - np.maximum(abs(1 - values), _WEAK)
        return cls(parity, (x.basis, y.basis), (left[:, kept], right[kept].T), values[kept])

    def part(self, axis: int) -> tuple[slice, int]:
        """Return which harmonics, and which part, of a pair's amplitudes have this parity."""
        return slice(self.parity[1 - axis], None, 2), self.parity[axis]

    def coordinates(self, axis: int, amplitudes: Floats) -> Floats:
        return (self.bases[axis].T @ amplitudes[self.part(axis)]).ravel() @ self.vectors[axis]

    def expanded(self, axis: int, coordinates: Floats) -> Floats:
        basis = self.bases[axis]
        return basis @ (self.vectors[axis] @ coordinates).reshape(basis.shape[1], -1)

    def significant(self, probes: list[list[Floats]]) -> "_Corner":
        """Return the part that the fibrils feel, judged by each pair's random amplitudes."""
        x, y = (
            np.mean([self.coordinates(axis, each) ** 2 for each in amplitudes], axis=0)
            for axis, amplitudes in enumerate(probes)
        )
        kept = self.gains[1] * (x + y) > NEGLIGIBLE / 10
        kept[0] = True
        vectors = self.vectors[0][:, kept], self.vectors[1][:, kept]
        return replace(self, vectors=vectors, values=self.values[kept])

    @property
    def gains(self) -> tuple[Floats, Floats]:
        """What the inverse adds to the identity, for the coordinates' sum and difference."""
        return (1 / (1 + self.values) - 1) / 2, (1 / (1 - self.values) - 1) / 2


@renamed_argument("fineness", "resolution")
class BoxSides:
    """What freeing its four sides adds to the compliance of a box between walls."""

    def __init__(
        self, fibrils: Fibrils, half_widths: tuple[float, float], resolution: SideResolution
    ) -> None:
        half_x, half_y = half_widths
        pairs = [_Pair(half_x, half_y, resolution)]
        pairs.append(pairs[0] if half_x == half_y else _Pair(half_y, half_x, resolution))
        self.unknowns = sum(pair.unknowns for pair in pairs)
        self.rounding = max(pair.section.rounding() for pair in pairs)
        self._pairs, self._section, self._count = pairs, pairs[0].section, len(fibrils)
        self._series = [pair.series(fibrils, axis) for axis, pair in enumerate(pairs)]
        self._corners = [
            _Corner.between(pairs, (px, py), resolution.backing)
            for px, py in product((0, 1), (0, 1))
        ]

    def confined_compliance(self) -> float:
        """Return the top's displacement under a uniform unit stress, while the walls hold."""
        section = self._section
        load = np.zeros((section.unknowns, 1))
        load[section.u_z[:, -1], 0] = section.across.mass.sum(axis=1)
        moved = section.solve(0.0, load, [section.u_s[0], section.u_s[-1]])
        return float(load[:, 0] @ moved[:, 0] / load.sum())

    def under(self, fibrils: Fibrils, spread: tuple[float, float]) -> "BoxSides":
        """Return the same sides under other loads, which are `spread` along x and along y.

        Each pair of sides sees a load spread along itself only.
        """
        other = copy.copy(self)
        other._count = len(fibrils)
        other._series = [p.series(fibrils, k, spread[1 - k]) for k, p in enumerate(self._pairs)]
        probes = other._probes()
        x, y = (len(amplitudes[0]) // 2 for amplitudes in probes)
        other._corners = [
            replace(each, bases=(each.bases[0][:x], each.bases[1][:y])).significant(probes)
            for each in self._corners
        ]
        return other

    def among(self, keep: Mask) -> "BoxSides":
        part = copy.copy(self)
        part._series, part._count = [each.among(keep) for each in self._series], int(keep.sum())
        return part

    def apply(self, force: Floats) -> Floats:
        amplitudes = [series.amplitudes(force) for series in self._series]
        for corner in self._corners:
            x, y = (corner.coordinates(axis, each) for axis, each in enumerate(amplitudes))
            alike, opposed = corner.gains[0] * (x + y), corner.gains[1] * (x - y)
            for axis, added in enumerate((alike + opposed, alike - opposed)):
                amplitudes[axis][corner.part(axis)] += corner.expanded(axis, added)
        x, y = (s.displacement(each) for s, each in zip(self._series, amplitudes, strict=True))
        return x + y

    def _probes(self) -> list[list[Floats]]:
        """Return each pair's amplitudes under a few random loads."""
        forces = np.random.default_rng(0).standard_normal((4, self._count))
        return [[series.amplitudes(force) for force in forces] for series in self._series]

    def add_to(self, matrix: Floats, factor: float) -> None:
        probes = self._probes()
        corners = [corner.significant(probes) for corner in self._corners]
        sums = [np.zeros((2, self._count, len(corner.values))) for corner in corners]
        for axis, series in enumerate(self._series):
            for band, members, amplitudes in series.bands():
                add_squares(matrix, members, np.concatenate(amplitudes), factor)
                for corner, total in zip(corners, sums, strict=True):
                    basis = corner.bases[axis]
                    vectors = corner.vectors[axis].reshape(basis.shape[1], amplitudes.shape[-1], -1)
                    vectors = np.tensordot(basis[band.start // 2 : band.stop // 2], vectors, 1)
                    part = amplitudes[corner.part(axis)]
                    total[axis, members] += np.tensordot(part, vectors, ((0, 2), (0, 1)))
        for corner, (x, y) in zip(corners, sums, strict=True):
            for sign, gains, columns in zip((-1, 1), corner.gains, (x + y, x - y), strict=True):
                scaled = (columns * np.sqrt(abs(gains)))[None]
                add_squares(matrix, np.arange(self._count), scaled, sign * factor)
