"""Writes a figure twice: as PNG for the page, and as PDF for a paper."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

_PRINT_DPI = 300  # Raster parts of a PDF get the resolution that is usual in print.


def write_figure(figure: Figure, stem: Path, dpi: int) -> None:
    """Write `stem`.png and `stem`.pdf."""
    figure.savefig(f"{stem}.png", dpi=dpi)
    # The layout is the slowest part of drawing, and the PNG has settled it.
    engine = figure.get_layout_engine()
    try:
        # Many journals refuse matplotlib's default Type 3 fonts; 42 is TrueType.
        with rc_context({"pdf.fonttype": 42, "figure.autolayout": False}):
            figure.set_layout_engine(None)
            figure.savefig(f"{stem}.pdf", dpi=_PRINT_DPI, metadata={"CreationDate": None})
    finally:
        figure.set_layout_engine(engine)
