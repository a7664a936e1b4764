"""What a study found and what went wrong in it, in sentences that the page and the terminal share."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from harnet.report.scores.analysis import (
    change,
    contrasts,
    difference,
    first_of_each,
    grouped,
    smallest_within,
)
from harnet.report.scores.choice import comparable, sensor_rule
from harnet.report.scores.comparisons import MEASURES, RANDOM_SCHEMES, Comparison, shared_measure
from harnet.report.scores.events import EventScores, between, number
from harnet.report.statistics import t_interval
from harnet.report.wording import percent, points, signed_span, span
from harnet.study.pooling import timeline_scores
from harnet.study.results import UNEQUAL, Results
from harnet.study.store import ADAPTED
from harnet.text import counted, duration, listing
from harnet.timeline.notices import MUCH_UNLABELLED

MARGIN = 0.01
NOT_MEASURED = "Not measured"
#: A smaller difference between two scores does not show in percent with one decimal.
VISIBLE = 5e-4
NESTED = " Each is labelled by the configuration that did best on the others."
NUMBER = re.compile(r"\b\d+(?:[.,]\d+)*(?:e[+-]?\d+)?")


@dataclass(frozen=True)
class Finding:
    """A question's short ``value``, the ``brief`` that must go with it, and further ``detail``."""

    question: str
    value: str
    brief: str
    detail: str = ""

    @property
    def measured(self) -> bool:
        return self.value != NOT_MEASURED


@dataclass(frozen=True)
class Answer:
    """The findings of one comparison, and what weakens them."""

    comparison: Comparison
    findings: list[Finding]
    caveats: list[str]


@dataclass(frozen=True)
class Fault:
    """The cells that share a reason for failing or for not converging."""

    reason: str
    cells: int
    where: str


def families(comparisons: list[Comparison]) -> list[list[Comparison]]:
    """The comparisons with a ranking, grouped by their windows and protocol. The first of each leads.

    Of the variants of one data set, the best comes first: by its timeline, or else by its window score.
    """
    groups = grouped(
        (one for one in comparisons if one.ranked), lambda one: (one.data_name, one.manifest.protocol)
    )
    ordered = []
    for peers in grouped(groups, lambda family: comparable(family[0])):
        measure = shared_measure([family[0] for family in peers])
        whole = [family[0].timeline_seconds(family[0].best) for family in peers]
        scores = [getattr(family[0].best, measure) for family in peers]
        if measure != "event_f1" and all(seconds is not None for seconds in whole):
            scores = [timeline_scores(np.sum(seconds, 0))[measure] for seconds in whole]  # type: ignore[arg-type]
        ordered += [peers[at] for at in np.argsort(-np.round(scores, 12), kind="stable")]
    return ordered


def answer(family: list[Comparison], margin: float = MARGIN) -> Answer:
    lead = family[0]
    findings = [_best(lead), _smallest(lead, margin), _new_subject(lead), _gap(family)]
    if lead.manifest.events:
        findings = [_events(lead), *findings[:2]]
    elif whole := _timeline(lead):
        findings = [whole, *(one for one in findings if one.question != whole.question)]
    treated = (_smoothed(lead), _turned(lead))
    return Answer(lead, [*findings, *filter(None, treated)], caveats(lead))


def scored(share: float, measure: str) -> str:
    """A bare percentage is an accuracy."""
    return f"{percent(share)}%" + f" {MEASURES[measure]}" * (measure != "accuracy")


