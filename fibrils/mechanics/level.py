"""What a model yields at one resolution, with the means to judge it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils

type Slopes = list[tuple[float, float]]


@dataclass(frozen=True, kw_only=True)
class Resolution:
    """How finely to solve. `scale` multiplies every cell size; 1 is the default mesh.

    `degree` overrides the elements' degree. The rest serve convergence studies: `extent` fixes how
    far an unbounded backing is meshed, as a multiple of the usual distance; `splits` halves every
    cell of an axisymmetric mesh that many times; and `raw` asks for the plain solution, with no
    correction and no witness.
    """

    scale: float = 1.0
    degree: int | None = None
    extent: float | None = None
    splits: int = 0
    raw: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Level[T]:
    """A backing compliance or a bed's solution, and witnesses to its error.

    Attributes
    ----------
    witnesses
        Each is a weight and the same thing computed another way. A result's error estimate is
        `floor` plus the weighted sum of how far the witnesses' results lie from it.
    floor_is_backings
        Whether `floor` is an error of the backing's compliance alone. It then counts only by the
        backing's share of the array's compliance.
    detachment_share
        A detachment force gets this share of the floor, and at least this share of the fibril
        forces' estimate.
    stiffness_share
        The fibril forces get at least this share of the stiffness's estimate.
    degree
        The elements' degree, if raising it is the way to a tight tolerance.
    fields
        Takes the fibril forces (for a bed, the separation), and returns the whole mesh with
        displacement and pressure.
    release
        Frees the factorisation that makes `fields` quick.
    serves
        Whether the compliance also holds for other springs on the same discs, and other tilts.
    """

    value: T
    witnesses: list[tuple[float, T]] = field(default_factory=list)
    floor: float = 0.0
    floor_is_backings: bool = False
    detachment_share: float = 1.0
    stiffness_share: float = 0.0
    unknowns: int = 0
    dimension: int = 0
    degree: int = 0
    fields: Callable[[Floats], Any] | None = None
    release: Callable[[], None] = lambda: None
    serves: Callable[[Fibrils, Slopes], bool] = lambda fibrils, slopes: True
