"""Example windows: of each activity, of those that are confused, and of one warped onto another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from harnet.report.blocks.chart import Chart
from harnet.report.blocks.drawing import COLOURS, MUTED, Drawing, Look, fitted
from harnet.report.blocks.plot import Axis, Plot, linear
from harnet.report.scores.analysis import confused_pairs
from harnet.report.scores.comparisons import Comparison
from harnet.report.scores.grouping import UNNAMED
from harnet.study.explain.stored import ExampleWindows, Warpings
from harnet.study.results import Run

MOST_CLASSES, MOST_PAIRS, MOST_AXES = 24, 3, 4
#: A warping's cost matrix is drawn with at most this many cells a side, and this many of its links.
MOST_CELLS, MOST_LINKS = 48, 40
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

    def typical(self, label: int, prefix: str = "") -> Example:
        title = prefix + self.run.manifest.classes[label]
        return title, self.samples.signals[label, self.channels], float(self.samples.seconds[label])

    def draw_legend(self, drawing: Drawing) -> None:
        own = [self.run.manifest.channels[index] for index in self.channels]
        drawing.legend([channel["axis"] or channel["name"] for channel in own], [*map(Look, COLOURS)])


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


def _draw_examples(drawing: Drawing, examples: list[Example], least_width: float) -> None:
    """On one scale, so that they can be compared."""
    y = linear(np.concatenate([signal.ravel() for _, signal, _ in examples]), ticks=4)
    for title, signal, seconds in drawing.panels(examples, least_width):
        drawing.paragraph(fitted(title, drawing.room))
        x = linear((0, seconds), ticks=4, pad=0)
        plot = Plot(drawing, x, y, 52)
        for colour, values in zip(COLOURS, signal, strict=False):
            plot.line(np.linspace(0, seconds, len(values), endpoint=False), values, colour, 0.7)


def typical(comparison: Comparison) -> Chart | None:
    sensor = shown_sensor(comparison)
    if sensor is None:
        return None
    labels = np.flatnonzero(sensor.samples.counts.sum(axis=0)).tolist()

    def draw(drawing: Drawing) -> None:
        sensor.draw_legend(drawing)
        _draw_examples(drawing, [sensor.typical(label) for label in labels[:MOST_CLASSES]], 110)

    note = "Time is in seconds." + (
        f" The first {MOST_CLASSES} activities." if len(labels) > MOST_CLASSES else ""
    )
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

    def draw(drawing: Drawing) -> None:
        sensor.draw_legend(drawing)
        for pair in pairs[:MOST_PAIRS]:
            examples = [sensor.typical(label, "Typical: ") for label in pair]
            for at, (true, predicted, subject) in enumerate(
                explanation.mistakes.tolist() if explanation else []
            ):
                if explanation and {true, predicted} == set(pair) and len(examples) == 2:
                    who = f" ({manifest.subjects[subject]})" if subject >= 0 else ""
                    signal, seconds = explanation.mistaken_signals[at], explanation.mistaken_seconds[at]
                    examples.append(
                        (f"Mistaken: {manifest.classes[true]}{who}", signal[sensor.channels], seconds)
                    )
            _draw_examples(drawing, examples, 120)

    note = "A row a pair, on one scale; time is in seconds."
    note += " A mistaken window is of the activity named, and was taken for the other." if explanation else ""
    return Chart("confused-signals", f"The most confused pairs: {sensor.name}", comparison.title, note, draw)


def warping(comparison: Comparison) -> Chart | None:
    found, names = (
        next((run.warpings for run in comparison.runs if run.warpings), None),
        comparison.manifest.classes,
    )
    if found is None:
        return None

    def draw(drawing: Drawing) -> None:
        drawing.legend(
            [f"test: {names[found.test_class]}", "reference", "path"],
            [*map(Look, COLOURS[:2]), Look(COLOURS[4])],
        )
        for item in drawing.panels(range(len(found.references)), 200):
            name = names[found.reference_classes[item]]
            drawing.paragraph(
                f"Onto the mean of {name}: distance {found.distances[item]:.3g}",
                8,
            )
            _draw_warping(drawing, found, item)

    note = (
        "Above, the samples that the path matches, with the reference moved up. Below, the path over the "
        "cost of each match; darker costs more. A path near the diagonal needs little warping."
    )
    title = f"Dynamic time warping of one test {'window' if found.raw else 'feature vector'}"
    return Chart("warping", title, comparison.labelled(comparison.data_name), note, draw)


def _draw_warping(drawing: Drawing, found: Warpings, item: int) -> None:
    test, path, step = found.test, found.paths[item], "sample" if found.raw else "feature"
    lifted = found.references[item] - found.references[item].min() + test.max() + 0.3 * np.ptp(test)
    plot = Plot(drawing, linear((0, len(test) - 1), ticks=0), linear([*test, *lifted], ticks=0), 70, False)
    mine, theirs = path[:: -(-len(path) // MOST_LINKS)].T
    plot.spans(mine, theirs, test[mine], lifted[theirs], MUTED, 0.5)
    for colour, values in zip(COLOURS, (test, lifted), strict=False):
        plot.line(np.arange(len(values)), values, colour)
    stride = -(-len(test) // MOST_CELLS)
    cost = found.costs[item][::stride, ::stride].T
    y, x = (
        Axis(-0.5, size - 0.5, (), f"{side} {step}")
        for size, side in zip(cost.shape, ("Reference", "Test"), strict=True)
    )
    plot = Plot(drawing, x, y, 150, frame=False)
    plot.shade(np.sqrt(cost / (found.costs.max() or 1)))
    plot.line((path[:, 0] + 0.5) / stride - 0.5, (path[:, 1] + 0.5) / stride - 0.5, COLOURS[4], 1.8)