def _best(comparison: Comparison) -> Finding:
    best, baseline, estimate = comparison.best, comparison.baseline, comparison.estimate(comparison.best)
    brief = f"{scored(best.score, comparison.measure)} on {best.subset}"
    brief += "" if np.isnan(estimate.low) else f" (95% interval {span(estimate)})"
    if comparison.measure == "event_f1":
        brief += "."
    else:
        other = comparison.measure != "accuracy"
        brief += (
            f", and {percent(best.accuracy)}% accuracy" * other + " on windows" * _differs(comparison) + "."
        )
        brief += (
            f" Majority-class baseline: {scored(getattr(baseline, comparison.measure), comparison.measure)}"
        )
        brief += f", {percent(baseline.accuracy)}% accuracy" * other + "."
    if lengths := comparison.manifest.length_baseline:
        brief += (
            f" The segments' lengths alone give {scored(lengths[comparison.measure], comparison.measure)}."
        )
    tests = contrasts(comparison, "model")
    level = [test.rival.model for test in tests if not test.significant]
    detail = ""
    if level:
        some = "any" if len(level) == len(tests) else f"{len(level):,}"
        rivals = " or ".join(level) if len(level) <= 4 else f"{some} of its {len(tests):,} rivals"
        detail = f"Paired tests cannot tell it from {rivals} on these sensors."
    elif tests:
        detail = "It beats every other classifier on these sensors in paired tests."
    if len(comparison.ranked) > 1:
        detail += f" As the best of {len(comparison.ranked):,}, this figure is optimistic"
        nested = comparison.nested
        detail += "." if nested is None else f"; the nested estimate is {percent(nested.mean())}%."
    if comparison.measure == "macro_f1":
        detail += (
            f" Macro-F1 leads because {baseline.activity} has at least {UNEQUAL} times the windows of the "
            "rarest activity, which accuracy would hide."
        )
    return Finding("Best classifier", best.model, brief, detail.strip())


def _smallest(comparison: Comparison, margin: float) -> Finding:
    question = "Smallest sensor set"
    if len({one.subset for one in comparison.ranked}) == 1:
        sensors = {(channel["unit"], channel["modality"]) for channel in comparison.manifest.channels}
        brief = "Only one set was ranked. To compare subsets, add sensors=all_combinations."
        return Finding(
            question, NOT_MEASURED, brief if len(sensors) > 1 else "The study has a single sensor."
        )
    small = smallest_within(comparison, margin)
    within = f"within {100 * margin:g} point{'' if margin == 0.01 else 's'} of the best"
    size = f"{counted(len(small.units), 'unit')}, {counted(small.n_channels, 'channel')}"
    trust = _stability(comparison, small.subset, margin)
    if small is comparison.best:
        return Finding(question, small.subset, f"No smaller set comes {within} ({size}).{trust}")
    gap = difference(comparison, small)
    detail = f"The difference is {points(gap.mean)} points"
    detail += "." if np.isnan(gap.low) else f" (95% interval {signed_span(gap)})."
    if not gap.low >= -margin:
        detail += " The true loss may be larger than the margin."
    brief = f"{scored(small.score, comparison.measure)} with {small.model}, {within} ({size})."
    return Finding(question, small.subset, brief + trust, detail)


def _stability(comparison: Comparison, subset: str, margin: float) -> str:
    if not comparison.new_people or comparison.nested is None or len(set(comparison.repeats)) > 1:
        return ""
    rule, noun = sensor_rule(comparison, margin), comparison.sample_noun
    again = np.mean([comparison.ranked[index].subset == subset for index in rule.resampled()])
    return (
        f" Resampling the {noun}s picks this set {again:.0%} of the time. Chosen without the test {noun}, "
        f"the "
        f"smallest set scores {percent(rule.nested()[:, 0].mean())}%."
    )


def who_is_new(comparison: Comparison) -> str:
    if comparison.manifest.subjects_guessed:
        return "On held-out groups"
    own = comparison.manifest.protocol
    return "On a new subject" + (", adapted" if own == ADAPTED else ", using their data" * bool(own))


def _differs(comparison: Comparison) -> bool:
    """Whether the timeline's score is not the windows', or much time has no label."""
    if (seconds := comparison.timeline_seconds(comparison.best)) is None:
        return False
    gap = comparison.pooled(seconds)[comparison.measure].mean - comparison.best.score
    return abs(gap) >= VISIBLE or (comparison.manifest.labelled_share or 1) < 1 - MUCH_UNLABELLED


