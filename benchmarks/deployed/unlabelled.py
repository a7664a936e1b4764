"""What ``adapt=true`` gains when a subject does all activities, or only some."""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
from torch import Tensor

from benchmarks.new_people import PROTOCOL, SETS, TEN_GROUPS
from harnet.classifiers.unsupervised import Adapter
from harnet.cli import main as harnet
from harnet.evaluation.metrics import score_predictions
from harnet.study.measures.timeline import HeldOut, Timelines

TABLES = {"swimming": ("window.seconds=3", *TEN_GROUPS), "freezing": ("window.seconds=3", "cv=loso")}
#: The proportion of the classes that a subject keeps; 0 keeps one.
PARTS = {"Two thirds": 2 / 3, "A third": 1 / 3, "One": 0.0}
WHOLE, DRAWS = "All", 30
ADAPTED, ADAPTER = Adapter.adapted, Timelines._adapter


def gains(
    adapter: Adapter, confidence: np.ndarray, points: Tensor, own: HeldOut
) -> Iterator[tuple[str, np.ndarray]]:
    """For one split, in points of macro-F1 and of accuracy."""
    truth = np.where(own.scored, own.plan.whole.label[own.rows], -1)
    wearer, size, random = own.grid.wearers(None), confidence.shape[1], np.random.default_rng(own.rows[0])

    def gain(kept: np.ndarray) -> np.ndarray:
        after = ADAPTED(adapter, confidence, points, np.where(kept, wearer, -1), own.grid.run)[0]
        found = score_predictions(
            np.stack([confidence, after]).argmax(2), np.where([kept] * 2, truth, -1), size
        )
        return 100 * np.diff([found.macro_f1, found.accuracy])[:, 0]

    yield WHOLE, gain(wearer >= 0)
    for name, part in [*PARTS.items()] * DRAWS:
        kept = np.zeros(len(truth), bool)
        for theirs in (own.scored & (wearer == one) for one in np.unique(wearer)):
            kept |= theirs & np.isin(
                truth, random.permutation(np.unique(truth[theirs]))[: max(1, round(part * size))]
            )
        yield name, gain(kept)


def measure(folder: Path, name: str) -> dict[str, str]:
    """Run the study, and adapt each split's confidences again to parts of its recordings."""
    found: dict[str, list[np.ndarray]] = defaultdict(list)
    held_out: dict[int, HeldOut] = {}

    def adapter(timelines: Timelines, fit: Any, at: int, own: HeldOut, place: Any) -> Any:
        made = ADAPTER(timelines, fit, at, own, place)
        held_out[id(made[0])] = own
        return made

    def adapted(own: Adapter, confidence: np.ndarray, points: Tensor, *others: Any) -> Any:
        for row, gain in gains(own, confidence, points, held_out.pop(id(own))) if id(own) in held_out else ():
            found[row].append(gain)
        return ADAPTED(own, confidence, points, *others)

    data = (f"data={name if name in SETS else 'table'}", f"data.path={folder / name}", *(SETS | TABLES)[name])
    with (
        TemporaryDirectory() as out,
        patch.object(Timelines, "_adapter", adapter),
        patch.object(Adapter, "adapted", adapted),
    ):
        if status := harnet([*data, *PROTOCOL, "experiment=new_people", "adapt=true", f"out={out}"]):
            raise SystemExit(status)
    return {row: "{:+.1f} ({:+.1f})".format(*np.mean(values, 0)) for row, values in found.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="has a sub-folder a set")
    parser.add_argument("--sets", nargs="+", choices=[*SETS, *TABLES], default=[*SETS, *TABLES])
    asked = parser.parse_args()
    columns = [measure(asked.folder, name) for name in asked.sets]
    print(f"\n| Activities | {' | '.join(asked.sets)} |\n|{'---|' * (len(columns) + 1)}")
    for row in (WHOLE, *PARTS):
        print(f"| {row} | {' | '.join(own[row] for own in columns)} |")


if __name__ == "__main__":
    main()
