"""A module a maker: what its export needs, or its native format. The table reader asks only this registry."""

from __future__ import annotations

from harnet.data.devices import (
    actigraph,
    axivity,
    edge_impulse,
    empatica,
    geneactiv,
    phyphox,
    physics_toolbox,
    sensor_logger,
    sensorlog,
    shimmer,
    witmotion,
    xsens,
)
from harnet.data.devices.base import ExportFormat, FilePreview, NativeFile, SampleBlock

# Axivity is told by its numbers alone, so it is asked last.
MAKERS = (
    *(actigraph, geneactiv, xsens, sensor_logger, sensorlog, physics_toolbox, phyphox, shimmer),
    *(witmotion, empatica, edge_impulse, axivity),
)
DEVICES = tuple(maker.DEVICE for maker in MAKERS)
COMPANIONS = tuple(name for device in DEVICES for name in device.companions)
SUFFIXES = tuple(suffix for device in DEVICES for suffix in device.suffixes)


def recognise(table: FilePreview) -> ExportFormat:
    """What the first maker that knows the table says of it."""
    return next((export for device in DEVICES if (export := device.recognise(table))), ExportFormat())


def opening(name: str, lines: list[str]) -> list[str]:
    """A text file's first lines, once every maker has had its say."""
    for device in DEVICES:
        lines = device.opening(name, lines)
    return lines


def native(file: NativeFile) -> SampleBlock | None:
    """The samples of a file in any maker's own format."""
    return next((samples for device in DEVICES if (samples := device.native(file))), None)
