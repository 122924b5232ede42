"""What a test imposes on one set of fibrils."""

import math
from dataclasses import dataclass, replace
from typing import Self

from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.case import Load
from fibrils.specimen.layout import Fibrils


@dataclass(frozen=True, eq=False)
class Loading:
    """The gaps, the preload and the machine.

    Attributes
    ----------
    gaps
        Each tip's distance from the surface at zero separation and no load. It holds the tilt, the
        probe and the tip offsets, so an attached tip moves by the separation plus its gap.
    preload
        The compressive force at which the approach turns. With None, every fibril starts attached.
    machine_stiffness
        The stiffness of a spring in series. The separation is that of its far end, the crosshead.
    """

    gaps: Floats
    preload: float | None = None
    machine_stiffness: float = math.inf

    @classmethod
    def of(
        cls, fibrils: Fibrils, load: Load | None = None, slope: tuple[float, float] | None = None
    ) -> Self:
        """Return what a case's `load` imposes on these fibrils, at its own tilt or at `slope`."""
        load = load or Load()
        gaps = fibrils.gaps(load.slope() if slope is None else slope, load.probe_radius)
        return cls(gaps, load.preload, load.machine_stiffness)

    @classmethod
    def with_machine_compliance(cls, gaps: Floats, machine_compliance: float) -> Self:
        """Return a loading with no preload, through a machine that is known by its compliance."""
        return cls(gaps, None, 1 / machine_compliance if machine_compliance else math.inf)

    @property
    def machine_compliance(self) -> float:
        """What the machine adds to every entry of the backing's compliance; 0 if it is rigid."""
        return 1 / self.machine_stiffness

    def subset(self, keep: Mask) -> Self:
        """Return the same test of some of the fibrils."""
        return replace(self, gaps=self.gaps[keep])
