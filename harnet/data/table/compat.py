"""Find the columns that were read otherwise when models of format 1 were trained.

``deploy/compat`` undoes these corrections for such a model. They can only be found while a file is read.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from harnet.data import physical_units as physical
from harnet.data.dataset import Channel, Correction
from harnet.data.table import names
from harnet.data.table.files.raw_table import RawTable
from harnet.data.table.findings import Findings
from harnet.data.table.options import TableOptions
from harnet.data.table.schema.channel_units import conversion_of, implied_modality
from harnet.data.table.schema.channels import DEFAULT_UNIT, INERTIAL, make_channel
from harnet.data.table.schema.layout import Layout
from harnet.data.table.schema.patterns import PathFacts
from harnet.data.table.schema.streams import SensorStream


@dataclass(frozen=True)
class FormerReading:
    """A column as it was read before a correction. ``factor`` is its values then, divided by those now."""

    site: str
    modality: str
    factor: float
    reason: str


#: By a stream's file and sensor, and then by a column's title.
FormerReadings = dict[tuple[str, str], dict[str, FormerReading]]


def former_readings(
    stream: SensorStream,
    table: RawTable,
    layout: Layout,
    path: PathFacts,
    options: TableOptions,
) -> dict[str, FormerReading]:
    """By title, the columns that were misread then: by each header alone, with no legend of codes."""
    codes = stream.sensor
    for meanings in layout.legends.values():
        for code, meaning in meanings.items():
            codes = re.sub(rf"(?<!\S){re.escape(meaning)}(?!\S)", code, codes)
    sensor, found = names.signal_named(codes), {}
    for (column, signal), channel, factor in zip(
        layout.signals.items(), stream.channels, stream.factors, strict=True
    ):
        title = table.title(column)
        own, stated = names.signal_named(title), "".join(names.BRACKETED.findall(title)[-1:])
        if physical.is_garbled(stated):
            own = replace(own, unit=physical.unit_named(re.sub(r"[^ -~]|\?", "", stated)))
            reason = f"The garbled unit ({stated}) was misread."
        elif column in layout.export.names:
            reason = layout.export.correction
        elif codes != stream.sensor:
            reason = "The codes in the sensor column were all read as acc."
        else:
            reason = "A unit that only one axis states now holds for all three." * (own.unit != signal.unit)
        if not reason or not table.names or isinstance(options.channels, Mapping):
            continue
        modality = own.modality or implied_modality(sensor.modality, path, own.unit) or "acc"
        if modality in INERTIAL:
            before = (conversion_of(modality, own.unit, layout, options, Findings()) or (1.0, 0.0))[
                0
            ] / float(factor)
            site = own.site or (sensor.site if codes != stream.sensor else "")
            if modality != channel.modality or codes != stream.sensor or abs(before - 1) > 1e-6:
                found[title] = FormerReading(site, modality, float(f"{before:.7g}"), reason)
    return found


def corrections(
    streams: Sequence[SensorStream], readings: FormerReadings, channels: Sequence[Channel], unit: str | None
) -> list[Correction]:
    """The former readings in terms of the data set's ``channels``. ``unit`` is ``data.unit``."""
    found, several = {}, len({channel.unit for channel in channels}) > 1
    for stream in streams:
        formerly = readings.get((stream.file, stream.sensor), {})
        for column, now in zip(stream.titles, stream.channels, strict=True):
            if (former := formerly.get(column)) and now in channels:
                by_device = several and now.unit in ("phone", "watch", "headphone")
                site = former.site or ((unit or DEFAULT_UNIT) if by_device else now.unit)
                name = make_channel(site, former.modality, now.axis).name
                # Where another channel has that name, the total acceleration made this one linear before.
                if name == now.name or all(channel.name != name for channel in channels):
                    found[now.name] = Correction(now.name, name, former.factor, former.reason)
    return list(found.values())
