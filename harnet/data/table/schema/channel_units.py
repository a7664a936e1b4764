"""Assign each stream's channels their modality, and convert them to the standard physical units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harnet.data import physical_units as physical
from harnet.data.dataset import Channel
from harnet.data.table import names
from harnet.data.table.files.raw_table import RawTable
from harnet.data.table.findings import Findings, some
from harnet.data.table.options import TableOptions
from harnet.data.table.schema.channels import INERTIAL, make_channel
from harnet.data.table.schema.layout import Layout
from harnet.data.table.schema.patterns import PathFacts
from harnet.data.table.schema.row_kinds import codes_kinds
from harnet.data.table.schema.streams import SensorStream
from harnet.errors import HarnetError

SAME_KIND = 4  # Accelerometers all feel gravity, so their readings are within this factor of each other.


def name_channels(
    streams: Sequence[SensorStream],
    table: RawTable,
    layout: Layout,
    path: PathFacts,
    options: TableOptions,
    findings: Findings,
) -> list[SensorStream]:
    """The streams that hold signals, with their channels. Sites may stay empty until files are joined."""
    titles = [table.title(column) for column in layout.signals]
    sensors = _sensors(streams)
    _refuse_unexplained_codes(streams, sensors, table, layout, path)
    plans = {name: _plan(sensor, layout, path, options, findings) for name, sensor in sensors.items()}
    others = [
        name for name, (channels, _) in plans.items() if all(c.modality not in INERTIAL for c in channels)
    ]
    if 0 < len(others) < len(plans):
        findings.note(f"the rows of {some(others)} are ignored, because they are not inertial.", table.name)
        streams = [stream for stream in streams if stream.sensor not in others]
    for stream in streams:
        stream.channels, (factors, offsets) = plans[stream.sensor]
        stream.factors = factors
        stream.titles, stream.place = titles, sensors[stream.sensor].site or path.site
        if (factors != 1).any() or offsets.any():
            stream.values *= factors
            stream.values += offsets
    return list(streams)


def without_dead_channels(
    streams: Sequence[SensorStream], options: TableOptions, findings: Findings
) -> list[SensorStream]:
    """The streams of one table, without the channels in which all values are missing."""
    filled = np.any([[np.isfinite(values).any() for values in stream.values.T] for stream in streams], axis=0)
    if filled.all():
        return list(streams)
    file = streams[0].file
    empty = some(title for title, has_values in zip(streams[0].titles, filled, strict=True) if not has_values)
    if not filled.any() or options.channels is not None:
        raise HarnetError(f"{file} has no numbers in {empty}. Check the file and data.channels.")
    findings.warn(f"{empty} left out, because every value is missing.", file)
    for stream in streams:
        stream.has_dead_channels = True
    return [stream.with_channels(np.flatnonzero(filled).tolist()) for stream in streams]


def _sensors(streams: Sequence[SensorStream]) -> dict[str, names.Signal]:
    """What each sensor's name says. Devices of one kind differ only in an address in brackets."""
    found = {stream.sensor: names.signal_named(stream.sensor) for stream in streams}
    if len(set(found.values())) == len(found):
        return found
    return {
        name: replace(signal, site=re.sub(r"[\W_]", "", address[1]).lower())
        if (address := re.search(r"\((\w\w(:\w\w)+|[\w-]{12,})\)", name))
        else signal
        for name, signal in found.items()
    }


def _refuse_unexplained_codes(
    streams: Sequence[SensorStream],
    sensors: dict[str, names.Signal],
    table: RawTable,
    layout: Layout,
    path: PathFacts,
) -> None:
    """Numbered sensors are taken as accelerometers only if nothing speaks against it."""
    coded = [
        c for c in layout.columns("sensor") if table.numbers(c) is not None and not layout.legends.get(c)
    ]
    signals = layout.signals.values()
    if (
        not coded
        or len(sensors) < 2
        or any(s.modality or implied_modality("", path, s.unit) for s in (*signals, *sensors.values()))
    ):
        return
    sizes = [np.median(np.nan_to_num(np.linalg.norm(s.values[:5000], axis=1), posinf=0)) for s in streams]
    kinds = [column for column in coded if codes_kinds(table, column)]
    if kinds or max(sizes) > SAME_KIND * min(sizes):
        title = table.title((kinds or coded)[0])
        raise HarnetError(
            f"{table.name}: the codes in column '{title}' seem to stand for different modalities. Say which, "
            "as in 'data.sensor_names={0:acc,1:gyro,2:mag}'. If all are accelerometers, give their sites."
        )


def _plan(
    sensor: names.Signal, layout: Layout, path: PathFacts, options: TableOptions, findings: Findings
) -> tuple[list[Channel], np.ndarray]:
    """The channels of one sensor's rows, and ``[2, channel]`` factors and offsets that convert them."""
    channels, conversions = [], []
    in_path = path.fields.get("unit", "")
    for signal in layout.signals.values():
        unit = signal.unit or sensor.unit
        modality = signal.modality or implied_modality(sensor.modality, path, unit)
        if not modality:
            findings.note("Axes that name no sensor are taken as acc. data.channels changes that.")
            modality = "acc"
        conversion = conversion_of(modality, unit, layout, options, findings)
        standard = physical.STANDARD.get(physical.quantity(modality), "") if conversion else ""
        if layout.model_order and not conversion:
            units = {(c.unit, c.modality, c.axis): c.physical_unit for c in options.expected or ()}
            standard = units[signal.site, signal.modality, signal.axis]
        site = signal.site or names.signal_named(in_path).site or in_path
        channels.append(make_channel(site, modality, signal.axis or sensor.axis, standard))
        conversions.append(conversion or (1.0, 0.0))
    return channels, np.array(conversions, np.float32).T


def implied_modality(of_sensor: str, path: PathFacts, unit: str) -> str:
    """For a bare axis: by the sensor column, the pattern, the file's name or the physical unit."""
    captured = path.fields.get("modality", "")
    if stated := of_sensor or names.modality_in(names.words(captured)) or captured.lower():
        return stated
    if path.modality and (
        not physical.modality_measured_in(unit) or physical.conversion(path.modality, unit)
    ):
        return path.modality
    return physical.modality_measured_in(unit)


def conversion_of(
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
