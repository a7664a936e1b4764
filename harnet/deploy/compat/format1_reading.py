"""Give a model of format 1 its data as the table reader of that time read it.

That reader got the names or physical units of some files wrong, and ``Dataset.corrections`` says how.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harnet.data.dataset import Correction, Dataset, Notice
from harnet.data.quality.profile import sensors_of
from harnet.deploy.inputs.channels import Match, MissingChannels, find_channels, match_channels
from harnet.deploy.inputs.infer_units import match_dataset, offered_channels, scale_misfit
from harnet.deploy.pipeline import Pipeline
from harnet.text import listing

FORMAT_1 = "The model was first stored in format 1"
RETRAIN = "Train the model again to be rid of this."


def match_as_format1(model: Pipeline, dataset: Dataset) -> Match:
    """``match_dataset``, with the former names and physical units where the model learnt those."""
    corrections = dataset.corrections
    try:
        return _corrected(model, dataset, match_dataset(model, dataset), corrections)
    except MissingChannels as error:
        if not corrections:
            raise
        former = {correction.channel: correction.former for correction in corrections}
        own = {channel.name: channel for channel in model.channels}
        # Data that also has a channel under that name now had it under another then.
        renamed = [
            replace(own[former[c.name]], physical_unit=c.physical_unit) if former.get(c.name) in own else c
            for c in offered_channels(model, dataset)
        ]
        if len(find_channels(model.channels, renamed)) == len(model.channels):
            return _as_read_then(model, dataset, match_channels(model.channels, renamed), corrections)
        changed = f"{FORMAT_1}, when such files were read differently. {_reasons(corrections)}"
        raise MissingChannels(f"{error} {changed} If it was trained on one, train it again.") from None


def _reasons(corrections: Sequence[Correction]) -> str:
    return " ".join(dict.fromkeys(correction.reason for correction in corrections))


def _as_read_then(
    model: Pipeline, dataset: Dataset, match: Match, corrections: Sequence[Correction]
) -> Match:
    """Only the former names fit, so the model was trained on such a file, and gets the former values too."""
    names = [dataset.channels[column].name for column in match.columns]
    used = {correction.channel: correction for correction in corrections if correction.channel in names}
    factors = np.array([used[name].factor if name in used else 1 for name in names], np.float32)
    message = (
        f"{FORMAT_1}, so {listing(used)} are read for it as they were then. "
        f"{_reasons(list(used.values()))} {RETRAIN}"
    )
    return replace(match, factors=factors, notices=(Notice(message),))


def _corrected(model: Pipeline, dataset: Dataset, match: Match, corrections: Sequence[Correction]) -> Match:
    """Under the same name, the model may have learnt the former values or true ones from another source."""
    by_name = {correction.channel: correction for correction in corrections}
    own = [by_name.get(dataset.channels[column].name) for column in match.columns]
    factors, notices = match.factors.copy(), []
    for sensor in sensors_of(model.channels, model.profile):
        changed = [(column, c) for column in sensor.columns if (c := own[column]) and c.factor != 1]
        if not changed:
            continue
        then = match.factors.copy()
        then[[column for column, _ in changed]] = [correction.factor for _, correction in changed]
        reasons = _reasons([correction for _, correction in changed])
        now_off, then_off = (
            scale_misfit(model, dataset, replace(match, factors=f), sensor) for f in (match.factors, then)
        )
        if then_off < now_off or np.allclose(then, match.factors):
            factors[[*sensor.columns]] = then[[*sensor.columns]]
            notices.append(
                f"{reasons} {FORMAT_1}, and by its values learnt the former "
                f"reading, so it gets that. {RETRAIN}"
            )
        elif not sensor.steady:
            notices.append(f"{reasons} {FORMAT_1}: if it was trained on such files, train it again.")
    return replace(match, factors=factors, notices=(*match.notices, *map(Notice, dict.fromkeys(notices))))
