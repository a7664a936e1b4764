"""The Sensor Logger app: a file a sensor, from a phone and perhaps a watch or headphones."""

import csv
import re

import numpy as np

from harnet.data.devices.base import ANDROID, Device, ExportFormat, FilePreview, Timing, plain_names, readings

METADATA = "Metadata.csv"
SENSOR_WORDS = ("watch", "wrist", "motion", "headphone", "total")
BETWEEN_UNITS = 3  # Gravity is 1 in g and 9.8 in m/s².
IOS = (
    "On iOS, acceleration and gravity have the opposite sign to Android's, unless the app standardised them."
)


def _recognise(table: FilePreview) -> ExportFormat | None:
    names = plain_names(table)
    if not {"time", "secondselapsed"} <= set(names):
        return None
    file = re.sub(r"[\W_]", "", table.name.rpartition("/")[2].lower())
    device = (
        "watch" if re.search("watch|wristmotion", file) else "headphone" if "headphone" in file else "phone"
    )
    renamed, correction = (
        _motion(table, names, device) if "accelerationx" in names else _axes(table, names, file)
    )
    if "magneticbearing" in names:
        correction = "Sensor Logger's compass bearing was read as a magnetometer, and is now left out."
    about = next(csv.DictReader(table.beside(METADATA).splitlines()[:2]), {})
    return ExportFormat(
        "Sensor Logger",
        ANDROID,
        renamed,
        Timing(zone=about.get("recording timezone") or ""),
        device,
        SENSOR_WORDS,
        note=IOS if about.get("platform") == "ios" and about.get("standardisation") != "true" else "",
        correction=correction,
        left_out="bearing_mag" * ("magneticbearing" in names),
    )


def _columns(names: list[str], stem: str) -> dict[int, str]:
    return {names.index(stem + axis): axis for axis in "xyz" if stem + axis in names}


def _size(table: FilePreview, columns: dict[int, str]) -> float:
    return float(np.median(np.linalg.norm(readings(table, list(columns)), axis=1)))


def _motion(table: FilePreview, names: list[str], device: str) -> tuple[dict[int, str], str]:
    """A watch's or headphone's one file, whose acceleration is without gravity."""
    gravity = _columns(names, "gravity")
    unit = "g" if _size(table, gravity) < BETWEEN_UNITS else "m/s^2"
    renamed = {column: f"gravity_{axis} ({unit})" for column, axis in gravity.items()}
    unit = "g" if device == "headphone" else unit
    renamed |= {c: f"linear_acc_{axis} ({unit})" for c, axis in _columns(names, "acceleration").items()}
    renamed |= {column: f"gyro_{axis}" for column, axis in _columns(names, "rotation").items()}
    return (
        renamed,
        "Sensor Logger's watch and headphone files are now read in g, with acceleration as linear_acc.",
    )


def _axes(table: FilePreview, names: list[str], file: str) -> tuple[dict[int, str], str]:
    """A file of x, y and z. The values have a say, since a setting changes units and subjects
    rename files.
    """
    columns = _columns(names, "")
    if "acc" not in file or "total" in file:
        return {}, ""
    if "uncalibrated" in file:
        in_g = _size(table, columns) < BETWEEN_UNITS
        renamed = {column: f"acc_{axis} (g)" for column, axis in columns.items() if in_g}
        return renamed, "Sensor Logger's uncalibrated accelerometer is in g on iOS, and was read as m/s^2."
    if np.linalg.norm(readings(table, list(columns)).mean(axis=0)) > (5 if "accelerometer" in file else 0.5):
        return {}, ""
    renamed = {column: f"linear_acc_{axis}" for column, axis in columns.items()}
    return renamed, "Sensor Logger's Accelerometer.csv holds no gravity, so it is now linear_acc and not acc."


DEVICE = Device(_recognise, companions=(METADATA,))
