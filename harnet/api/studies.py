"""Running a study, and writing its report, from Python."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harnet import catalog
from harnet.api.components import (
    Choice,
    check_types,
    classifier_name,
    component,
    name_and_settings,
    name_of,
    plain_value,
    window_of,
    with_defaults,
)
from harnet.compute import Compute
from harnet.data.dataset import Dataset
from harnet.data.windows import Windowing
from harnet.errors import HarnetError
from harnet.study.results import Results, load_results
from harnet.terminal import notice_console, print_notices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from harnet.study.candidates import Candidate

DEFAULT_CLASSIFIERS = ("nb", "gmm1", "knn", "svm", "ann")


def compare(
    dataset: Dataset,
    classifiers: Sequence[Choice] | Choice = None,
    *,
    window: Windowing | str | None = None,
    features: Choice = None,
    reduction: Choice = None,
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
    events: Sequence[str] | None = None,
    false_alarms_per_hour: float | None = None,
    event_tolerance: float = 1.0,
    adapt: bool = False,
    max_windows: int | None = None,
) -> Results:
    """Score every classifier on every sensor subset and cross-validation split.

    A component is a name from ``harnet list``, a ``(name, hyperparameters)`` pair, or an object.

    Args:
        dataset: From ``load_data``, ``from_frame`` or ``from_arrays``.
        classifiers: One or several; scikit-learn estimators and ``nn.Module``s will do. A list as a
            hyperparameter is a grid. By default nb, gmm1, knn, svm and ann, or rda with ``events``.
        window: How recordings are cut into sliding windows, or ``"segments"``.
        features: The feature set. By default ``standard``, or ``event`` with ``events``.
        reduction: The dimensionality reduction. By default ``pca``, or ``none`` with ``events``.
        sensors: Which sensors to use, and which subsets of them to compare.
        cv: The cross-validation scheme.
        seed: Decides random folds and the classifiers' random draws.
        compute: The device, the threads and the memory budget.
        out: A folder that keeps the cells, so that a second call finishes what is missing.
            ``write_report`` adds the tables and pages. Without it, nothing stays on disk.
        progress: Show a progress bar. Warnings go to stderr in any case.
        trainer: Arguments of Lightning's Trainer. Callbacks and loggers hear every classifier; the others
            are for the deep networks.
        class_weight: ``"balanced"`` makes every class count alike in training.
        smooth: ``"auto"`` also scores each cell after smoothing with a hidden Markov model.
        robustness: Also score each cell with its test subjects' sensor units rotated at random.
        explain: Find the best configuration's permutation importance.
        learning_curve: Also score the best configuration against the number of training subjects.
        events: The classes that are events, such as ``["fall"]``.
        false_alarms_per_hour: The rate that sets the events' threshold. By default it is the best event F1.
        event_tolerance: The seconds that a detection may lie from its event.
        adapt: Adapt each model to each test subject's recordings, without their labels.
        max_windows: The most training windows of each subject and class. Testing uses all.

    Returns:
        Every cell's scores. ``summary()`` has a row for each configuration.

    Examples:
        >>> data = harnet.load_data("demo", subjects=3)
        >>> results = harnet.compare(data, ["nb", ("knn", {"k": [1, 5]})], progress=False)
        >>> len(results.summary())
        3
    """
    from harnet.report.tensorboard.live import LiveBoard
    from harnet.study.callbacks import cell_progress
    from harnet.study.candidates import with_shared_settings
    from harnet.study.estimate import estimate
    from harnet.study.plan import Plan, Study
    from harnet.study.runner import run_study

    check_types(dataset, window, compute)
    classifiers, features, reduction = with_defaults(
        classifiers, features, reduction, DEFAULT_CLASSIFIERS, events
    )
    study = Study(
        dataset=dataset,
        window=window_of(window),
        features=component("features", features),
        reduction=component("reduction", reduction),
        candidates=with_shared_settings(_candidates(classifiers), trainer, class_weight),
        sensors=component("sensors", sensors),
        cv=component("cv", cv),
        seed=plain_value(seed),
        names={"features": name_of(features), "reduction": name_of(reduction)},
        trainer=trainer,
        class_weight=class_weight,
        smooth=smooth,
        robustness=robustness,
        explain=explain,
        learning_curve=learning_curve,
        events=events,
        false_alarms_per_hour=false_alarms_per_hour,
        event_tolerance=event_tolerance,
        adapt=adapt,
        max_windows=max_windows,
    )
    plan = Plan(study)
    estimate(plan, compute or Compute()).check()
    print_notices(notice_console(), (notice for notice in plan.notices if notice.level == "warning"))
    with ExitStack() as stack:
        folder = Path(
            out if out is not None else stack.enter_context(tempfile.TemporaryDirectory())
        ).expanduser()
        board = [] if out is None else [LiveBoard(folder)]
        with cell_progress(progress) as bar:
            run_study(plan, folder, compute or Compute(), callbacks=[bar, *board])
        return load_results(folder)


def write_report(results: Results, folder: str | os.PathLike[str], margin: float = 0.01) -> Path:
    """Write what ``harnet report`` writes: the tables, the page, the figures and the TensorBoard log.

    Args:
        results: From ``compare`` or ``load_results``.
        folder: Where they go. It is made if need be.
        margin: How far, as a fraction, the smallest sensor set may score below the best.

    Returns:
        The path of report.html.
    """
    from harnet.report.outputs import write_outputs

    return write_outputs(results, Path(folder).expanduser(), margin=margin)


def figures(results: Results, margin: float = 0.01) -> dict[str, Figure]:
    """Draw the report's figures, to restyle or save them.

    Args:
        results: From ``compare`` or ``load_results``.
        margin: How far, as a fraction, the smallest sensor set may score below the best.

    Returns:
        New Matplotlib figures, by the names of their files in the report's ``figures/`` folder.
    """
    from harnet.report.pages.study import StudyPage

    return {chart.name: chart.figure() for chart in StudyPage(results, margin).charts}


def _candidates(choices: Any) -> list[Candidate]:
    from harnet.study.candidates import candidate_of, expand

    if name_and_settings(choices) or hasattr(choices, "fit") or callable(choices):
        choices = [choices]
    candidates: list[Candidate] = []
    for choice in choices:
        name = classifier_name(choice)
        if named := name_and_settings(choice):
            candidates += expand(name, catalog.preset("classifier", name) | dict(named[1]), named[1])
        else:
            twins = sum(candidate.method == name for candidate in candidates)
            candidates.append(candidate_of(f"{name}#{twins + 1}" if twins else name, name, choice))
    if len({candidate.name for candidate in candidates}) < len(candidates):
        raise HarnetError("A classifier is listed twice with the same settings. List each once.")
    return candidates
