"""The plans under the names that earlier releases gave them. `catalogue` lists the studies."""

from studies.shipped.layer_grading import plan as layer_grading
from studies.shipped.points import BASES, Plan, contrast
from studies.shipped.thickness import POISSON_RATIOS
from studies.shipped.thickness import plan as thickness
from studies.shipped.tilt import plan as tilt
from studies.shipped.validity import plan as validity
from studies.shipped.width import plan as width

__all__ = [
    "BASES",
    "POISSON_RATIOS",
    "Plan",
    "contrast",
    "layer_grading",
    "thickness",
    "tilt",
    "validity",
    "width",
]
