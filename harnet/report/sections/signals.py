"""Example windows: of each activity, of those that are confused, and of one warped onto another."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from harnet.report.figures.chart import Chart
from harnet.report.figures.style import (
    COLOURS,
    MUTED,
    add_legend,
    label,
)
from harnet.report.scores.analysis import confused_pairs
from harnet.report.scores.comparisons import Comparison
from harnet.report.scores.grouping import UNNAMED
from harnet.study.explain.stored import ExampleWindows, Warpings
from harnet.study.results import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

MOST_CLASSES, MOST_PAIRS, MOST_AXES = 24, 3, 4
#: A warping is drawn with at most this many of its links.
MOST_LINKS = 40
#: A title, ``[channel, time]`` and its seconds.
Example = tuple[str, np.ndarray, float]


@dataclass(frozen=True, eq=False)
class SensorView:
    """The channels that stand for a window: those of one modality at one unit."""

    run: Run
    samples: ExampleWindows
    channels: list[int]

    @property
    def name(self) -> str:
        first = self.run.manifest.channels[self.channels[0]]
        name = " ".join(part for part in (first["unit"], first["modality"]) if part not in UNNAMED)
        return (name or "the signal") + (f" ({first['physical_unit']})" if first["physical_unit"] else "")

    def typical(self, index: int, prefix: str = "") -> Example:
        title = prefix + self.run.manifest.classes[index]
        return title, self.samples.signals[index, self.channels], float(self.samples.seconds[index])

    def draw(self, figure: Figure, rows: list[list[Example]]) -> None:
        """A grid of windows on one scale. They share one pair of axes, since each pair takes long to draw."""
        every = [signal for row in rows for _, signal, _ in row]
        low, high = min(own.min() for own in every), max(own.max() for own in every)
        longest = max(seconds for row in rows for *_, seconds in row)
        axes, columns, size = figure.subplots(), max(map(len, rows)), (high - low) or 1.0
        across, down = 1.08 * longest, 1.35 * size
        lines: list[list[np.ndarray]] = [[] for _ in self.channels]
        for row, examples in enumerate(rows):
            for column, (title, signal, seconds) in enumerate(examples):
                x, y = column * across, -row * down
                axes.text(x, y + high, label(title, 100 // columns), size=7, va="bottom", in_layout=False)
                time = x + np.linspace(0, seconds, signal.shape[1], endpoint=False)
                for own, values in zip(lines, signal, strict=True):
                    own += [np.column_stack([time, y + values]), np.full((1, 2), np.nan)]
        handles = [axes.plot(*np.concatenate(own).T, linewidth=0.7)[0] for own in lines]
        times = [(at * across + time, time) for at in range(columns) for time in (0, longest / 2)]
        axes.set_xticks([place for place, _ in times], [f"{time:.3g}" for _, time in times])
        marks = [
            float(f"{value:.{1 if low < 0 < high else 3}g}")
            for value in (low + 0.15 * size, high - 0.15 * size)
        ]
        levels = [(mark - row * down, mark) for row in range(len(rows)) for mark in marks]
        axes.set_yticks([place for place, _ in levels], [f"{mark:g}".replace("-", "−") for _, mark in levels])
        axes.set(
            xlim=(-0.02 * longest, columns * across),
            ylim=(low - (len(rows) - 0.95) * down, high + 0.3 * size),
        )
        axes.set(xlabel="Time (s)", ylabel=label(self.name))
        figure.set_figheight(0.45 + 0.85 * len(rows))
        channels = [self.run.manifest.channels[index] for index in self.channels]
        add_legend(figure, handles, [channel["axis"] or channel["name"] for channel in channels])


def shown_sensor(comparison: Comparison) -> SensorView | None:
    """An accelerometer if the winner has one, at the unit that it relies on most."""
    best, run = comparison.best, next((run for run in comparison.runs if run.samples), None)
    if run is None or run.samples is None:
        return None
    explanation, loss = run.explanation, {}
    if explanation:
        drops = zip(explanation.kinds, explanation.names, explanation.drop, strict=True)
        loss = {name: drop.mean() for kind, name, drop in drops if kind == "unit"}
    sensors = [(channel["unit"], channel["modality"]) for channel in run.manifest.channels]
    chosen = max(
        sensors,
        key=lambda one: (
            one[0] in best.units and one[1] in best.modalities,
            one[1] == "acc",
            loss.get(one[0], 0),
        ),
    )
    return SensorView(
        run, run.samples, [index for index, one in enumerate(sensors) if one == chosen][:MOST_AXES]
    )


def typical(comparison: Comparison) -> Chart | None:
    sensor = shown_sensor(comparison)
    if sensor is None:
        return None
    labels = np.flatnonzero(sensor.samples.counts.sum(axis=0)).tolist()

    def draw(figure: Figure) -> None:
        examples = [sensor.typical(index) for index in labels[:MOST_CLASSES]]
        sensor.draw(figure, [examples[first : first + 4] for first in range(0, len(examples), 4)])

    note = "All on one scale." + f" The first {MOST_CLASSES} activities." * (len(labels) > MOST_CLASSES)
    title, context = (
        f"A typical window of each activity: {sensor.name}",
        comparison.labelled(comparison.data_name),
    )
    return Chart("signals", title, context, note, draw, folded=len(labels) > 8)


def confused(comparison: Comparison) -> Chart | None:
    sensor, pairs = shown_sensor(comparison), confused_pairs(comparison.confusion(comparison.best))
    if sensor is None or not pairs:
        return None
    explanation, manifest = sensor.run.explanation, sensor.run.manifest
    if sensor.run is not comparison.best.run:  # its mistakes are those of another model
        explanation = None

    def draw(figure: Figure) -> None:
        rows = []
        for pair in pairs[:MOST_PAIRS]:
            examples = [sensor.typical(index, "Typical: ") for index in pair]
            for at, (true, predicted, subject) in enumerate(
                explanation.mistakes.tolist() if explanation else []
            ):
                if explanation and {true, predicted} == set(pair) and len(examples) == 2:
                    who = f" ({manifest.subjects[subject]})" if subject >= 0 else ""
                    signal, seconds = explanation.mistaken_signals[at], explanation.mistaken_seconds[at]
                    examples.append(
                        (f"Mistaken: {manifest.classes[true]}{who}", signal[sensor.channels], seconds)
                    )
            rows.append(examples)
        sensor.draw(figure, rows)

    note = "A row a pair, on one scale."
    note += " A mistaken window is of the activity named, and was taken for the other." if explanation else ""
    return Chart("confused-signals", f"The most confused pairs: {sensor.name}", comparison.title, note, draw)


def warping(comparison: Comparison) -> Chart | None:
    found, names = (
        next((run.warpings for run in comparison.runs if run.warpings), None),
        comparison.manifest.classes,
    )
    if found is None:
        return None

    def draw(figure: Figure) -> None:
        grid = figure.subplots(2, len(found.references), height_ratios=(1, 2), squeeze=False)
        for item, (above, below) in enumerate(grid.T):
            name = label(names[found.reference_classes[item]], 20)
            above.set_title(f"Onto the mean of {name}: distance {found.distances[item]:.3g}")
            handles = _draw_warping(above, below, found, item)
        figure.set_figheight(3.8)
        add_legend(figure, handles, [f"test: {names[found.test_class]}", "reference", "path"])

    note = (
        "Above, the samples that the path matches, with the reference moved up. Below, the path over the "
        "cost of each match; darker costs more. A path near the diagonal needs little warping."
    )
    title = f"Dynamic time warping of one test {'window' if found.raw else 'feature vector'}"
    return Chart("warping", title, comparison.labelled(comparison.data_name), note, draw)


def _draw_warping(above: Axes, below: Axes, found: Warpings, item: int) -> list[Line2D]:
    test, path, step = found.test, found.paths[item], "sample" if found.raw else "feature"
    lifted = found.references[item] - found.references[item].min() + test.max() + 0.3 * np.ptp(test)
    mine, theirs = path[:: -(-len(path) // MOST_LINKS)].T
    above.plot([mine, theirs], [test[mine], lifted[theirs]], color=MUTED, linewidth=0.5)
    handles = [*above.plot(test, color=COLOURS[0]), *above.plot(lifted, color=COLOURS[1])]
    above.set_axis_off()
    cost = np.sqrt(found.costs[item].T / (found.costs.max() or 1))
    below.imshow(cost, cmap="Blues", vmin=0, vmax=1, origin="lower", aspect="auto", interpolation="nearest")
    below.set(xlabel=f"Test {step}", ylabel=f"Reference {step}")
    return [*handles, *below.plot(*path.T, color=COLOURS[4], linewidth=1.8)]
