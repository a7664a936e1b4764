"""Events: how many are caught at how many false alarms, by whom, and which were missed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from harnet.report.figures.chart import Chart
from harnet.report.figures.style import ACCENT, COLOURS, add_legend
from harnet.report.scores.comparisons import Comparison
from harnet.report.scores.events import EventScores
from harnet.report.sections.score_blocks import Block
from harnet.report.sections.stretches import stretch_blocks
from harnet.report.tables.table import MOST_ROWS, Table
from harnet.report.wording import ABSENT, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INTERVALS = "Intervals allow for chance among the events, and for differences between subjects."


def blocks(comparison: Comparison) -> list[Block]:
    if not comparison.manifest.events:
        return []
    found = [ranking(comparison), trade_off(comparison), by_subject(comparison)]
    if (mistakes := comparison.held_out("event_mistakes")) is not None:
        for kind, name, title in (
            ("missed", "misses", "Missed events"),
            ("false alarm", "false-alarms", "False alarms"),
        ):
            found += stretch_blocks(comparison, mistakes.filter(kind=kind).drop("kind"), name, title, "")
    return found


def ranking(comparison: Comparison) -> Table:
    texts = [(one, EventScores.of(comparison, one).texts()) for one in comparison.ranked[:MOST_ROWS]]
    rows = [(one.model, one.subset, percent(one.event_f1), *own.values()) for one, own in texts]
    header = ["Classifier", "Sensors", "Event F1 %", *texts[0][1]]
    note = f"FA/h is false alarms per hour of labelled time without an event. {INTERVALS}"
    return Table("events", "Events caught and false alarms", comparison.title, header, rows, note, labels=2)


def by_subject(comparison: Comparison) -> Table | None:
    if (table := comparison.held_out("event_subjects")) is None:
        return None
    counts = np.nan_to_num(table.drop("subject").to_numpy().astype(float))
    counts[:, -1] *= counts[:, 1]
    texts = [EventScores.of_counts(own[None]).texts() for own in counts]
    header = [name for name in texts[0] if not name.startswith("Delay,")]
    rows = [
        (name or ABSENT, *(own[key] for key in header))
        for name, own in zip(table["subject"], texts, strict=True)
    ]
    title = f"Events of each subject with {comparison.best.name}"
    return Table(
        "event-subjects", title, comparison.title, ["Subject", *header], rows, "In the first repeat."
    )


def trade_off(comparison: Comparison) -> Chart | None:
    if (curve := comparison.held_out("event_curve")) is None or not np.isfinite(curve.to_numpy()).all():
        return None
    found, (recall, rate) = EventScores.of(comparison, comparison.best), curve.to_numpy().T
    shown = rate <= max(10, 4 * found.rate.high)

    def draw(figure: Figure) -> None:
        axes, x, y = figure.subplots(), found.rate, found.recall
        handles = axes.plot(
            rate[shown], 100 * np.maximum.accumulate(recall)[shown], drawstyle="steps-post", color=ACCENT
        )
        axes.hlines(100 * y.mean, x.low, x.high, COLOURS[4])
        axes.vlines(x.mean, 100 * y.low, 100 * min(y.high, 1), COLOURS[4])
        handles += axes.plot(x.mean, 100 * y.mean, "o", color=COLOURS[4], markersize=6)
        lowest = 100 * max(0, min(y.low - 0.05, 1 - 3 * (1 - y.mean)))
        axes.set(
            xlabel="False alarms per hour", ylabel="Events caught (%)", xlim=(0, None), ylim=(lowest, 100.2)
        )
        axes.grid()
        add_legend(figure, handles, ["one threshold for all splits", "thresholds set in training"])

    note = (
        "The curve is of the held-out recordings, so a point picked from it would be optimistic. The dot, "
        "with "
        "its 95% intervals, is what training chose without them."
    )
    return Chart("event-curve", f"The trade-off with {comparison.best.name}", comparison.title, note, draw)
