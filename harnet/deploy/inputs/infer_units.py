"""Infer the physical units and channel order of new data from its values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from harnet.data.dataset import UNLABELLED, Channel, Dataset, Notice, Recording
from harnet.data.physical_units import FACTORS, conversion, quantity, unit_named
from harnet.data.quality.blocks import Blocks, block_samples, evenly, sample_blocks
from harnet.data.quality.profile import SensorProfile, sensors_of
from harnet.data.quality.scale import plausible_units, scale_of
from harnet.data.resample import resample_signal
from harnet.deploy.inputs.channels import (
    Match,
    is_renamed,
    match_channels,
    with_units,
)
from harnet.deploy.pipeline import Pipeline
from harnet.errors import HarnetError
from harnet.text import listing

SEARCHED_SAMPLES, SAMPLED_WINDOWS, SAMPLED_BLOCKS = 2**18, 64, 600
#: An order is taken if it leaves the samples at most this share of the other's distance from training.
OWN_ORDER, FILE_ORDER = 0.9, 0.7
SUSPECT = 1000.0


class UnclearOrder(HarnetError):
    """Columns without names that could be in either of two orders."""


def unlabelled(signal: np.ndarray, channels: Sequence[Channel], rate: float) -> Dataset:
    """Bare samples as a data set."""
    recording = Recording("samples", signal, np.broadcast_to(np.int32(UNLABELLED), len(signal)))
    return Dataset("samples", tuple(channels), rate, (), (recording,))


def column_order(
    model: Pipeline, signal: np.ndarray, rate: float, physical_units: Mapping[str, Any] | None
) -> tuple[tuple[Channel, ...], list[Notice]]:
    """What the columns of bare samples are, if the training files had another order than the model."""
    if model.file_order == model.channels:
        return model.channels, []
    signal = signal[: round(SEARCHED_SAMPLES * rate / model.rate)]
    signal = signal if rate == model.rate else resample_signal(signal, rate, model.rate)
    factors, offsets = with_units(model.channels, physical_units)[1]
    known = np.array([bool(channel.physical_unit) for channel in model.channels])
    as_filed = signal[:, [model.file_order.index(channel) for channel in model.channels]]
    if len(signal) < model.length:
        raise UnclearOrder(f"{model.too_short(len(signal) / model.rate)} Or name the columns with channels=.")
    own, filed = (_distance(model, np.where(known, x * factors + offsets, x)) for x in (signal, as_filed))
    names = [listing((c.name for c in order), 45) for order in (model.channels, model.file_order)]
    if own < OWN_ORDER * filed:
        message = f"By their values, the columns are in the order of model.channels: {names[0]}."
        return model.channels, [Notice(message, "info")]
    if filed < FILE_ORDER * own:
        message = (
            "By their values, the columns are not in the order of model.channels but in that of the training "
            f"files, and are read so: {names[1]}. Name them with channels= to be sure."
        )
        return model.file_order, [Notice(message)]
    raise UnclearOrder(
        f"The columns have no names, and their values do not tell whether they are in the order of "
        f"model.channels ({names[0]}) or of the training files ({names[1]}). "
        "Name them with channels=, as in channels=model.channels, or give a data frame."
    )


def other_order(model: Pipeline, dataset: Dataset, match: Match) -> Match:
    """For a file without a header, which is read in the training files' order unless it plainly is not."""
    longest = max((recording.signal for recording in dataset.recordings), key=len)[:SEARCHED_SAMPLES]
    if model.file_order == model.channels or len(longest) < model.length or dataset.rate != model.rate:
        return match
    places = [model.channels.index(channel) for channel in model.file_order]
    other = replace(match, columns=[match.columns[place] for place in places], factors=match.factors[places])
    if _distance(model, other.apply(longest)) >= FILE_ORDER * _distance(model, match.apply(longest)):
        return match
    message = (
        "By their values, the columns are not in the order of the training files but in the model's own, "
        f"and are read so: {listing((c.name for c in model.channels), 45)}. Name them with data.columns to "
        "be sure."
    )
    return replace(other, notices=(*match.notices, Notice(message)))


