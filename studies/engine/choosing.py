"""The model that a command uses when none is named."""

from fibrils.specimen.case import Case
from studies.engine.honouring import honours

# Cheapest first. The last honours every key.
_ON_A_PAD = ("fem-pad", "fem-footprint", "fem-solid")
_UNBOUNDED = ("footprint", "fem-kernel", "fem-footprint", "fem-solid")


def cheapest_model(case: Case) -> str:
    """Return the cheapest model of separate fibrils that honours the case, width included."""
    ranked = _ON_A_PAD if case.backing.is_pad else _UNBOUNDED
    return next((name for name in ranked if honours(name, case)), ranked[-1])
