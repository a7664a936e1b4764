"""The public data sets that these measurements share, and models that have not met the person they label."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import harnet
from harnet import Dataset, Model, Windowing

WINDOWS = {
    "dsads": Windowing(),
    "hapt": Windowing(2),
    "spsw": Windowing(0.5, labels="majority"),
    "wisdm2019": Windowing(5),
}
RECIPES = {
    "svm": {"classifier": "svm"},
    "lda": {"classifier": "lda"},
    "new_people": {"classifier": "rda", "features": "rich", "reduction": "none"},
}


def arguments(description: str | None, sets: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="with a sub-folder for each data set")
    parser.add_argument("--sets", nargs="+", choices=WINDOWS, default=sets)
    parser.add_argument("--recipe", choices=RECIPES, default="svm")
    parser.add_argument("--groups", type=int, default=10, help="of people, each held out in turn")
    return parser.parse_args()


def held_out(name: str, options: argparse.Namespace) -> Iterator[tuple[Model, Dataset]]:
    """Each person's data, with a model that was trained and calibrated without that person's group."""
    data = harnet.load_data(name, path=str(options.folder / name))
    for group in range(min(options.groups, len(data.subjects))):
        people = data.subjects[group :: options.groups]
        others = data.only(subjects=[person for person in data.subjects if person not in people])
        model = harnet.train(others, window=WINDOWS[name], **RECIPES[options.recipe])  # type: ignore[arg-type]
        yield from ((model, data.only(subjects=[person])) for person in people)
