"""Filling a template of ``templates/``. Users' text is escaped, and a page needs no other file."""

from __future__ import annotations

import base64
from dataclasses import dataclass
from functools import cache
from typing import Any

import jinja2

from harnet.report.blocks.chart import PHONE_WIDTH, WIDTH, Chart
from harnet.report.blocks.figure_files import as_svg
from harnet.report.blocks.text_table import MOST_ROWS
from harnet.report.wording import plain
from harnet.text import counted


@dataclass(frozen=True)
class Picture:
    """An SVG in base 64, and its width over the usual one, above 1 for a figure that had to grow."""

    data: str
    growth: float


def render(name: str, **values: Any) -> str:
    return template(name).render(**values)


def template(name: str) -> jinja2.Template:
    return _environment().get_template(name)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("harnet.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"plain": plain, "counted": counted, "pictures": _pictures}
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.globals["most_rows"] = MOST_ROWS
    return environment


def _pictures(chart: Chart) -> list[Picture]:
    """For a wide screen and for a phone."""
    narrow = chart.laid_out(PHONE_WIDTH)
    return [
        Picture(base64.b64encode(svg).decode(), growth)
        for svg, growth in (
            (chart.svg, chart.drawing.width / WIDTH),
            (as_svg(narrow), narrow.width / PHONE_WIDTH),
        )
    ]