def _timeline(comparison: Comparison) -> Finding | None:
    if not _differs(comparison):
        return None
    seconds, nested = comparison.timeline_seconds(comparison.best), comparison.nested_seconds
    assert seconds is not None
    chosen = len(comparison.ranked) > 1
    pooled = comparison.pooled(seconds if nested is None else nested)
    lead, other = (comparison.measure, *(m for m in pooled if m != comparison.measure))
    interval = "" if np.isnan(pooled[lead].low) else f"95% interval {span(pooled[lead])}; "
    brief = (
        f"Over every labelled sample of whole recordings, as predict labels them "
        f"({interval}{MEASURES[other]} "
        f"{percent(pooled[other].mean)}%). {comparison.manifest.labelled_share or 1:.0%} of the time had a "
        "label, and the rest is not scored."
    )
    detail = (
        f"Pooled over {counted(len(seconds), comparison.sample_noun)}. Window scores are means over splits, "
        f"and "
        "leave out the windows that were dropped, such as those at a change of activity."
    )
    if chosen:
        detail += " It is optimistic, since the same splits chose the winner." if nested is None else NESTED
    question = who_is_new(comparison) if comparison.new_people else "On whole recordings"
    return Finding(question, scored(pooled[lead].mean, lead), brief, detail)


def _events(comparison: Comparison) -> Finding:
    found, names = EventScores.of(comparison, comparison.best), listing(comparison.manifest.events)
    brief = (
        f"{found.caught:,.0f} of {found.events:,.0f} (95% interval {span(found.recall)}), with "
        f"{number(found.rate.mean)} false alarms an hour ({between(found.rate)}) in "
        f"{duration(3600 * found.hours)}. "
        f"Precision {percent(found.precision.mean)}%; reported {number(found.delay.mean)} s after the start."
    )
    asked = comparison.manifest.study.get("false_alarms_per_hour")
    detail = (
        f"Each split's threshold was set for "
        f"{'the best event F1' if asked is None else f'{asked:g} false alarms an hour'} "
        "on inner folds of its training recordings. Time without a label is not scored. If the events were "
        "acted, or the other time is unlike daily life, expect worse."
    )
    who = who_is_new(comparison) if comparison.new_people else "On held-out recordings"
    return Finding(who, f"{percent(found.recall.mean)}% of {names} caught", brief, detail)


def _new_subject(comparison: Comparison) -> Finding:
    question = who_is_new(comparison)
    if not comparison.new_people:
        remedy = "Run cv=loso." if len(comparison.manifest.subjects) > 1 else "It takes two or more subjects."
        return Finding(question, NOT_MEASURED, f"Here one subject can be in both training and test. {remedy}")
    noun, nested, chosen = comparison.sample_noun, comparison.nested, len(comparison.ranked) > 1
    if nested is None:
        brief = f"From one {noun} only" + (", and optimistic: it also chose the winner." if chosen else ".")
        return Finding(question, scored(comparison.best.score, comparison.measure), brief)
    estimate = t_interval(nested, comparison.test_to_train)
    brief = (
        f"{'Nested estimate' if chosen else 'Mean'} over {counted(len(nested), noun)} (95% interval "
        f"{span(estimate)}); single {noun}s range from {percent(nested.min())} to {percent(nested.max())}."
    )
    detail = (
        f"Each {noun} is scored with the configuration that did best on the others. A little optimism "
        "remains: it was in the training rows of those other folds, and choices made before this study "
        "are not counted."
    )
    return Finding(question, scored(estimate.mean, comparison.measure), brief, detail if chosen else "")


def _gap(family: list[Comparison]) -> Finding:
    question, lead = "Gap to random splits", family[0]
    pairs = (
        (one, twin, other)
        for one in (lead.ranked if lead.new_people else [])
        for other in family
        if other.scheme in RANDOM_SCHEMES and (twin := other.find(one.model, one.subset)) and twin.ranked
    )
    pair = next(pairs, None)
    if pair is None:
        enough = len(lead.manifest.subjects) > 1
        remedy = (
            "Sweep them with -m and cv=loso,kfold." if enough else "The data has fewer than two subjects."
        )
        return Finding(question, NOT_MEASURED, f"It needs both kinds of split. {remedy}")
    one, twin, other = pair
    measure = shared_measure([lead, other])
    known, new = getattr(twin, measure), getattr(one, measure)
    brief = (
        f"{one.name} scores {scored(known, measure)} with {other.scheme_name} and "
        f"{percent(new)}% with {lead.scheme_name}."
    )
    detail = (
        "A random split trains on the test subject's own windows, often from seconds before and after, "
        "so it rewards recognising that subject and that session."
    )
    if other.manifest.window_overlap > 0:
        detail += " These windows also overlap, so training and test share samples."
    return Finding(question, f"{points(known - new)} points", brief, detail)


