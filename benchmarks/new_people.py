"""Macro-F1 on new subjects: several recipes on six public data sets. ``make accuracy`` runs it.

Each figure is one ``harnet`` command. Finished ones are kept under ``--out`` and not run again.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import polars as pl

#: Windows of 3 s with half overlap and majority labels; ten groups of people, or one each if they are fewer.
PROTOCOL = ("window.overlap=0.5", "window.labels=majority", "explain=false")
TEN_GROUPS = ("cv=group_kfold", "cv.folds=10")
SETS = {
    "hapt": ("window.seconds=3", "cv=loso"),
    "chest": ("window.seconds=3", "cv=loso"),
    "puc_rio": ("window.seconds=3", "cv=loso"),
    "wisdm2019": ("window.seconds=3", *TEN_GROUPS),
    "dsads": ("window.seconds=3", "cv=loso"),
    "spsw": ("window.seconds=1", *TEN_GROUPS),  # most of its bouts are shorter than 3 s
}
RICH = ("features=rich", "reduction=none")
RECIPES = {
    "thesis": ("classifier=svm",),
    "forest": (*RICH, "classifier=forest", "classifier.forest.learners=100", "classifier.forest.features=20"),
    "shrinkage_lda": (*RICH, "classifier=lda", "classifier.lda.shrinkage=0.01"),
    "minirocket": ("classifier=minirocket",),
    "new_people": ("experiment=new_people",),
    "adapted": ("experiment=new_people", "adapt=true"),
    "best": ("experiment=best",),
}


def measure(data: Path, name: str, recipe: str, out: Path) -> dict[str, float]:
    """The mean macro-F1 in percent, and the CPU seconds of the whole command on one thread."""
    record = out / name / f"{recipe}.json"
    if not record.exists():
        folder = out / name / recipe
        if folder.exists():
            sys.exit(f"{folder} holds an unfinished run, whose time is unknown. Remove it.")
        settings = (f"data={name}", f"data.path={data / name}", *SETS[name], *PROTOCOL, *RECIPES[recipe])
        before = os.times()
        command = [sys.executable, "-m", "harnet", *settings, "compute.threads=1", f"out={folder}"]
        subprocess.run(command, stdout=sys.stderr, check=True)
        after = os.times()
        seconds = after.children_user + after.children_system - before.children_user - before.children_system
        macro_f1 = 100 * pl.read_csv(folder / "summary.csv")["macro_f1"][0]
        record.write_text(json.dumps({"macro_f1": macro_f1, "seconds": seconds}))
    return json.loads(record.read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default=os.environ.get("HARNET_DATA"), help="has a sub-folder a set")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--recipes", nargs="+", choices=RECIPES, default=list(RECIPES))
    parser.add_argument("--out", default="outputs/accuracy", type=Path)
    asked = parser.parse_args()
    if not asked.data:
        parser.error("name the folder of data sets with --data or HARNET_DATA")
    lines = [f"| Recipe | {' | '.join(asked.sets)} | Mean |", "|---" * (len(asked.sets) + 2) + "|"]
    for recipe in asked.recipes:
        found = [measure(Path(asked.data), name, recipe, asked.out) for name in asked.sets]
        cells = [f"{one['macro_f1']:.1f} ({one['seconds']:.0f} s)" for one in found]
        mean = sum(one["macro_f1"] for one in found) / len(found)
        lines.append(f"| {recipe} | {' | '.join(cells)} | {mean:.1f} |")
    print("\n".join(lines))


if __name__ == "__main__":
    main()
