"""Axivity: exports in g and deg/s, which have no header."""

import numpy as np

from harnet.data.devices.export import Device, Export, Glimpse


def _recognise(table: Glimpse) -> Export | None:
    fits = table.names is None and table.width in (4, 7) and _is_axivity(table)
    return Export("Axivity", {"acc": "g", "gyro": "deg/s"}) if fits else None


def _is_axivity(table: Glimpse) -> bool:
    """Dates or Unix times, then accelerations that are whole steps of a binary fraction of 1 g."""
    times, *axes = (table.numbers(column) for column in range(4))
    if (times is not None and not (times > 9e8).all()) or any(axis is None for axis in axes):
        return False
    values = np.concatenate([axis for axis in axes if axis is not None])
    steps = values * 16384
    on_steps = np.abs(steps - np.rint(steps)) < 0.02
    return bool(
        len(values) and on_steps.mean() > 0.98 and np.abs(values).max() <= 16 and (values * 16 % 1).any()
    )


DEVICE = Device(_recognise)
