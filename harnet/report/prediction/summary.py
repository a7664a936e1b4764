"""A prediction's totals and scores in words, for the terminal and the page."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import polars as pl
from rich.console import Console

from harnet.report.prediction.content import PredictionContent
from harnet.terminal import print_line, text_table
from harnet.text import counted, duration

AGREEMENT = (
    "Bias and 95% limits of agreement are of one held-out subject's total in training, beside the true mean "
    "there. They leave out time without a label."
)


def agreement_texts(labelled: PredictionContent) -> dict[str, str]:
    """By label, how far a subject's minutes were off."""
    texts = {}
    for row in [] if labelled.agreement is None else labelled.agreement.rows(named=True):
        limits = (
            ""
            if row["lower_minutes"] is None
            else f" ({row['lower_minutes']:+.2g} to {row['upper_minutes']:+.2g})"
        )
        texts[row["label"]] = f"{row['bias_minutes']:+.2g}{limits} of {row['true_minutes']:.3g} min".replace(
            "e+0", "e"
        )
    return texts


def score_lines(scores: Mapping[str, Any], mark: str = "") -> list[str]:
    """Sentences for a row of scores.csv."""

    def pair(prefix: str) -> str:
        f1 = scores[f"{prefix}macro_f1"]
        return f"accuracy {scores[f'{prefix}accuracy']:.1%}" + ("" if f1 is None else f", macro-F1 {f1:.1%}")

    counts = [
        f"Counts of {counted(scores['counted_recordings'], 'recording')}: mean error "
        f"{scores['count_error']:.1%}, "
        f"{scores['count_within_one']:.0%} within one"
        for _ in scores.keys() & {"count_error"}
    ]
    if "accuracy" not in scores:
        return counts
    lines = [f"On {scores['windows']:,} with a label{mark}: {pair('')}"]
    if "plain_accuracy" in scores:
        lines[0] += f"; before smoothing {pair('plain_')}"
    if abs(scores["timeline_accuracy"] - scores["accuracy"]) >= 5e-4 or scores["labelled_share"] < 0.995:
        lines.append(
            f"Over every labelled sample ({scores['labelled_share']:.0%} of the time): {pair('timeline_')}"
        )
    if "events" in scores:
        rate, delay = scores["false_alarms_per_hour"], scores["event_delay_seconds"]
        lines.append(
            f"Events: {scores['events_caught']:,} of {scores['events']:,} caught"
            + ("" if delay is None else f", after {delay:.1f} s on average")
            + f"; {counted(scores['false_alarms'], 'false alarm')}"
            + ("" if rate is None else f" ({rate:.2g} an hour)")
        )
    return lines + counts


def print_prediction(labelled: PredictionContent, console: Console, noun: str) -> None:
    """Print the time in each activity, and the scores if the data has labels."""
    mark, off = " (simulated data)" * labelled.simulated, agreement_texts(labelled)
    rows = [
        (label, duration(seconds), f"{share:.1%}", f"{bouts:,}", *[off.get(label, "")] * bool(off))
        for label, seconds, share, bouts in labelled.totals.rows()
    ]
    header = ("label", "time", "share", "bouts", *["bias (limits)"] * bool(off))
    console.print(
        text_table(counted(len(labelled.windows), noun) + mark, header, rows, numbers=len(header) - 1)
    )
    if off:
        print_line(console, AGREEMENT, "dim")
    subjects = 0 if labelled.subject_totals is None else labelled.subject_totals["subject"].n_unique()
    if subjects > 1:
        print_line(console, f"That is of {subjects:,} subjects together; subject_totals.csv has each.", "dim")
    if "count" in labelled.bouts.columns:
        periodic = labelled.bouts.drop_nulls("count").group_by("label", "cycle", maintain_order=True)
        for label, cycle, total, cadence in periodic.agg(pl.sum("count"), pl.median("cadence")).rows():
            print_line(console, f"{label}: {counted(total, cycle)}, about {cadence:.0f} a minute{mark}")
    if labelled.events is not None:
        print_line(
            console, f"{counted(len(labelled.events), 'event')} detected{mark}: see events.csv.", "bold"
        )
    for line in [] if labelled.scores is None else score_lines(labelled.scores.row(0, named=True), mark):
        print_line(console, line, "bold")
