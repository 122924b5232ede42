"""The former home of two functions of `fibrils.specimen.symmetry`."""

from fibrils.specimen.symmetry import has_diagonal, mirrors

__all__ = ["has_diagonal", "mirrors"]
