"""Fill a template of ``templates/``. Users' text is escaped, and a page needs no other file."""

from __future__ import annotations

import base64
from functools import cache
from typing import Any

import jinja2

from harnet.report.figures.chart import Chart
from harnet.report.tables.table import MOST_ROWS, Table
from harnet.report.wording import plain
from harnet.text import counted


def render(name: str, **values: Any) -> str:
    return template(name).render(**values)


def warm_up() -> None:
    """Load Matplotlib, the fonts and the templates, for a process that can do so before it has results."""
    for name in _environment().list_templates():
        template(name)
    Chart("", "", "", "", lambda figure: figure.subplots()).rendered("svg", "pdf", "png")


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
    environment.filters |= {"plain": plain, "counted": counted}
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.tests["chart"] = lambda block: not isinstance(block, Table)
    environment.globals["most_rows"] = MOST_ROWS
    return environment
