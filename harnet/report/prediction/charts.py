"""Draw a recording's signals with its bouts, or a long recording as a row a day."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from harnet.data.wall_clock import DAY, WallClock
from harnet.data.windows import run_edges
from harnet.report.figures.chart import Chart
from harnet.report.figures.style import COLOURS, INK, ROW, add_legend, label, name_rows
from harnet.report.prediction.timelines import Bouts, Envelope, Timeline
from harnet.timeline.totals import by_day

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Colours = Mapping[str, str]
COLUMNS, MOST_LANES, MOST_DAYS = 720, 30, 62
#: In inches: a sensor's signal, and a time axis with its label.
SIGNAL_HEIGHT, AXIS_HEIGHT = 0.75, 0.45
#: A recording that lasts longer than this gets a row a day.
LONG_SECONDS = 0.75 * DAY
TIME_UNITS = (("h", 3600), ("min", 60), ("s", 1))
CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600)


def timeline_chart(timeline: Timeline, colours: Colours, context: str) -> Chart:
    """One recording's signals and bouts."""
    if _is_long(timeline):
        days = len(_days(timeline))
        note = (
            f"Each row shows the range of {timeline.sensors[0][0]} above the predicted labels"
            + (", and the true ones below those" if len(timeline.true.start) else "")
            + ". Where bouts are too short to draw, two minutes take their commonest label."
            + f" These are the first {MOST_DAYS} of {days:,} days." * (days > MOST_DAYS)
        )
        draw = partial(_draw_overview, timelines=[timeline], colours=colours, titled=False)
        return Chart("", timeline.title, context, note, draw)
    note = "Coloured bars are predicted" + (", and black lines true." if len(timeline.true.start) else ".")
    note += " The axes of a sensor are blue, orange and green."
    return Chart(
        "", timeline.title, context, note, partial(_draw_signals, timeline=timeline, colours=colours)
    )


def overview_chart(timelines: Sequence[Timeline], colours: Colours, context: str) -> Chart:
    """The bouts of several recordings, for timeline.png."""
    draw = partial(_draw_overview, timelines=timelines, colours=colours, titled=True)
    return Chart("", "Predicted activities", context, "", draw)


def _is_long(timeline: Timeline) -> bool:
    first, last = timeline.extent
    return last - first > LONG_SECONDS


def _days(timeline: Timeline) -> np.ndarray:
    return np.unique(by_day(timeline.signal.start, timeline.signal.end, timeline.clock)[3])


def _labels(timelines: Sequence[Timeline], colours: Colours) -> list[str]:
    present = {
        name for one in timelines for bouts in (one.predicted, one.true) for name in bouts.label.tolist()
    }
    return [name for name in colours if name in present][:MOST_LANES]


def _height(timeline: Timeline, colours: Colours) -> float:
    if not _is_long(timeline):
        return ROW * max(len(_labels([timeline], colours)), 1)
    days = min(len(_days(timeline)), MOST_DAYS)
    return days * (0.45 if days <= 14 else 0.25)


def _draw_overview(figure: Figure, timelines: Sequence[Timeline], colours: Colours, titled: bool) -> None:
    from matplotlib.patches import Patch

    heights = [_height(timeline, colours) for timeline in timelines] or [ROW]
    figure.set_figheight(sum(heights) + len(heights) * (AXIS_HEIGHT + 0.25 * titled))
    grid = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    for axes, timeline in zip(grid, timelines, strict=False):
        (_draw_days if _is_long(timeline) else _draw_lanes)(axes, timeline, colours)
        axes.set_title(label(timeline.title, 80) * titled)
    keys = [(name, colours[name]) for name in _labels([*filter(_is_long, timelines)], colours)]
    keys += [("true label", INK)] * any(len(one.true.start) and not _is_long(one) for one in timelines)
    if keys:
        add_legend(figure, [Patch(color=colour) for _, colour in keys], [name for name, _ in keys])


def _draw_signals(figure: Figure, timeline: Timeline, colours: Colours) -> None:
    heights = [*[SIGNAL_HEIGHT] * len(timeline.sensors), _height(timeline, colours)]
    figure.set_figheight(sum(heights) + 0.1 * len(heights) + AXIS_HEIGHT)
    *above, lanes = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    signal, (first, last) = Envelope.join([timeline.signal], COLUMNS), timeline.extent
    for axes, (name, unit, columns) in zip(above, timeline.sensors, strict=True):
        _draw_bands(axes, signal, columns, last - first)
        axes.set(xlim=(first, last), xticks=[])
        axes.set_ylabel(
            label(name, 24) + f"\n({label(unit, 16)})" * bool(unit), rotation=0, ha="right", va="center"
        )
        axes.locator_params("y", nbins=3)
    _draw_lanes(lanes, timeline, colours)


