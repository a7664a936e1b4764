"""``experiment=auto``: plan the sweep that fits a time budget.

The plan follows from cost estimates alone, never from scores. So a rerun gives the same answer, and the
report can make its choice again without each test subject.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

from harnet.cli.components import compute_of, dataset_of, study_of
from harnet.data.dataset import Dataset
from harnet.errors import HarnetError, check_number
from harnet.terminal import notice_console, print_line
from harnet.text import duration, listing

BEST = ("features=extended", "classifier=blend")
#: A timeline needs windows that learn the changes of activity, and that place them finely. Each setting
#: gives way to the user's own of these.
TIMELINE_WINDOWS = {
    "window.labels=majority": ("window.labels",),
    "window.overlap=0.5": ("window.overlap", "window.step"),
}
#: With more subjects than this, five folds of them replace leave-one-subject-out.
MOST_HELD_OUT_SINGLY = 6
LOWEST_RATE, FEWEST_SAMPLES = 10, 10
#: For storing and reporting each run.
RUN_SECONDS = 2.0
Words = tuple[str, ...]


def planned_runs(resolve: Callable[[Sequence[str]], dict[str, Any]], typed: Sequence[str]) -> list[Words]:
    """The overrides of each run, the most useful first.

    Args:
        resolve: From more overrides to the plain config that the command would then have.
        typed: The command line's overrides. Their settings are not varied.
    """
    from harnet.study.estimate import START_SECONDS, estimate
    from harnet.study.plan import Plan

    config, keys = resolve([]), {text.lstrip("+~").partition("=")[0] for text in typed}
    check_number("auto.minutes", config["auto"]["minutes"], above=0)
    dataset = dataset_of(config)
    if config.get("events") or len(dataset.subjects) < 3:
        raise HarnetError("experiment=auto needs three subjects or more, and does not work with events=.")
    scheme: Words = ()
    if len(dataset.subjects) > MOST_HELD_OUT_SINGLY and not any(key.split(".")[0] == "cv" for key in keys):
        scheme = ("cv=group_kfold", "cv.balance=groups")
    if not dataset.segment_samples and "window" not in keys:
        scheme += tuple(word for word, settings in TIMELINE_WINDOWS.items() if keys.isdisjoint(settings))
    left, runs, skipped = 60.0 * config["auto"]["minutes"] - START_SECONDS, list[Words](), list[str]()
    datasets = {json.dumps(config["data"], default=str): dataset}
    for options in _wishes(config, dataset):
        tried = [words for words in options if not any(w.partition("=")[0] in keys for w in words)]
        for words in tried if runs else [*tried, ()]:
            own = resolve([*scheme, *words])
            if (source := json.dumps(own["data"], default=str)) not in datasets:
                datasets[source] = dataset_of(own)
            try:
                plan = Plan(study_of(own, datasets[source]))
            except HarnetError:  # such as a window too long for the recordings
                if not words:
                    raise
                continue
            seconds = estimate(plan, compute_of(own)).seconds - START_SECONDS + RUN_SECONDS
            if not plan.labels_whole and not words:
                raise HarnetError("experiment=auto compares whole recordings. Use cv=loso or cv=group_kfold.")
            if plan.labels_whole and (seconds <= left or not (runs or words)):
                runs, left = [*runs, (*scheme, *words)], left - seconds
                break
        else:
            skipped += [" ".join(words) for words in tried[-1:]]
    planned = duration(float(f"{60 * config['auto']['minutes'] - left:.2g}"))
    omitted = f" Left out: {listing(skipped, 3)}. auto.minutes raises the budget." * bool(skipped)
    print_line(notice_console(), f"Planned for about {planned} on two cores.{omitted}")
    return [words or ("seed=" + str(config["seed"]),) for words in runs]


def _wishes(config: dict[str, Any], dataset: Dataset) -> Iterator[Sequence[Words]]:
    """Each is a list of runs, of which the first that fits the budget is taken."""
    from harnet import catalog

    usual = catalog.build(config["window"], "window").samples(dataset)[0] / dataset.rate
    lengths = [] if dataset.segment_samples else [2 * usual, usual / 2, 4 * usual]
    windows = [(f"window.seconds={own:g}",) for own in lengths if own * dataset.rate >= FEWEST_SAMPLES]
    lower = [dataset.rate / part for part in (2, 4, 8)] if "resample" in config["data"] else []
    rates = [(f"data.resample={own:g}",) for own in lower if own >= max(LOWEST_RATE, FEWEST_SAMPLES / usual)]
    several = len({channel.unit for channel in dataset.channels}) > 1
    searches = [("sensors=search",), *(("sensors=search", f"sensors.max_units={most}") for most in (3, 2, 1))]
    yield [()]
    yield [BEST]
    yield from ([words] for words in windows[:2])
    yield from [searches] * several
    yield from ([words] for words in rates)
    yield [("smooth=auto",)]
    yield from ([words] for words in windows[2:])
    yield from ([(*BEST, *words)] for words in (*windows[:1], *rates[:1], *windows[1:2]))
    yield from ([(*window, *rate)] for window, rate in product(windows[:1], rates))
    yield from ([(*words, "smooth=auto")] for words in windows[1:2])
