"""Turn predicted bouts into drafts that a user corrects in a labelling tool."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from harnet.data.annotations import elan, label_studio
from harnet.data.annotations.base import LabelSpan
from harnet.data.table.schema.patterns import file_stem
from harnet.deploy.prediction.motion import KeptMotion, Key

TOOLS = ("elan", "label_studio")


def draft_files(tool: str, bouts: pl.DataFrame, classes: Sequence[str], motion: KeptMotion) -> dict[str, str]:
    """The text of each file, by its name. Time that got no class is left without a span."""
    spans: dict[Key, list[LabelSpan]] = defaultdict(list)
    for bout in bouts.rows(named=True):
        own = spans[bout["recording"], bout.get("subject")]
        own += [LabelSpan(bout["start"], bout["end"], bout["label"])] * (bout["label"] in classes)
    if tool == "elan":
        files: dict[str, str] = {}
        for (name, _), own in spans.items():
            stem = file_stem(name)
            stem += f" {len(files)}" * (f"elan/{stem}.eaf" in files)
            files[f"elan/{stem}.eaf"] = elan.write(own)
        return files
    series = motion.series()
    tasks = [label_studio.task(key[0], own, series[key]) for key, own in spans.items()]
    channels = list(next(iter(series.values())))[1:]
    return {
        "label_studio.json": json.dumps(tasks),
        "label_studio.xml": label_studio.interface(classes, channels),
    }
