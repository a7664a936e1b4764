"""The Python entry points. Wherever one takes a component, a name from ``harnet list`` will do."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harnet import catalog
from harnet.compute import Compute
from harnet.data.dataset import Dataset
from harnet.data.loading import load_dataset
from harnet.data.windows import Windowing
from harnet.errors import HarnetError
from harnet.study.results import Results, load_results
from harnet.terminal import notice_console, print_notices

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
    window: Windowing | str | None = None,
    features: Choice = "standard",
    reduction: Choice = "pca",
    sensors: Choice = "all",
    cv: Choice = "loso",
    seed: int = 0,
    compute: Compute | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    trainer: Mapping[str, Any] | None = None,
    class_weight: str | None = None,
    smooth: str | None = None,
    robustness: bool = False,
    explain: bool = True,
    learning_curve: bool = False,
) -> Results:
    """Score every classifier on every sensor subset and split.

    With ``out``, cells are kept in that folder and a second call finishes what is missing;
    ``write_report`` adds the tables and pages. Without it, nothing stays on disk. Warnings go to stderr,
    whatever ``progress`` is. The arguments after it are the command line's settings of the same names.
    """
    from harnet.report.board.live import LiveBoard
    from harnet.study.classifier_grid import with_shared_settings
    from harnet.study.plan import Plan, Study
    from harnet.study.progress import progress_bar
    from harnet.study.runner import run_study

    _check_types(dataset, window, compute)
    study = Study(
        dataset=dataset,
        window=_window(window),
        features=component("features", features),
        reduction=component("reduction", reduction),
        entrants=with_shared_settings(_entrants(classifiers), trainer, class_weight),
        sensors=component("sensors", sensors),
        cv=component("cv", cv),
        seed=_plain(seed),
        names={"features": _name(features), "reduction": _name(reduction)},
        trainer=trainer,
        class_weight=class_weight,
        smooth=smooth,
        robustness=robustness,
        explain=explain,
        learning_curve=learning_curve,
    )
    plan = Plan(study)
    print_notices(notice_console(), (notice for notice in plan.notices if notice.level == "warning"))
    with ExitStack() as stack:
        folder = Path(
            out if out is not None else stack.enter_context(tempfile.TemporaryDirectory())
        ).expanduser()
        board = None if out is None else LiveBoard(folder)
        with progress_bar(notice_console(quiet=not progress)) as update:
            run_study(plan, folder, compute or Compute(), update, watcher=board)
        return load_results(folder)


def write_report(results: Results, folder: str | os.PathLike[str], margin: float = 0.01) -> Path:
    """Write what ``harnet report`` writes, and return the path of report.html."""
    from harnet.report.outputs import write_outputs

    return write_outputs(results, Path(folder).expanduser(), margin=margin)


def train(
    dataset: Dataset,
    classifier: Choice = "svm",
    *,
    window: Windowing | str | None = None,
    features: Choice = "standard",
    reduction: Choice = "pca",
    sensors: Choice = "all",
    seed: int = 0,
    compute: Compute | None = None,
    trainer: Mapping[str, Any] | None = None,
    class_weight: str | None = None,
    calibrate: bool = True,
) -> Model:
    """Fit one model on all of ``dataset``.

    With ``calibrate`` it is also fitted without some people, for ``probability`` and ``smooth="auto"``.
    """
    from harnet.deploy import training
    from harnet.study.classifier_grid import entrant_of, idle_trainer, with_shared_settings

    _check_types(dataset, window, compute)
    name = _classifier_name(classifier)
    model = component("classifier", classifier) if _named(classifier) else classifier
    (entrant,) = with_shared_settings([entrant_of(name, name, model)], trainer, class_weight)
    print_notices(notice_console(), idle_trainer(trainer, [entrant]))
    return training.train(
        dataset,
        window=_window(window),
        features=component("features", features),
        reduction=component("reduction", reduction),
        classifier=entrant.classifier,
        sensors=component("sensors", sensors),
        seed=_plain(seed),
        compute=compute,
        calibrate=calibrate,
    )


def _check_types(dataset: object, window: object, compute: object) -> None:
    for name, value, kinds, example in (
        ("dataset", dataset, Dataset, 'load_data("demo")'),
        ("window", window, Windowing | str | None, "Windowing(seconds=2)"),
        ("compute", compute, Compute | None, 'Compute(device="cpu")'),
    ):
        if not isinstance(value, kinds):
            raise HarnetError(f"{name} cannot be a {type(value).__name__}. Give one like harnet.{example}.")


def _window(window: Windowing | str | None) -> Windowing:
    return make("window", window) if isinstance(window, str) else window or Windowing()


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


def _classifier_name(choice: Choice) -> str:
    from harnet.classifiers.foreign import own_name

    return _name(choice) if _named(choice) else own_name(choice)


def component(group: str, choice: Choice) -> Any:
    """The object for a choice in one of the groups of ``HALLMARKS``."""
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

    if _named(choices) or hasattr(choices, "fit") or callable(choices):
        choices = [choices]
    entrants: list[Entrant] = []
    for choice in choices:
        name = _classifier_name(choice)
        if named := _named(choice):
            entrants += expand(name, catalog.preset("classifier", name) | dict(named[1]), named[1])
        else:
            twins = sum(entrant.method == name for entrant in entrants)
            entrants.append(entrant_of(f"{name}#{twins + 1}" if twins else name, name, choice))
    if len({entrant.name for entrant in entrants}) < len(entrants):
        raise HarnetError("A classifier is listed twice with the same settings. List each once.")
    return entrants
