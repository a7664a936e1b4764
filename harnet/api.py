"""The Python entry points. Wherever one takes a component, a name from ``harnet list`` will do."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Console

from harnet import catalog
from harnet.compute import Compute
from harnet.data.dataset import Dataset
from harnet.data.loading import load_dataset
from harnet.data.windows import Windowing
from harnet.errors import HarnetError
from harnet.study.results import Results, load_results
from harnet.terminal import print_notices

if TYPE_CHECKING:
    from harnet.deploy.model import Model
    from harnet.study.classifier_grid import Entrant

#: A name, a name with changed settings such as ``("svm", {"c": 4})``, or the object itself.
Choice = str | tuple[str, Mapping[str, Any]] | object
DEFAULT_CLASSIFIERS = ("nb", "gmm1", "knn", "svm", "ann")
#: A method that each kind of component has.
HALLMARKS = {
    "features": "extract",
    "reduction": "check",
    "classifier": "fit",
    "sensors": "select",
    "cv": "splits",
}


def load_data(name: str = "demo", **settings: Any) -> Dataset:
    """Read data as ``data=NAME`` does: ``load_data("table", path="walks.csv", label="activity")``."""
    return load_dataset(catalog.preset("data", name) | settings)


def make(group: str, name: str, **settings: Any) -> Any:
    """Build one component: ``make("classifier", "svm", c=4)``, ``make("features", "rich")``."""
    key = f"{group}.{name}" if group == "classifier" else group
    return catalog.build(catalog.preset(group, name) | settings, key)


def compare(
    dataset: Dataset,
    classifiers: Sequence[Choice] | Choice = DEFAULT_CLASSIFIERS,
    *,
    window: Windowing | None = None,
    features: Choice = "standard",
    reduction: Choice = "pca",
    sensors: Choice = "all",
    cv: Choice = "loso",
    seed: int = 0,
    compute: Compute | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Results:
    """Score every classifier on every sensor subset and split.

    With ``out``, cells are kept in that folder and a second call finishes what is missing;
    ``write_report`` adds the tables and pages. Without it, nothing stays on disk.
    """
    from harnet.study.plan import Plan, Study
    from harnet.study.progress import progress_bar
    from harnet.study.runner import run_study

    _check_types(dataset, window, compute)
    study = Study(
        dataset=dataset,
        window=window or Windowing(),
        features=_component("features", features),
        reduction=_component("reduction", reduction),
        entrants=_entrants(classifiers),
        sensors=_component("sensors", sensors),
        cv=_component("cv", cv),
        seed=_plain(seed),
        names={"features": _name(features), "reduction": _name(reduction)},
    )
    plan, console = Plan(study), Console(quiet=not progress)
    print_notices(console, (notice for notice in plan.notices if notice.level == "warning"))
    with ExitStack() as stack:
        folder = Path(
            out if out is not None else stack.enter_context(tempfile.TemporaryDirectory())
        ).expanduser()
        with progress_bar(console) as update:
            run_study(plan, folder, compute or Compute(), update)
        return load_results(folder)


def write_report(results: Results, folder: str | os.PathLike[str], margin: float = 0.01) -> Path:
    """Write what ``harnet report`` writes, and return the path of report.html."""
    from harnet.report.outputs import write_outputs

    return write_outputs(results, Path(folder).expanduser(), margin=margin)


def train(
    dataset: Dataset,
    classifier: Choice = "svm",
    *,
    window: Windowing | None = None,
    features: Choice = "standard",
    reduction: Choice = "pca",
    sensors: Choice = "all",
    seed: int = 0,
    compute: Compute | None = None,
) -> Model:
    """Fit one model on all of ``dataset``."""
    from harnet.deploy import training

    _check_types(dataset, window, compute)
    return training.train(
        dataset,
        window=window or Windowing(),
        features=_component("features", features),
        reduction=_component("reduction", reduction),
        classifier=_component("classifier", classifier),
        sensors=_component("sensors", sensors),
        seed=_plain(seed),
        compute=compute,
    )


def _check_types(dataset: object, window: object, compute: object) -> None:
    for name, value, kinds, example in (
        ("dataset", dataset, Dataset, 'load_data("demo")'),
        ("window", window, Windowing | None, "Windowing(seconds=2)"),
        ("compute", compute, Compute | None, 'Compute(device="cpu")'),
    ):
        if not isinstance(value, kinds):
            raise HarnetError(f"{name} cannot be a {type(value).__name__}. Give one like harnet.{example}.")


def _plain(value: Any) -> Any:
    """Ranges and NumPy's numbers and arrays as Python's own, which can be named and stored."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, range | list) else value


def _named(choice: Choice) -> tuple[str, Mapping[str, Any]] | None:
    if isinstance(choice, str):
        return choice, {}
    if isinstance(choice, tuple) and len(choice) == 2 and isinstance(choice[1], Mapping):
        return choice[0], {key: _plain(value) for key, value in choice[1].items()}
    return None


def _name(choice: Choice) -> str:
    named = _named(choice)
    return named[0] if named else type(choice).__name__


def _component(group: str, choice: Choice) -> Any:
    if named := _named(choice):
        return make(group, named[0], **named[1])
    if not hasattr(choice, HALLMARKS[group]):
        raise HarnetError(
            f"{group}= takes a name, a (name, settings) pair or what harnet.make gives, not a "
            f"{type(choice).__name__}. The names are: {', '.join(catalog.choices(group))}."
        )
    return choice


def _entrants(choices: Any) -> list[Entrant]:
    from harnet.study.classifier_grid import entrant_of, expand

    if _named(choices) or hasattr(choices, "fit"):
        choices = [choices]
    entrants: list[Entrant] = []
    for choice in choices:
        name = _name(choice)
        if named := _named(choice):
            entrants += expand(name, catalog.preset("classifier", name) | dict(named[1]), named[1])
        else:
            twins = sum(entrant.method == name for entrant in entrants)
            entrants.append(entrant_of(f"{name}#{twins + 1}" if twins else name, name, choice))
    if len({entrant.name for entrant in entrants}) < len(entrants):
        raise HarnetError("A classifier is listed twice with the same settings. List each once.")
    return entrants
