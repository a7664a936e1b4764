"""The gain from adapting a model with the first 10 or 30 seconds of each of a new wearer's activities.

python -m benchmarks.deployed.adapting FOLDER

Every model is tested on the same windows: those that start after the first 30 seconds of their class.
Classes of which a person has under 45 seconds give no example, and all their windows are tested.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from dataclasses import replace

import numpy as np

from benchmarks.deployed.people import arguments, held_out
from harnet import Dataset, Model, Windowing

SECONDS, LEAST_SECONDS = (10, 30), 45


def elapsed(data: Dataset) -> list[np.ndarray]:
    """For each sample, the seconds of its class that came before it; infinite if the class is too short."""
    labels = np.concatenate([recording.labels for recording in data.recordings])
    seconds = np.full(len(labels), np.inf)
    for own in (labels == code for code in range(len(data.classes))):
        if own.sum() >= LEAST_SECONDS * data.rate:
            seconds[own] = np.arange(own.sum()) / data.rate
    return np.split(seconds, np.cumsum([len(recording.labels) for recording in data.recordings])[:-1])


def labelled_only(data: Dataset, kept: list[np.ndarray]) -> Dataset:
    pairs = zip(data.recordings, kept, strict=True)
    return replace(data, recordings=tuple(replace(r, labels=np.where(own, r.labels, -1)) for r, own in pairs))


def outcomes(model: Model, given: Dataset) -> dict[str, np.ndarray]:
    """For each condition, whether each test window was right."""
    data = replace(model.prepare(given), notices=())
    times = elapsed(data)
    later = labelled_only(data, [own >= max(SECONDS) for own in times])
    windows = Windowing(model.length / model.rate).cut(later)
    truth = np.array([model.classes.index(name) for name in data.classes])[windows.label]
    firsts = {seconds: labelled_only(data, [own < seconds for own in times]) for seconds in SECONDS}
    models = {"none": model} | {f"{seconds} s": model.adapt(first) for seconds, first in firsts.items()}
    right = {name: own.classify(windows)[0] == truth for name, own in models.items()}
    half = model.adapt(firsts[max(SECONDS)].only(classes=data.classes[::2]))
    assert half.personal
    shown, after = np.isin(truth, half.personal.labels), half.classify(windows)[0] == truth
    for name, rows in (("shown", shown), ("others", ~shown)):
        right |= {f"half: {name} before": right["none"][rows], f"half: {name} after": after[rows]}
    return right


def main() -> None:
    options = arguments(__doc__, ["dsads", "hapt", "wisdm2019"])
    warnings.simplefilter("ignore")
    for name in options.sets:
        found = defaultdict(list)
        for model, data in held_out(name, options):
            for condition, right in outcomes(model, data).items():
                found[condition].append(right)
        print(name, {condition: f"{np.concatenate(parts).mean():.1%}" for condition, parts in found.items()})
        gains = [
            after.mean() - before.mean() for before, after in zip(found["none"], found["30 s"], strict=True)
        ]
        print(
            f"  {sum(gain < 0 for gain in gains)} of {len(gains)} lose with 30 s; least {min(gains):+.1%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
