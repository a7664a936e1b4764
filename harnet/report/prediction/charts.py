"""Signals with their bouts, a row a day, and the confusions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from harnet.data.wall_clock import WallClock
from harnet.data.windows import run_edges
from harnet.report.blocks.chart import Chart
from harnet.report.blocks.drawing import COLOURS, INK, Drawing, Look, Shape
from harnet.report.blocks.plot import ROW, Axis, Plot, heat_grid, linear, named
from harnet.report.prediction.timelines import DAY, Bouts, Envelope, Timeline, by_day

Colours = Mapping[str, str]
COLUMNS, MOST_LANES, MOST_DAYS, MOST_NUMBERED = 720, 30, 62, 25
#: The height of a sensor's signal, in lanes.
SIGNAL_LANES = 4
#: A recording that lasts longer than this gets a row a day.
LONG_SECONDS = 0.75 * DAY
TIME_UNITS = (("hours", 3600), ("minutes", 60), ("seconds", 1))
CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600)


def is_long(timeline: Timeline) -> bool:
    first, last = timeline.extent
    return last - first > LONG_SECONDS


def timeline_chart(timeline: Timeline, colours: Colours, context: str) -> Chart:
    if is_long(timeline):
        note = (
            f"Each row shows the range of {timeline.sensors[0][0]} above the predicted labels"
            + (", and the true ones below those" if len(timeline.true.start) else "")
            + ". Where bouts are too short to draw, two minutes take their commonest label."
        )
        return Chart("", timeline.title, context, note, lambda drawing: draw_days(drawing, timeline, colours))
    note = "Coloured bars are predicted" + (", and black lines true." if len(timeline.true.start) else ".")
    note += " The axes of a sensor are blue, orange and green."
    return Chart(
        "", timeline.title, context, note, lambda d: draw_lanes(d, timeline, colours, timeline.sensors)
    )


def overview_chart(timelines: Sequence[Timeline], colours: Colours, title: str) -> Chart:
    """The bouts of several recordings, for timeline.png."""

    def draw(drawing: Drawing) -> None:
        for timeline in timelines:
            drawing.paragraph(timeline.title)
            if is_long(timeline):
                draw_days(drawing, timeline, colours)
            else:
                draw_lanes(drawing, timeline, colours, ())

    labelled = any(len(timeline.true.start) and not is_long(timeline) for timeline in timelines)
    return Chart("", title, "Black lines are the true labels." * labelled, "", draw)


def draw_lanes(
    drawing: Drawing, timeline: Timeline, colours: Colours, sensors: Sequence[tuple[str, str, Sequence[int]]]
) -> None:
    """The sensors' signals, and below them a lane for each label."""
    predicted, true = (b.coarsened(*timeline.extent, COLUMNS) for b in (timeline.predicted, timeline.true))
    present = {*predicted.label.tolist(), *true.label.tolist()}
    lanes = [name for name in colours if name in present][:MOST_LANES]
    signal, above = Envelope.join([timeline.signal], COLUMNS), SIGNAL_LANES * len(sensors)
    ticks = [(float(above + lane), name) for lane, name in enumerate(lanes)]
    ranges = [(signal.low[:, columns].min(), signal.high[:, columns].max()) for *_, columns in sensors]
    for number, ((name, unit, _), (low, high)) in enumerate(zip(sensors, ranges, strict=True)):
        top = SIGNAL_LANES * number
        ticks += [(top + 0.9, name), (top + 1.7, f"{low:.3g} to {high:.3g} {unit}".strip())]
    rows = Axis(-0.5, above + max(len(lanes), 1) - 0.5, ticks, of_names=True)
    plot = Plot(drawing, _time_axis(timeline), rows, ROW * (rows.high - rows.low))
    for number, ((*_, columns), bounds) in enumerate(zip(sensors, ranges, strict=True)):
        top = SIGNAL_LANES * number
        _draw_signal(plot, signal, columns, bounds, top - 0.3, top + SIGNAL_LANES - 0.8)
    for lane, name in enumerate(lanes, above):
        own = predicted[predicted.label == name]
        plot.boxes(own.start, own.end, lane - 0.4, lane + (0.15 if len(true.start) else 0.4), colours[name])
        own = true[true.label == name]
        plot.boxes(own.start, own.end, lane + 0.24, lane + 0.38, INK)


