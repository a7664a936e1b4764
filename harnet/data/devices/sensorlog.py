"""The SensorLog app for iOS and watchOS: one wide table, in which each sensor has its own clock."""

import re

from harnet.data.devices.base import UNUSED, Device, ExportFormat, FilePreview, Timing, plain_names

CLOCK = re.compile(r"(accelerometer|gyro|magnetometer|motion)timestampsincereboot")
# What Core Motion derives belongs to the same device, and gives way to a sensor's own readings.
DERIVED = {"motionrotationrate": "gyrorotationx", "motionmagneticfield": "magnetometerx"}


def _recognise(table: FilePreview) -> ExportFormat | None:
    names, headers = plain_names(table), table.names or []
    clocks = {found[1]: column for column, name in enumerate(names) if (found := CLOCK.fullmatch(name))}
    if not clocks and "loggingtime" not in names:
        return None
    renamed, own = {}, {}
    for column, name in enumerate(names):
        sensor = next((sensor for sensor in clocks if name.startswith(sensor)), "")
        if sensor and name[-1] in "xyz":
            own[column] = clocks[sensor]
        if name.startswith("motion") and name[-1] in "xyz":
            # A magnetic field of zero was not measured.
            values = table.numbers(column)
            unmeasured = "magnetic" in name and (values is None or not values.any())
            spare = unmeasured or DERIVED.get(name[:-1]) in names
            renamed[column] = UNUSED if spare else re.sub(r"(?i)^\W*motion", "", headers[column])
        elif name.startswith(("location", "pedometer", "altimeter")):
            renamed[column] = UNUSED
        elif name.startswith("activity") and (name != "activity" or "txt" in headers[column].lower()):
            renamed[column] = UNUSED  # The phone's own guess, which is no label.
        elif name == "loggingtime" or column in clocks.values():
            renamed[column] = "time"
    return ExportFormat("SensorLog", names=renamed, timing=Timing(own=own))


DEVICE = Device(_recognise)
