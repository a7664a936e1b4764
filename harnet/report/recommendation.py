"""The one recommendation of a sweep over windows, rates and recipes, in words and as a table."""

from __future__ import annotations

import numpy as np

from harnet.report.answer import Answer, Finding, caveats, scored, who_is_new
from harnet.report.next_steps import Step, train_step
from harnet.report.scores.analysis import first_of_each
from harnet.report.scores.choice import Choice
from harnet.report.scores.comparisons import MEASURES
from harnet.report.tables.table import Table
from harnet.report.wording import percent, points, span
from harnet.text import counted

MOST_ROWS = 12


def decision(choice: Choice) -> Answer:
    """What to train, and what to expect of it."""
    taken, best, lead = choice.recommended, choice.options[0], choice.recommended.comparison
    brief = f"{scored(choice.score(taken), choice.measure)} over every labelled sample"
    brief += (
        f", the best of {len(choice.options):,}."
        if taken is best
        else (
            f": the fewest sensors and lowest rate within {points(choice.rule.margin).lstrip('+')} points of "
            f"the best "
            f"({percent(choice.score(best))}%, {best.name})."
        )
    )
    doubts = [*caveats(lead), *lead.smoothing_doubts * taken.smoothed]
    if not choice.paired:
        brief += " It is optimistic, since the same splits chose it."
        return Answer(lead, [Finding("Recommended", taken.name, brief)], doubts)
    again = np.mean(choice.rule.resampled() == choice.rule.chosen)
    brief += f" Resampling the {lead.sample_noun}s picks it {again:.0%} of the time."
    pooled = lead.pooled(choice.rule.nested())[choice.measure]
    expected = (
        f"Each of {counted(len(lead.repeats), lead.sample_noun)} is labelled whole by the choice that the "
        f"others "
        f"lead to (95% interval {span(pooled)}). {lead.manifest.labelled_share or 1:.0%} of the time had a "
        "label, and the rest is not scored."
    )
    findings = [
        Finding("Recommended", taken.name, brief),
        Finding(who_is_new(lead), scored(pooled.mean, choice.measure), expected),
    ]
    return Answer(lead, findings, doubts)


def decided_step(choice: Choice) -> Step:
    taken = choice.recommended
    step = train_step(taken.comparison, taken.configuration, "Train the recommended model")
    return Step(step.text + " Give predict smooth=auto." * taken.smoothed, step.code)


def variants_table(choice: Choice) -> Table:
    """The best options, each variant's best, and the recommended one."""
    wanted = {
        *choice.options[:4],
        *first_of_each(choice.options, lambda o: (o.comparison, o.configuration.model)),
    }
    shown = [*[option for option in choice.options if option in wanted][:MOST_ROWS], choice.recommended]
    rows = [
        (
            option.configuration.model + ", smoothed" * option.smoothed,
            option.configuration.subset,
            f"{option.comparison.manifest.window_seconds:.3g}",
            f"{option.comparison.manifest.rate:g}",
            percent(choice.score(option)) + " *" * (option is choice.recommended),
        )
        for option in choice.options
        if option in shown
    ]
    header = ["Classifier", "Sensors", "Window s", "Hz", f"Timeline {MEASURES[choice.measure]} %"]
    lead = choice.recommended.comparison
    note = "Every row is scored on the same labelled samples. * is recommended."
    return Table(
        "variants", "Variants by their timelines", lead.labelled(lead.dataset), header, rows, note, 2
    )
