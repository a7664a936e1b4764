"""Share the drawing of many charts among processes that each have the same list of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from harnet.report.figures.chart import Chart, Rendered

#: A chart, and the formats in which it is wanted.
Order = tuple[Chart, tuple[str, ...]]


def render_unclaimed(orders: Sequence[Order], claims: Path) -> dict[int, Rendered]:
    """Render those of ``orders`` that no other process has claimed in the folder ``claims``."""
    done = {}
    for number, (chart, formats) in enumerate(orders):
        try:
            (claims / str(number)).touch(exist_ok=False)
        except FileExistsError:
            continue
        done[number] = chart.rendered(*formats)
    return done


def adopt(orders: Sequence[Order], done: Mapping[int, Rendered]) -> None:
    """Give the charts what another process has rendered, so that they need not be drawn again."""
    for number, rendered in done.items():
        orders[number][0].drawn.append(rendered)
