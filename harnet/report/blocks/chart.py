"""A titled figure, which is laid out once for all its files."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from harnet.report.blocks.drawing import SOFT, Drawing
from harnet.report.blocks.figure_files import as_pdf, as_png, as_svg
from harnet.report.figures.chart import Rendered

#: In points: the text of a printed page, and what a phone shows at a size that can be read.
WIDTH, PHONE_WIDTH = 504, 270


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure, and how to draw it at any width.

    Args:
        name: Of its files; empty if it has none.
        context: Printed on it: the data and scheme, with the labels for simulated data and protocols.
        note: Shown below it on a page.
        folded: Whether a page hides it until it is asked for.
    """

    name: str
    title: str
    context: str
    note: str
    draw: Callable[[Drawing], None]
    folded: bool = False

    def laid_out(self, width: float) -> Drawing:
        drawing = Drawing(width)
        drawing.paragraph(self.title, 9.5, bold=True)
        drawing.top += 4
        self.draw(drawing)
        drawing.top += 4
        drawing.paragraph(self.context, colour=SOFT)
        return drawing

    @cached_property
    def drawing(self) -> Drawing:
        return self.laid_out(WIDTH)

    @cached_property
    def svg(self) -> bytes:
        return as_svg(self.drawing)

    @cached_property
    def pdf(self) -> bytes | None:
        """``None`` if no installed font has all its characters."""
        return as_pdf(self.drawing)

    @cached_property
    def png(self) -> bytes:
        return as_png(self.drawing)

    def rendered(self, *formats: str) -> Rendered:
        return Rendered({kind: getattr(self, kind) for kind in formats}, self.drawing.width / 72, "")
