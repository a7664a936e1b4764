"""The Physics Toolbox app, whose g-force is in g."""

from harnet.data.devices.export import ANDROID, Device, Export, Glimpse, plain_names


def _recognise(table: Glimpse) -> Export | None:
    return Export("Physics Toolbox", {**ANDROID, "total_acc": "g"}) if "gfx" in plain_names(table) else None


DEVICE = Device(_recognise)