def _smoothed(comparison: Comparison) -> Finding | None:
    found = _treated(comparison, "smoothed")
    if found is None:
        return None
    value, brief = found
    if (seconds := comparison.timeline_seconds(comparison.best, "smoothed_timeline")) is not None:
        whole = comparison.pooled(seconds)[comparison.measure].mean
        brief += f" Over every labelled sample, with predict's lag: {percent(whole)}%."
    flattery = comparison.smoothing_doubts
    brief += " Smoothing flatters on this data." * bool(flattery)
    return Finding("Smoothed over time", value, brief, " ".join([*flattery, "All other figures are plain."]))


def _turned(comparison: Comparison) -> Finding | None:
    found = _treated(comparison, "turned")
    detail = (
        "Each test subject's units were turned at random. features=invariant does not depend on how they sit."
    )
    return found and Finding("Worn another way", *found, detail)


def _treated(comparison: Comparison, treatment: str) -> tuple[str, str] | None:
    """The score of the best configuration that has one, and how it differs from its plain score."""
    if comparison.results.cells[f"{treatment}_accuracy"].is_null().all():
        return None
    for one in comparison.ranked:
        if found := change(comparison, one, treatment):
            score, gain = found
            interval = "" if np.isnan(gain.low) else f" (95% interval {signed_span(gain)})"
            brief = (
                f"{points(gain.mean)} points{interval} from the plain {percent(one.score)}% of {one.model}."
            )
            return scored(score, comparison.measure), brief
    return None


def caveats(comparison: Comparison) -> list[str]:
    """What a reader must know before trusting this ranking."""
    best, found = comparison.best, []
    if comparison.manifest.protocol:
        found.append(
            f"These scores use the test subject's own data ({comparison.manifest.protocol}). "
            "They cannot be compared with plain results."
        )
    if comparison.manifest.subjects_guessed and comparison.new_people:
        found.append(
            "The held-out groups were guessed, and may be trials or devices. If they are subjects, confirm "
            "that with data.subjects_guessed=false, or check the manifest.csv that harnet inspect writes and "
            "study that."
        )
    if best.failed or best.missing:
        found.append(
            f"No configuration is complete: the winner's cells include {best.faults}. "
            "The ranking uses only the splits on which it was scored."
        )
    elif best.unconverged:
        found.append(f"The winner did not converge in {counted(best.unconverged, 'cell')}.")
    if unranked := comparison.configurations[len(comparison.ranked) :]:
        found.append(f"Not ranked for failed or missing cells: {listing([one.name for one in unranked], 2)}.")
        if unranked[0].score > best.score:
            found[-1] += f" On the cells it has, {unranked[0].model} averages {percent(unranked[0].score)}%."
    if comparison.scheme in RANDOM_SCHEMES and comparison.manifest.window_overlap > 0:
        found.append("Windows overlap and were split at random, so these scores are inflated.")
    return found


def faults(results: Results) -> list[Fault]:
    """Failures first, then the commonest. Reasons that differ only in their numbers are one."""
    cells = results.cells.filter(pl.col("status") != "ok").iter_rows(named=True)
    found = []
    for alike in grouped(cells, lambda cell: NUMBER.sub("#", cell["status"])):
        reason = alike[0]["status"] + (" (and the like)" if len({c["status"] for c in alike}) > 1 else "")
        places = [_place(same) for same in grouped(alike, lambda cell: cell["classifier"])]
        found.append(Fault(reason, len(alike), listing(places, 3)))
    return sorted(found, key=lambda fault: (not fault.reason.startswith("failed"), -fault.cells))


def _place(cells: list[dict[str, str]]) -> str:
    subsets = first_of_each(cells, lambda cell: (cell["units"], cell["modalities"]))
    first = cells[0]
    where = f"{first['units']}, {first['modalities']}" if len(subsets) == 1 else f"{len(subsets)} subsets"
    if len(cells) == 1:
        where += f", without {first['held_out']}" if first["held_out"] else f", fold {first['fold']}"
    return f"{first['classifier']} ({where})"
