"""Adapt a trained model to one subject with a short labelled recording, without its training data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from harnet.data.dataset import UNLABELLED, Dataset, Notice
from harnet.data.labels import match_labels
from harnet.data.quality.block_sampling import BlockSampler
from harnet.data.quality.blocks import evenly
from harnet.data.quality.profile import fit_profile
from harnet.data.windows import Windowing, Windows, run_edges
from harnet.deploy.novelty import project
from harnet.deploy.personal import Personal, whitening_of
from harnet.deploy.pipeline import Pipeline
from harnet.errors import HarnetError
from harnet.text import listing

WINDOWS_A_CLASS = 100
#: Windows start this many times in their length, to make the most of a few seconds.
DENSITY = 4


def adapted(model: Pipeline, data: Dataset) -> tuple[dict[str, Any], list[Notice]]:
    """The fields that change, for data in the model's channels and rate, and any doubts about its signals."""
    if model.detector:
        raise HarnetError("A model with events cannot be adapted, since its threshold would no longer hold.")
    trained = np.flatnonzero(model.classifier.class_present[0].cpu().numpy())
    data = _in_model_classes(model, data, trained)
    windows = _examples(model, data)
    novelty, before = model.novelty, model.personal
    examples = project(novelty.transform, model.novelty_features.extract(windows, model.compute).values)
    personal = Personal(
        np.concatenate([before.examples, examples]) if before else examples.numpy(),
        np.concatenate([before.labels, windows.label]) if before else windows.label,
        before.whitening if before else whitening_of(novelty),
        trained,
    )
    # What is like the subject's examples is no longer unknown, nor are their postures strange.
    labels, order = torch.cat(
        [novelty.labels, torch.from_numpy(np.searchsorted(trained, windows.label))]
    ).sort(stable=True)
    novelty = replace(novelty, references=torch.cat([novelty.references, examples])[order], labels=labels)
    sampler = BlockSampler(model.signal_checker(()))
    for recording in data.recordings:
        sampler.add(recording, data.rate)
    doubts, profile = sampler.notices(), model.profile
    if not doubts and len(profile.mean) > 1:
        profile = profile.joined(fit_profile(data, profile.seconds))

    kept = [model.classes[index] for index in np.setdiff1d(trained, personal.labels)]
    notes = [f"Adapted with {len(windows):,} windows of {data.name}. An adapted model gives no probability."]
    notes += [
        f"These classes had no window of their own there, and stay as trained: {listing(kept, 30)}."
    ] * bool(kept)
    if len(data.subjects) > 1:
        doubts.append(
            Notice(f"A model is adapted to one subject, and the data has {listing(data.subjects)}.")
        )
    fields = {
        "personal": personal,
        "novelty": novelty,
        "profile": profile,
        "simulated": model.simulated or data.simulated,
        "origin": model.origin | {"adapted": [*model.origin.get("adapted", ()), data.name]},
        "notices": (*model.notices, *data.notices, *doubts, *(Notice(note, "info") for note in notes)),
    }
    return fields, doubts


def _in_model_classes(model: Pipeline, data: Dataset, trained: np.ndarray) -> Dataset:
    known = [model.classes[index] for index in trained]
    names = match_labels(data.classes, known)
    used = np.unique(np.concatenate([np.unique(recording.labels) for recording in data.recordings]))
    if not (used >= 0).any():
        raise HarnetError("Adapting needs labels, and no sample has one. Name their column with data.label=.")
    if foreign := [names[index] for index in used[used >= 0] if names[index] not in known]:
        raise HarnetError(
            f"Adapting adds no class, and the model lacks {listing(foreign)}. It knows {listing(known, 30)}. "
            "Rename them with data.label_names, or leave them out with data.unlabelled or only.classes."
        )
    codes = np.array(
        [model.classes.index(name) if name in known else UNLABELLED for name in (*names, None)], np.int32
    )
    recordings = tuple(replace(recording, labels=codes[recording.labels]) for recording in data.recordings)
    return replace(data, classes=model.classes, recordings=recordings)


def _examples(model: Pipeline, data: Dataset) -> Windows:
    seconds = model.length / model.rate
    dense = Windowing(seconds, step=max(1, model.length // DENSITY), labels="restart")
    runs = ((r.labels, run_edges(r.labels)) for r in data.recordings)
    if max(np.diff(edges)[labels[edges[:-1]] >= 0].max(initial=0) for labels, edges in runs) < model.shortest:
        raise HarnetError(
            f"No labelled activity lasts for the model's window of {seconds:g} s. Record longer ones."
        )
    windows = model.cut(data) if model.segments else dense.cut(data)
    members = [np.flatnonzero(windows.label == own) for own in np.unique(windows.label[windows.label >= 0])]
    return windows.select(
        np.sort(np.concatenate([rows[evenly(len(rows), WINDOWS_A_CLASS)] for rows in members]))
    )