def _draw_lanes(axes: Axes, timeline: Timeline, colours: Colours) -> None:
    """A lane for each label."""
    predicted, true = (b.coarsened(*timeline.extent, COLUMNS) for b in (timeline.predicted, timeline.true))
    lanes = _labels([timeline], colours)
    for lane, name in enumerate(lanes):
        height = 0.55 if len(true.start) else 0.8
        _draw_bars(axes, predicted[predicted.label == name], lane - 0.4, height, colours[name])
        _draw_bars(axes, true[true.label == name], lane + 0.24, 0.14, INK)
    name_rows(axes, lanes)
    _set_time_axis(axes, timeline)


def _draw_days(axes: Axes, timeline: Timeline, colours: Colours) -> None:
    """A row for each day that has samples, along the local time of day."""
    clock, signal, columns = timeline.clock or WallClock(0.0), timeline.signal, timeline.sensors[0][2]
    pieces = [by_day(one.start, one.end, clock) for one in (timeline.predicted, timeline.true, signal)]
    days = _days(timeline)[:MOST_DAYS]
    least, most = signal.low[:, columns].min(), signal.high[:, columns].max()
    strips = ((0.0, 0.27), (0.31, 0.11)) if len(timeline.true.start) else ((0.0, 0.42), (0.0, 0.0))

    def within(day: np.datetime64, which: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        index, start, end = (values[pieces[which][3] == day] for values in pieces[which][:3])
        left, right = ((clock.local(t) - day) / np.timedelta64(1, "s") for t in (start, end - 1e-3))
        return index, left, np.maximum(left, right)

    for row, day in enumerate(days):
        for which, (bouts, (top, height)) in enumerate(
            zip((timeline.predicted, timeline.true), strips, strict=True)
        ):
            index, left, right = within(day, which)
            own = Bouts(left, right, bouts.label[index]).coarsened(0, DAY, COLUMNS)
            for name in np.unique(own.label).tolist():
                _draw_bars(axes, own[own.label == name], row + top, height, colours[name])
        index, left, right = within(day, 2)
        low, high = (
            row - 0.03 - 0.42 * (values[index] - least) / (float(most - least) or 1.0)
            for values in (signal.high, signal.low)
        )
        _draw_bands(axes, Envelope.join([Envelope(left, right, low, high)], COLUMNS // 2), columns, DAY)
    name_rows(axes, [f"{d.item():%a} {d}" if timeline.clock else f"day {d.astype(int) + 1}" for d in days])
    axes.set_xticks(range(0, 24 * 3600 + 1, 3 * 3600), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    axes.set(xlim=(0, DAY), xlabel="Time of day" if timeline.clock else "Time since the start of the row")


def _draw_bars(axes: Axes, bouts: Bouts, top: float, height: float, colour: str) -> None:
    if len(bouts.start):  # the edge keeps a short bout visible
        spans = list(zip(bouts.start, bouts.end - bouts.start, strict=True))
        axes.broken_barh(spans, (top, height), color=colour, linewidth=0.3)


def _draw_bands(axes: Axes, signal: Envelope, columns: Sequence[int], seconds: float) -> None:
    """A band between the extremes of each channel, which is a line where each point is one sample."""
    from matplotlib.collections import PolyCollection

    gaps = signal.start[1:] - signal.end[:-1] > 1e-3 * seconds
    edges = run_edges(np.append(0, gaps.cumsum()))
    for colour, column in zip(COLOURS, columns, strict=False):
        low, high = (
            np.column_stack([signal.start, values[:, column]]) for values in (signal.low, signal.high)
        )
        bands = [np.vstack([low[a:b], high[a:b][::-1]]) for a, b in pairwise(edges) if b - a > 1]
        axes.add_collection(PolyCollection(bands, color=colour, linewidth=0.4, alpha=0.7))
    axes.autoscale_view()


def _set_time_axis(axes: Axes, timeline: Timeline) -> None:
    """Times of day if there is a clock, and otherwise seconds, minutes or hours from the start."""
    from matplotlib.ticker import MaxNLocator

    (first, last), clock = timeline.extent, timeline.clock
    if clock is None:
        unit, size = next(unit for unit in TIME_UNITS if last - first >= 5 * unit[1] or unit[1] == 1)
        ticks = np.asarray(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(first / size, last / size))
        places, texts, name = ticks * size, [f"{tick:.10g}" for tick in ticks], f"Time ({unit})"
    else:
        step = next((step for step in CLOCK_STEPS if (last - first) / step <= 7), CLOCK_STEPS[-1])
        places = np.arange(first + -(clock.origin + first + clock.offset(first)) % step, last, step)
        stamps = clock.text(places).tolist() if len(places) else []
        texts = [stamp[11 : 19 if step < 60 else 16] for stamp in stamps]
        name = f"Time of day, from {clock.text([first])[0][:10]}"
    axes.set_xticks(places, texts)
    axes.set(xlim=(first, last), xlabel=name)
