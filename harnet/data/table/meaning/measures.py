"""Settling what each stream's channels measure, and converting them to the standard physical units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from harnet.data import physical
from harnet.data.dataset import Channel
from harnet.data.table import names
from harnet.data.table.files.raw_table import Table
from harnet.data.table.findings import Findings, some
from harnet.data.table.meaning.channels import INERTIAL, make_channel
from harnet.data.table.meaning.columns import Layout
from harnet.data.table.meaning.patterns import PathFacts
from harnet.data.table.meaning.streams import Stream
from harnet.data.table.options import TableOptions
from harnet.errors import HarnetError


def name_channels(
    streams: Sequence[Stream],
    table: Table,
    layout: Layout,
    path: PathFacts,
    options: TableOptions,
    findings: Findings,
) -> list[Stream]:
    """The streams that hold signals, with their channels. Sites may stay empty until files are joined."""
    titles = [table.title(column) for column in layout.signals]
    sensors = dict.fromkeys(stream.sensor for stream in streams)
    plans = {name: _plan(names.signal_named(name), layout, path, options, findings) for name in sensors}
    others = [
        name for name, (channels, _) in plans.items() if all(c.modality not in INERTIAL for c in channels)
    ]
    if 0 < len(others) < len(plans):
        findings.note(f"the rows of {some(others)} are ignored, because they are not inertial.", table.name)
        streams = [stream for stream in streams if stream.sensor not in others]
    for stream in streams:
        stream.channels, (factors, offsets) = plans[stream.sensor]
        stream.titles, stream.place = titles, names.signal_named(stream.sensor).site or path.site
        if (factors != 1).any() or offsets.any():
            stream.values *= factors
            stream.values += offsets
    filled = np.any([np.isfinite(stream.values).any(axis=0) for stream in streams], axis=0)
    if filled.all():
        return list(streams)
    empty = some(title for title, has_values in zip(streams[0].titles, filled, strict=True) if not has_values)
    if not filled.any() or options.channels is not None:
        raise HarnetError(f"{table.name} has no numbers in {empty}. Check the file and data.channels.")
    findings.warn(f"{empty} left out, because every value is missing.", table.name)
    for stream in streams:
        stream.has_dead_channels = True
    return [stream.with_channels(np.flatnonzero(filled).tolist()) for stream in streams]


def _plan(
    sensor: names.Signal, layout: Layout, path: PathFacts, options: TableOptions, findings: Findings
) -> tuple[list[Channel], np.ndarray]:
    """The channels of one sensor's rows, and ``[2, channel]`` factors and offsets that convert them."""
    channels, conversions = [], []
    in_path = path.fields.get("unit", "")
    for signal in layout.signals.values():
        unit = signal.unit or sensor.unit
        modality = signal.modality or _modality(sensor.modality, path, unit)
        if not modality:
            findings.note("Axes that name no sensor are taken as acc. data.channels changes that.")
            modality = "acc"
        conversion = _conversion(modality, unit, layout, options, findings)
        standard = physical.STANDARD.get(physical.quantity(modality), "") if conversion else ""
        if layout.model_order and not conversion:
            units = {(c.unit, c.modality, c.axis): c.physical_unit for c in options.expected or ()}
            standard = units[signal.site, signal.modality, signal.axis]
        site = signal.site or names.signal_named(in_path).site or in_path
        channels.append(make_channel(site, modality, signal.axis or sensor.axis, standard))
        conversions.append(conversion or (1.0, 0.0))
    return channels, np.array(conversions, np.float32).T


def _modality(of_sensor: str, path: PathFacts, unit: str) -> str:
    """For a bare axis: by the sensor column, the pattern, the file's name or the physical unit."""
    captured = path.fields.get("modality", "")
    if stated := of_sensor or names.modality_in(names.words(captured)) or captured.lower():
        return stated
    if path.modality and (
        not physical.modality_measured_in(unit) or physical.conversion(path.modality, unit)
    ):
        return path.modality
    return physical.modality_measured_in(unit)


def _conversion(
    modality: str, unit: str, layout: Layout, options: TableOptions, findings: Findings
) -> tuple[float, float] | None:
    """By the user's word, else the column's own unit, else what is known of the export."""
    quantity = physical.quantity(modality)
    stated, implied = options.physical_units or {}, layout.export.units
    given = stated.get(modality, stated.get(quantity))
    if given is not None:
        conversion = physical.stated_conversion(modality, given)
        unit = given if isinstance(given, str) else "the file's scale"
    else:
        unit = unit or implied.get(modality, implied.get(quantity, ""))
        conversion = physical.conversion(modality, unit)
    if conversion not in (None, (1, 0)):
        findings.note(
            f"Converted {quantity} from {unit} to {physical.STANDARD.get(quantity, 'the stated scale')}."
        )
    return conversion
