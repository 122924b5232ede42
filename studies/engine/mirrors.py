"""Which mirror planes an array has, found without the finite-element stack."""

from functools import lru_cache

from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.symmetry import mirror_images


@lru_cache(maxsize=2)
def mirrors(fibrils: Fibrils, properties: tuple[str, ...]) -> tuple[bool, bool]:
    """Return whether x -> -x, and y -> -y, leave the sites and these properties as they are."""
    sites = fibrils.sites
    return _holds(fibrils, properties, sites * (-1, 1)), _holds(
        fibrils, properties, sites * (1, -1)
    )


@lru_cache(maxsize=2)
def has_diagonal(fibrils: Fibrils, properties: tuple[str, ...]) -> bool:
    """Return whether swapping x and y leaves the sites and these properties as they are."""
    return _holds(fibrils, properties, fibrils.sites[:, ::-1])


def _holds(fibrils: Fibrils, properties: tuple[str, ...], images: Floats) -> bool:
    values, unit = [getattr(fibrils, name) for name in properties], fibrils.radius.mean()
    if "compliance" in properties and fibrils.tip_offset is not None:
        values.append(fibrils.tip_offset)  # It changes no mesh, but shares the load as springs do.
    return mirror_images(fibrils.sites / unit, images / unit, values) is not None
