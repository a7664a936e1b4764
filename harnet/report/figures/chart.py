"""A figure with its caption, and its SVG, PDF and PNG files."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harnet.files import atomic_path
from harnet.report.figures.style import HEIGHT, SOFT, STYLE, WIDTH, label
from harnet.report.wording import SIMULATED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The parts of a context that start like this are printed on the figure, since they must not get lost.
STAMPED = (SIMULATED, "protocol: ", "provisional")
STAMP_HEIGHT = 0.14
#: Without dates, the same figure gives the same file.
METADATA: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class Rendered:
    """A figure's ``files`` by format, its ``width`` in inches, and a ``notice`` of missing fonts."""

    files: dict[str, bytes]
    width: float
    notice: str


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure that is drawn when it is first needed. Its title is a caption, and no part of its files.

    Args:
        name: Of its files; empty if it has none.
        context: The data and scheme, with the labels for simulated data and protocols, joined by " · ".
        note: Shown below it on a page.
        draw: Fills an empty figure, which has constrained layout, and may resize it.
        folded: Whether a page hides it until it is asked for.
    """

    name: str
    title: str
    context: str
    note: str
    draw: Callable[[Figure], object]
    folded: bool = False
    drawn: list[Rendered] = field(default_factory=list, init=False, repr=False)

    @property
    def stamp(self) -> str:
        return " · ".join(part for part in self.context.split(" · ") if part.startswith(STAMPED))

    def figure(self) -> Figure:
        """A new Matplotlib figure, which pyplot does not know of. Warns of characters that have no font."""
        with _styled():
            figure, notice = self._build()
        if notice:
            warnings.warn(notice, stacklevel=2)
        return figure

    def rendered(self, *formats: str) -> Rendered:
        """Its files in these formats (``svg``, ``pdf``, ``png``), from one layout. They are kept."""
        for earlier in self.drawn:
            if earlier.files.keys() >= set(formats):
                return earlier
        files = {}
        with _styled():
            figure, notice = self._build()
            if engine := figure.get_layout_engine():
                engine.execute(figure)
            figure.set_layout_engine(None)  # or each format would be laid out and drawn twice
            for kind in formats:
                figure.savefig(file := io.BytesIO(), format=kind, metadata=METADATA.get(kind))
                files[kind] = file.getvalue()
        self.drawn.append(Rendered(files, figure.get_figwidth(), notice))
        return self.drawn[-1]

    def save(self, path: Path) -> str:
        """Write it in the format of the path's suffix. Returns the notice of missing fonts, or ``""``."""
        rendered = self.rendered(path.suffix[1:])
        with atomic_path(path) as scratch:
            scratch.write_bytes(rendered.files[path.suffix[1:]])
        return rendered.notice

    def _build(self) -> tuple[Figure, str]:
        from matplotlib.figure import Figure
        from matplotlib.layout_engine import ConstrainedLayoutEngine

        from harnet.report.figures.fonts import choose_fonts

        layout = ConstrainedLayoutEngine()
        figure = Figure((WIDTH, HEIGHT), layout=layout)
        self.draw(figure)
        if self.stamp:
            figure.set_figheight(height := figure.get_figheight() + STAMP_HEIGHT)
            layout.set(rect=(0, STAMP_HEIGHT / height, 1, 1 - STAMP_HEIGHT / height))
            figure.text(0.005, 0.02 / height, label(self.stamp, 100), size=6.5, color=SOFT, va="bottom")
        return figure, choose_fonts(figure)


@contextmanager
def _styled() -> Iterator[None]:
    """Use harnet's style, and then put the caller's rcParams back."""
    import matplotlib.style

    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the notice says it once
        yield