def _distance(model: Pipeline, signal: np.ndarray) -> float:
    windows = model.cut(unlabelled(signal, model.channels, model.rate))
    values = model.novelty_features.extract(
        windows.select(evenly(len(windows), SAMPLED_WINDOWS)), model.compute
    )
    return float(model.novelty.distance(values.values).mean())


def match_dataset(model: Pipeline, dataset: Dataset) -> Match:
    """The model's channels in a data set, also under the headers that they had in training."""
    return infer_units(model, dataset, match_channels(model.channels, offered_channels(model, dataset)))


def renamed_headers(model: Pipeline) -> dict[str, Channel]:
    """The model's channels by their headers, if a setting in training gave one a meaning of its own."""
    known = model.known_headers
    return known if any(is_renamed(channel, header) for header, channel in known.items()) else {}


def offered_channels(model: Pipeline, dataset: Dataset) -> list[Channel]:
    """The data's channels; where training gave a header a meaning of its own, with that meaning."""
    known = renamed_headers(model)
    headers = [dataset.columns.get(channel.name, "") for channel in dataset.channels]
    if not known or any(headers.count(header) != 1 for header in known):
        return list(dataset.channels)
    return [
        replace(known[header], physical_unit=channel.physical_unit)
        if header in known and not is_renamed(channel, header)
        else channel
        for channel, header in zip(dataset.channels, headers, strict=True)
    ]


def infer_units(model: Pipeline, dataset: Dataset, match: Match) -> Match:
    """Convert channels whose unit the data states and training did not, to the unit that training had."""
    factors = match.factors.copy()
    found: dict[str, list[str]] = {}
    for sensor in sensors_of(model.channels, model.profile):
        columns, kind = list(sensor.columns), quantity(sensor.modality)
        sources = [conversion(sensor.modality, unit_named(match.offered[c].physical_unit)) for c in columns]
        if model.channels[columns[0]].physical_unit or not all(sources):
            continue
        options = {}
        for unit in plausible_units(sensor, model.profile):
            options[unit] = match.factors.copy()
            options[unit][columns] = [source[0] / FACTORS[kind][unit] for source in sources if source]
        misfits = {
            unit: scale_misfit(model, dataset, replace(match, factors=f), sensor)
            for unit, f in options.items()
        }
        unit = min(misfits, key=misfits.__getitem__, default="")
        # A factor in physical_units may already have brought the data to the scale of training.
        if unit and misfits[unit] > SUSPECT > scale_misfit(model, dataset, match, sensor):
            unit = ""
        factors[columns] = options.get(unit, match.factors)[columns]
        found.setdefault(unit, []).append(sensor.name)
    notices = [
        f"Training stated no physical unit for {listing(names)}. "
        + (
            f"By its values that was {unit}, so the data is read in {unit}."
            if unit
            else "The data is not rescaled."
        )
        for unit, names in found.items()
    ]
    return replace(match, factors=factors, notices=(*match.notices, *(Notice(n, "info") for n in notices)))


def scale_misfit(model: Pipeline, dataset: Dataset, match: Match, sensor: SensorProfile) -> float:
    """How far a sensor's scale is from that of training; above ``SUSPECT`` if the check would object."""
    length = block_samples(model.profile.seconds, dataset.rate)
    recordings = [dataset.recordings[index] for index in evenly(len(dataset.recordings), SAMPLED_BLOCKS)]
    blocks = Blocks.join(
        [sample_blocks(r.signal, length, SAMPLED_BLOCKS // len(recordings)) for r in recordings]
    )
    if not len(blocks):
        return 0.0
    blocks = blocks[:, match.columns].scaled(match.factors)
    scale = scale_of(sensor, sensors_of(model.channels, model.profile), blocks, model.profile)
    return abs(math.log(scale.ratio)) + SUSPECT * scale.suspect
