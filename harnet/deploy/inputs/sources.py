"""Open a data set, path, data frame or array as parts in a model's channels."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from harnet.data.dataset import UNLABELLED, Channel, Dataset, Part, Recording, among
from harnet.data.frames import as_frame
from harnet.data.labels import label_key, match_labels
from harnet.deploy.inputs.channels import Match
from harnet.deploy.inputs.columns import Columns, goes_by_position
from harnet.deploy.inputs.cutting import Cutter, rate_notices
from harnet.deploy.inputs.infer_units import (
    other_order,
    renamed_headers,
)
from harnet.deploy.pipeline import Pipeline
from harnet.errors import HarnetError

#: Data in memory is worked through in parts of about this many numbers.
PART_VALUES = 2**22
ARRAY_SETTINGS = ("channels", "physical_units")
#: Finds a model's channels in a data set.
Matcher = Callable[[Pipeline, Dataset], Match]


@dataclass(frozen=True, eq=False)
class ModelInput:
    """New data. ``bare`` samples have passed through no reader."""

    parts: Iterator[Part]
    match: Match
    bare: bool = False


def open_source(model: Pipeline, data: Any, table: dict[str, Any], matcher: Matcher) -> ModelInput:
    """A data set, a path, a table with named columns, or samples ``[time, channel]``."""
    if isinstance(data, Dataset):
        if table:
            raise HarnetError(
                f"{', '.join(table)}: the reader's settings apply only to a path or a data frame."
            )
        return ModelInput(_in_parts(data), matcher(model, data))
    settings = {"expected": model.file_order, "trained_on": model.columns, "default_rate": model.rate} | table
    if len(set(map(label_key, model.classes))) < len(model.classes):
        settings["distinct_labels"] = model.classes
    if isinstance(data, str | os.PathLike):
        from harnet.data.table.reader import read_parts

        return _read(model, lambda own: read_parts(os.fspath(data), **own), settings, matcher)
    frame = as_frame(data)
    if frame is not None and not goes_by_position(model, frame):
        from harnet.data.arrays import from_frame

        if table.get("channels") is None and set(model.known_headers) <= set(frame.columns):
            settings["channels"] = _descriptions(model.known_headers) or None
        return _read(model, lambda own: _in_parts(from_frame(frame, **own)), settings, matcher)
    if others := [key for key in table if key not in ARRAY_SETTINGS]:
        raise HarnetError(
            f"{', '.join(others)}: the reader's settings apply only to a path or a data frame. "
            "harnet.from_arrays takes them with an array."
        )
    columns = Columns(model, table.get("channels"), table.get("physical_units"), frame)
    dataset, match = columns.resolve(columns.samples(data if frame is None else frame), model.rate)
    return ModelInput(_in_parts(dataset), match, bare=True)


def only_subjects(source: ModelInput, subjects: Sequence[str] | None) -> ModelInput:
    """The source without the other subjects' recordings. A name that none has is refused at its end."""
    if subjects is None:
        return source
    wanted = [str(name) for name in (subjects if isinstance(subjects, list | tuple) else [subjects])]

    def parts() -> Iterator[Part]:
        seen: dict[str, None] = {}
        for part in source.parts:
            data = part.dataset
            seen |= dict.fromkeys(data.subjects)
            names = match_labels(wanted, data.subjects)
            if kept := tuple(recording for recording in data.recordings if recording.subject in names):
                continues = part.continues and kept[0] is data.recordings[0]
                yield Part(replace(data, recordings=kept), continues, part.done)
        among("subjects", wanted, tuple(seen))

    return replace(source, parts=parts())


