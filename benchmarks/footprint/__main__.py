"""Accuracy on new people beside the footprint, on HAPT's accelerometer."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import harnet
from benchmarks.footprint.emulation import measure, missing_tools

RECIPES: dict[str, tuple[Any, dict[str, Any]]] = {
    "`experiment=new_people`": ("rda", {"features": "rich", "reduction": "none"}),
    "the same with `classifier.rda.bends=0`": (
        ("rda", {"bends": 0}),
        {"features": "rich", "reduction": "none"},
    ),
    "`classifier=lda`": ("lda", {}),
    "`classifier=svm`": ("svm", {}),
    "`classifier=forest reduction=none`": ("forest", {"reduction": "none"}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default=os.environ.get("HARNET_DATA"), help="a folder that holds hapt/")
    folder = parser.parse_args().data
    if not folder or missing_tools():
        sys.exit(f"This needs {', '.join(missing_tools()) or '--data or HARNET_DATA'}.")
    data = harnet.load_data("hapt", path=str(Path(folder, "hapt")))
    data = data.with_channels([at for at, channel in enumerate(data.channels) if channel.modality == "acc"])
    print("| Recipe | Accuracy | Flash, bytes | RAM, bytes | Instructions a window | Python's labels |")
    print("|---|---|---|---|---|---|")
    for name, (classifier, settings) in RECIPES.items():
        accuracy = harnet.compare(data, classifier, progress=False, **settings).summary()["accuracy"][0]
        model = harnet.train(data, classifier, **settings)
        first = replace(data, recordings=data.recordings[:1])
        with tempfile.TemporaryDirectory() as scratch:
            harnet.export(model, scratch, first)
            used = measure(Path(scratch), first.recordings[0].signal)
        same = np.sum(used.labels == model.classify(model.cut(first))[0])
        print(
            f"| {name} | {100 * accuracy:.1f} | {used.flash:,} | {used.ram:,} | "
            f"{round(used.instructions_a_window, -3):,} | {same} of {len(used.labels)} |"
        )


if __name__ == "__main__":
    main()
