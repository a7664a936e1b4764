"""Edge Impulse's data acquisition format: JSON with the sensors' names, an interval and rows of values."""

import json

import numpy as np

from harnet.data.devices.base import Device, ExportFormat, NativeFile, SampleBlock, Timing
from harnet.errors import HarnetError


def _native(file: NativeFile) -> SampleBlock | None:
    start = file.head[:4000].removeprefix(b"\xef\xbb\xbf").lstrip()
    if not start.startswith(b"{") or b'"interval_ms"' not in file.head:
        return None
    try:
        content = json.loads(b"".join(file.blocks))
        payload = content.get("payload", content)
        rate = 1000 / float(payload["interval_ms"])
        headers = [f"{sensor['name']} ({sensor.get('units', '')})" for sensor in payload["sensors"]]
        values = np.array(payload["values"], np.float64).reshape(len(payload["values"]), len(headers))
        if not 0 < rate < np.inf or len(set(headers)) < len(headers):
            raise ValueError("its interval or its sensors' names are wrong")
    except (ValueError, KeyError, TypeError, ZeroDivisionError, RecursionError) as error:
        raise HarnetError(
            f"Cannot read {file.name} as Edge Impulse JSON ({type(error).__name__}: {error}). It needs "
            "interval_ms, sensors and values. Check that it is complete."
        ) from error
    export = ExportFormat("Edge Impulse", timing=Timing(rate=round(rate, 4)))
    return SampleBlock(export, iter([dict(zip(headers, values.T, strict=True))]))


DEVICE = Device(native=_native, suffixes=(".json",))
