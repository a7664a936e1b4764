"""Render many charts."""

from __future__ import annotations

from collections.abc import Sequence

from harnet.report.figures.chart import Chart, Rendered


def render_all(charts: Sequence[Chart], *formats: str) -> list[Rendered]:
    """What ``Chart.rendered`` gives for each."""
    return [chart.rendered(*formats) for chart in charts]
