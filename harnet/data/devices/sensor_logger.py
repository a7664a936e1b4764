"""The Sensor Logger app: a file a sensor."""

from harnet.data.devices.export import ANDROID, Device, Export, Glimpse, plain_names


def _recognise(table: Glimpse) -> Export | None:
    return Export("Sensor Logger", ANDROID) if plain_names(table)[:2] == ["time", "secondselapsed"] else None


DEVICE = Device(_recognise)
