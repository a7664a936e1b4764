"""The Physics Toolbox app, whose g-force is in g."""

from harnet.data.devices.base import ANDROID, Device, ExportFormat, FilePreview, plain_names


def _recognise(table: FilePreview) -> ExportFormat | None:
    return (
        ExportFormat("Physics Toolbox", {**ANDROID, "total_acc": "g"})
        if "gfx" in plain_names(table)
        else None
    )


DEVICE = Device(_recognise)