def draw_days(drawing: Drawing, timeline: Timeline, colours: Colours) -> None:
    """A row for each day that has samples, along the hours of the clock on the wall."""
    clock, signal = timeline.clock or WallClock(0.0), timeline.signal
    pieces = [by_day(one.start, one.end, clock) for one in (timeline.predicted, timeline.true, signal)]
    every = np.unique(pieces[2][3])
    days = every[:MOST_DAYS]
    names = [f"{day.item():%a} {day}" if timeline.clock else f"day {day.astype(int) + 1}" for day in days]
    present = {*timeline.predicted.label.tolist(), *timeline.true.label.tolist()}
    shown = [name for name in colours if name in present][:MOST_LANES]
    drawing.legend(shown, [Look(colours[name], "square") for name in shown])
    ticks = [(hour * 3600.0, f"{hour:02}:00") for hour in range(0, 25, 3)]
    hours = Axis(0, DAY, ticks, "Time of day" if timeline.clock else "Hours since the start of the day's row")
    plot = Plot(drawing, hours, named(names), len(days) * (36 if len(days) <= 14 else 20))
    columns = timeline.sensors[0][2]
    bounds = signal.low[:, columns].min(), signal.high[:, columns].max()
    strips = ((0.0, 0.27), (0.31, 0.42)) if len(timeline.true.start) else ((0.0, 0.42), (0.0, 0.0))

    def within(day: np.datetime64, which: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        index, start, end = (values[pieces[which][3] == day] for values in pieces[which][:3])
        left, right = ((clock.local(t) - day) / np.timedelta64(1, "s") for t in (start, end - 1e-3))
        return index, left, np.maximum(left, right)

    for row, day in enumerate(days):
        for which, (bouts, strip) in enumerate(zip((timeline.predicted, timeline.true), strips, strict=True)):
            index, left, right = within(day, which)
            own = Bouts(left, right, bouts.label[index]).coarsened(0, DAY, COLUMNS)
            for name in set(own.label.tolist()):
                same = own[own.label == name]
                plot.boxes(same.start, same.end, row + strip[0], row + strip[1], colours[name])
        index, left, right = within(day, 2)
        today = Envelope.join([Envelope(left, right, signal.low[index], signal.high[index])], COLUMNS // 2)
        _draw_signal(plot, today, columns, bounds, row - 0.45, row - 0.03)
    if len(every) > len(days):
        drawing.paragraph(f"The first {len(days)} of {len(every):,} days.")


def _draw_signal(
    plot: Plot,
    signal: Envelope,
    columns: Sequence[int],
    bounds: tuple[float, float],
    top: float,
    bottom: float,
) -> None:
    """A band between the extremes of each channel, which is a line where each point is one sample."""
    gaps = signal.start[1:] - signal.end[:-1] > 1e-3 * (plot.x.high - plot.x.low)
    edges = run_edges(np.append(0, gaps.cumsum()))
    span = float(bounds[1] - bounds[0]) or 1.0
    for colour, column in zip(COLOURS, columns, strict=False):
        low, high = (
            plot.at(signal.start, bottom + (top - bottom) * (values[:, column] - bounds[0]) / span)
            for values in (signal.low, signal.high)
        )
        bands = [np.vstack([low[a:b], high[a:b][::-1]]) for a, b in pairwise(edges)]
        plot.drawing.add(Shape([b for b in bands if len(b) > 2], colour, colour, width=0.4, opacity=0.7))


def _time_axis(timeline: Timeline) -> Axis:
    """Times of day if there is a clock, and otherwise seconds, minutes or hours from the start."""
    (first, last), clock = timeline.extent, timeline.clock
    if clock is None:
        name, size = next(unit for unit in TIME_UNITS if last - first >= 5 * unit[1] or unit[1] == 1)
        ticks = linear([first / size, last / size], ticks=8, pad=0).ticks
        return Axis(first, last, [(place * size, text) for place, text in ticks], name.capitalize())
    step = next((step for step in CLOCK_STEPS if (last - first) / step <= 7), CLOCK_STEPS[-1])
    places = np.arange(first + -(clock.origin + first + clock.offset(first)) % step, last, step)
    texts = (
        [text[11 : 19 if step < 60 else 16] for text in clock.text(places).tolist()] if len(places) else []
    )
    return Axis(
        first,
        last,
        list(zip(places.tolist(), texts, strict=True)),
        f"Time, from {clock.text([first])[0][:10]}",
    )


def confusion_chart(true: Sequence[str], predicted: Sequence[str], counts: np.ndarray, context: str) -> Chart:
    def draw(drawing: Drawing) -> None:
        cells = np.argwhere(counts).tolist() if len(predicted) <= MOST_NUMBERED else []
        texts = {(row, column): f"{counts[row, column]:,}" for row, column in cells}
        depth = np.sqrt(counts / counts.sum(1, keepdims=True))
        heat_grid(drawing, named(predicted, "Predicted"), named(true, "True"), depth, texts)

    return Chart("", "Confusions", context, "Windows; the darker, the more of its true label's.", draw)
