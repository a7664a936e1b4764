"""What to do after a study: train the model that it recommends, and try what it left untried."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import takewhile

import yaml

from harnet import catalog
from harnet.report.commands import CommandLine, compare_in_python, train_in_python
from harnet.report.methods import pipeline
from harnet.report.scores.analysis import smallest_within
from harnet.report.scores.comparisons import Comparison, as_words
from harnet.report.scores.configuration import Configuration
from harnet.study.store import ADAPTED
from harnet.timeline.notices import MUCH_UNLABELLED

#: The experiments that suit any data, the most accurate first.
RECIPES = ("best", "new_people")


@dataclass(frozen=True)
class Step:
    """A sentence, and the command or Python that it introduces."""

    text: str
    code: str = ""


def train_steps(comparison: Comparison, margin: float) -> list[Step]:
    """For the winner, and for the smallest sensor set if that is another."""
    best, small = comparison.best, smallest_within(comparison, margin)
    steps = [train_step(comparison, best, "Train the recommended model")]
    if small is not best:
        steps.append(train_step(comparison, small, "Or, with the fewest sensors"))
    return steps


def train_step(comparison: Comparison, one: Configuration, lead: str) -> Step:
    line, caveat = CommandLine.of(one.run), ""
    if comparison.manifest.protocol == ADAPTED:
        caveat = " Give predict adapt=true."
    elif comparison.manifest.protocol:
        caveat = " A model does not use its subject's data as this study did, so expect less."
    if line and not line.can_save(one):
        reason = f"{one.model} has a part that is not harnet's own, which a model file cannot hold."
        peers = (
            o for o in comparison.ranked if o.run is one.run and o.subset == one.subset and line.can_save(o)
        )
        if (other := next(peers, None)) is None:
            return Step(f"{reason} harnet.train fits it in memory.")
        one, lead = other, f"{reason} Train the best that can be saved"
    text = f"{lead}: {one.name}, with {pipeline(one)}.{caveat}"
    return Step(text, line.train(one) if line else train_in_python(one))


def null_class_steps(comparison: Comparison) -> list[Step]:
    """Where much time has no label, the study that learns it as a class."""
    share, line = 1 - (comparison.manifest.labelled_share or 1), CommandLine.of(comparison.best.run)
    if share < MUCH_UNLABELLED:
        return []
    text = (
        f"{share:.0%} of the time has no label, and the model will give it one of its classes. If it is none "
        f"of "
        "them, learn it as the null class 'other':"
    )
    return [Step(text, line.again("only.rest=other") if line else 'dataset = dataset.only(rest="other")')]


def untried(comparison: Comparison, every: list[Comparison]) -> list[Step]:
    """What might do better, or tell more, and is in none of ``every`` comparison of this data."""
    line, runs = CommandLine.of(comparison.best.run), [run for one in every for run in one.runs]
    if comparison.manifest.events:
        return null_class_steps(comparison)
    steps = [*null_class_steps(comparison), *_recipe_steps(comparison, every, line)]
    people = comparison.new_people and len(comparison.manifest.subjects) > 2
    if people and not any(run.people_curve for run in runs):
        option = "learning_curve=true" if line else "learning_curve=True"
        steps.append(Step(f"Adding {option} to the study shows whether to record more subjects."))
    if comparison.measure != "accuracy" and not any(map(_weighted, comparison.ranked)):
        option = "class_weight=balanced" if line else 'class_weight="balanced"'
        steps.append(Step(f"Adding {option} to the study makes rare activities count as much as the others."))
    return steps


def _weighted(one: Configuration) -> bool:
    return one.settings.get("class_weight") == "balanced"


def _recipe_steps(comparison: Comparison, every: list[Comparison], line: CommandLine | None) -> list[Step]:
    recipes = {name: _choices(name) for name in RECIPES if name in catalog.choices("experiment")}
    left = list(takewhile(lambda name: not _took_part(recipes[name], every), recipes))
    if not left:
        return []
    text = f"experiment={left[0]}, harnet's most accurate recipe for new subjects, was not tried."
    text += "".join(f" experiment={name} is quicker." for name in left[1:])
    text += " experiment=auto tries both, with other windows, rates and sensors." * bool(line)
    scheme = {} if len(comparison.manifest.subjects) > 1 else {"cv": "blocked"}
    if line:
        return [Step(text, line.study(f"experiment={left[0]}", *as_words(scheme)))]
    return [Step(text, compare_in_python(comparison.best, recipes[left[0]] | scheme))]


def _choices(experiment: str) -> dict[str, str]:
    listed = yaml.safe_load(catalog.preset_text("experiment", experiment))["defaults"]
    return {
        key.rpartition("/")[2]: name for one in listed if isinstance(one, dict) for key, name in one.items()
    }


def _took_part(recipe: dict[str, str], every: list[Comparison]) -> bool:
    parts = (recipe["classifier"], recipe["features"], recipe["reduction"])
    tried = (one for comparison in every for one in comparison.configurations)
    return any((one.method, one.key["features"], one.key["reduction"]) == parts for one in tried)