def whole(model: Pipeline, source: ModelInput) -> Dataset:
    """All of a source at once, in the model's channels, physical units and rate."""
    classes: list[str] = []
    stretches: list[tuple[float, list[Recording]]] = []
    for part in source.parts:
        data = part.dataset
        codes = class_codes(model, data, classes)
        for number, given in enumerate(data.recordings):
            if number or not part.continues:
                stretches.append((data.rate, []))
            stretches[-1][1].append(
                replace(given, signal=source.match.apply(given.signal), labels=codes[given.labels])
            )
    recordings = []
    for rate, pieces in stretches:
        signal, labels = (
            np.concatenate([getattr(piece, name) for piece in pieces]) for name in ("signal", "labels")
        )
        span = Cutter(model, rate).push(signal, labels, last=True)
        recordings += [replace(pieces[0], signal=span.signal, labels=span.labels)] if span else []
    if not recordings:
        raise model.too_short(
            max((sum(len(p.signal) for p in own) / rate for rate, own in stretches), default=0)
        )
    rates = [notice for rate in dict(stretches) for notice in rate_notices(model, rate)]
    notices = (*data.notices, *source.match.notices, *rates)
    return Dataset(
        data.name, model.channels, model.rate, tuple(classes), tuple(recordings), notices, data.simulated
    )


def class_codes(model: Pipeline, part: Dataset, classes: list[str]) -> np.ndarray:
    """From a part's labels to indices into ``classes``, which gains its new ones. The last serves -1.

    A label that the model lacks is renamed as it was in training.
    """
    renames = {label_key(old): new for old, new in model.label_names.items()}

    def as_in_training(name: str) -> str | None:
        spellings = [name, *(old for old, new in part.label_names.items() if new == name)]
        known = match_labels([name], model.classes)[0] in model.classes
        return name if known else next((renames[k] for k in map(label_key, spellings) if k in renames), name)

    names = [as_in_training(name) for name in part.classes]
    classes += [name for name in dict.fromkeys(names) if name is not None and name not in classes]
    return np.array(
        [UNLABELLED if name is None else classes.index(name) for name in (*names, None)], np.int32
    )


def _read(
    model: Pipeline,
    read: Callable[[dict[str, Any]], Iterator[Part]],
    settings: dict[str, Any],
    matcher: Matcher,
) -> ModelInput:
    """Read as any table, and failing that with the meanings that training gave its headers."""

    def attempt(own: dict[str, Any]) -> ModelInput:
        parts = read(own)
        first = next(parts)
        match = matcher(model, first.dataset)
        if (
            not first.dataset.columns
            and own.get("channels") is None
            and len(first.dataset.channels) == len(model.channels)
        ):
            match = other_order(model, first.dataset, match)
        return ModelInput(chain([first], parts), match)

    try:
        return attempt(settings)
    except HarnetError as error:
        if settings.get("channels") is not None or not renamed_headers(model):
            raise
        try:
            return attempt(settings | {"channels": _descriptions(model.known_headers)})
        except HarnetError:
            raise error from None


def _descriptions(known: Mapping[str, Channel]) -> dict[str, dict[str, str]]:
    """The reader's ``channels``. The physical unit is left to the header and to ``physical_units``."""
    return {header: {"unit": c.unit, "modality": c.modality, "axis": c.axis} for header, c in known.items()}


def _in_parts(dataset: Dataset) -> Iterator[Part]:
    """Views of the recordings, so that no step copies all of a long one."""
    size = max(1, PART_VALUES // len(dataset.channels))
    total, done, held, continues = sum(len(r.signal) for r in dataset.recordings), 0, 0, False
    pieces: list[Recording] = []
    for recording in dataset.recordings:
        for first in range(0, len(recording.signal), size):
            if held >= size:
                yield Part(replace(dataset, recordings=tuple(pieces)), continues, done / total)
                pieces, held, continues = [], 0, first > 0
            rows, start = slice(first, first + size), recording.start + first / dataset.rate
            pieces.append(
                replace(recording, signal=recording.signal[rows], labels=recording.labels[rows], start=start)
            )
            held, done = held + len(pieces[-1].signal), done + len(pieces[-1].signal)
    yield Part(replace(dataset, recordings=tuple(pieces)), continues)
