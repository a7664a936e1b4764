"""A module a maker: what its export needs, or its native format. The table reader asks only this registry."""

from __future__ import annotations

from harnet.data.devices import (
    actigraph,
    axivity,
    empatica,
    phyphox,
    physics_toolbox,
    sensor_logger,
    shimmer,
    xsens,
)
from harnet.data.devices.export import Export, Glimpse

MAKERS = (actigraph, xsens, sensor_logger, physics_toolbox, phyphox, shimmer, empatica, axivity)
DEVICES = tuple(maker.DEVICE for maker in MAKERS)
COMPANIONS = "|".join(device.companions for device in DEVICES if device.companions)


def recognise(table: Glimpse) -> Export:
    """What the first maker that knows the table says of it."""
    return next((export for device in DEVICES if (export := device.recognise(table))), Export())


def opening(name: str, lines: list[str]) -> list[str]:
    """A text file's first lines, once every maker has had its say."""
    for device in DEVICES:
        lines = device.opening(name, lines)
    return lines
