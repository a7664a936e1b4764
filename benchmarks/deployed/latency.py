"""How long a stream takes over the push that completes a window, on a held-out person of DSADS and HAPT.

python -m benchmarks.deployed.latency FOLDER
"""

from __future__ import annotations

import time

import numpy as np

import harnet
from benchmarks.deployed.people import RECIPES, WINDOWS, arguments

TIMED_WINDOWS, WARM_UP = 300, 10


def latencies(model: harnet.Model, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Milliseconds for a window's last sample, and for a sample that completes none."""
    stream, times = model.stream(), []
    for window in signal[: TIMED_WINDOWS * model.length].reshape(TIMED_WINDOWS, model.length, -1):
        stream.push(window[:-2])
        started = time.perf_counter()
        stream.push(window[-2])
        between = time.perf_counter()
        assert len(stream.push(window[-1])) == 1
        times.append((time.perf_counter() - between, between - started))
    last, other = 1000 * np.array(times[WARM_UP:]).T
    return last, other


def main() -> None:
    options = arguments(__doc__, ["dsads", "hapt"])
    print("| Data | Model | Median, ms | 99th percentile | Any other sample |\n|---|---|---|---|---|")
    for name in options.sets:
        data = harnet.load_data(name, path=str(options.folder / name))
        signal = np.concatenate([r.signal for r in data.only(subjects=data.subjects[:1]).recordings])
        for recipe, settings in RECIPES.items():
            others = data.only(subjects=data.subjects[1:])
            model = harnet.train(others, window=WINDOWS[name], calibrate=False, **settings)  # type: ignore[arg-type]
            last, other = latencies(model, signal)
            figures = f"{np.median(last):.1f} | {np.quantile(last, 0.99):.1f} | {np.median(other):.2f}"
            print(f"| {name} | `{recipe}` | {figures} |", flush=True)


if __name__ == "__main__":
    main()
