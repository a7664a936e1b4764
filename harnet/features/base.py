"""The contract that every feature set keeps, and the table of features that it produces."""

from __future__ import annotations

import json
from collections.abc import Collection, Sequence
from dataclasses import astuple, dataclass
from typing import Any, ClassVar, Self

import torch
from lightning.pytorch import LightningModule
from torch import Tensor

from harnet.compute import Compute
from harnet.data.dataset import Channel
from harnet.data.windows import Windows
from harnet.errors import HarnetError
from harnet.forks import guard_torch
from harnet.memory import LARGE_BYTES, scratch_array
from harnet.ops.devices import out_of_memory
from harnet.settings import settings_of

#: Each feature's name and the indices of the channels that it reads, in column order.
Layout = list[tuple[str, tuple[int, ...]]]

CPU_CHUNK_SAMPLES = 2**18
WORKING_BYTES_A_SAMPLE = 256


@dataclass(frozen=True, eq=False)
class Features:
    """The features of some windows.

    Args:
        values: float32 ``[window, feature]``, on the CPU.
        names: One a feature, such as ``RL_gyro_x.max``.
        reads: The indices of the channels that each feature reads.
        sequence: Whether a row is a raw window, channel after channel.
    """

    values: Tensor
    names: tuple[str, ...]
    reads: tuple[tuple[int, ...], ...]
    sequence: bool = False

    def columns(self, channels: Collection[int]) -> list[int]:
        """The features that read none but these channels."""
        present = set(channels)
        return [column for column, read in enumerate(self.reads) if present.issuperset(read)]


class FeatureSet(LightningModule):
    """Turns windows into rows of features. It learns nothing.

    A subclass checks and stores plain (JSON) settings under their own names in ``__init__``, and writes
    ``layout`` and ``forward``. A feature depends only on its own window and on the channels that it reads.

    Its state is the channels and the rate that it last extracted from, or was given by ``bind``. Once it has
    them, it can be called on the windows alone, as in ``nn.Sequential``.
    """

    #: Whether a row is the window itself.
    sequence: ClassVar[bool] = False

    def __init__(self) -> None:
        super().__init__()
        self.compute = Compute()
        self._bound: tuple[tuple[Channel, ...], float] | None = None

    def bind(self, channels: Sequence[Channel], rate: float) -> Self:
        """Say what the windows of later calls hold.

        Args:
            channels: The windows' channels, in order.
            rate: Their sampling rate in Hz.

        Returns:
            This feature set.
        """
        self._bound = (tuple(channels), float(rate))
        return self

    def __call__(self, x: Tensor, *signals: Any, **named: Any) -> Tensor:
        """``forward``, with the bound channels and rate unless they are given."""
        guard_torch()
        if not (signals or named):
            if self._bound is None:
                raise HarnetError(
                    f"This {type(self).__name__} does not know its channels and rate. "
                    "Call bind(channels, rate) or extract(windows) first."
                )
            signals, count = self._bound, len(self._bound[0])
            if x.ndim != 3 or x.shape[1] != count:
                raise HarnetError(f"Expected windows of shape [any, {count}, time], not {list(x.shape)}.")
            x = x.float()
        return super().__call__(x, *signals, **named)

    def get_extra_state(self) -> Tensor:
        """The bound channels and rate as JSON in a tensor, which any format for weights can hold."""
        bound = self._bound and ([astuple(channel) for channel in self._bound[0]], self._bound[1])
        return torch.tensor(list(json.dumps(bound).encode()), dtype=torch.uint8, device="cpu")

    def set_extra_state(self, state: Tensor) -> None:
        self._bound = None
        if bound := json.loads(bytes(state.tolist())):
            self.bind([Channel(*fields) for fields in bound[0]], bound[1])

    def layout(self, channels: Sequence[Channel], rate: float, length: int) -> Layout:
        """The columns of ``forward``. Raises ``HarnetError`` if the set cannot serve such windows."""
        raise NotImplementedError

    def forward(self, x: Tensor, channels: Sequence[Channel], rate: float) -> Tensor:
        """float32 ``[window, channel, time]`` at ``rate`` Hz to float32 ``[window, feature]``."""
        raise NotImplementedError

    def describe(
        self, channels: Sequence[Channel], rate: float, length: int
    ) -> tuple[tuple[str, ...], tuple[tuple[int, ...], ...]]:
        """The features' names, and the channels that each reads, for windows of ``length`` samples."""
        layout = self.layout(channels, rate, length)
        return tuple(name for name, _ in layout), tuple(read for _, read in layout)

    def settings(self) -> dict[str, Any]:
        return settings_of(self)

    def extract(self, windows: Windows, compute: Compute | None = None) -> Features:
        """Compute the features of every window, in chunks that fit a CPU's cache or a GPU's budget.

        Args:
            windows: From ``Windowing.cut``.
            compute: The device and the memory budget; by default those of the last call.

        Returns:
            The features' ``values`` and ``names``.
        """
        guard_torch()
        self.compute = compute or self.compute
        device, data = self.compute.torch_device(), windows.dataset
        names, reads = self.bind(data.channels, data.rate).describe(data.channels, data.rate, windows.length)
        if windows.lengths is not None and not self.sequence:
            return Features(self._of_segments(windows, names), names, reads)
        samples = self.compute.memory_bytes // WORKING_BYTES_A_SAMPLE
        if device.type == "cpu":
            samples = min(samples, CPU_CHUNK_SAMPLES)
        size = max(1, samples // (len(data.channels) * windows.length))
        values = empty_table(len(windows), len(names), self.compute)
        start = 0
        while start < len(windows):
            rows = slice(start, start + size)
            try:
                values[rows] = self(torch.from_numpy(windows.take(rows)).to(device), data.channels, data.rate)
            except (MemoryError, RuntimeError) as error:
                if not out_of_memory(error):
                    raise
                size = min(size, len(windows) - start) // 2
                if not size:
                    raise HarnetError(
                        f"The features of one window do not fit in the memory of {device}. Use shorter "
                        "windows (window.seconds=), fewer channels (sensors.channels=) or another device."
                    ) from error
            else:
                _check_finite(values[rows], names, windows, start)
                start += size
        return Features(values, names, reads, self.sequence)

    def _of_segments(self, windows: Windows, names: Sequence[str]) -> Tensor:
        """Each segment at its own length and rate, so that nothing is padded or stretched."""
        values = empty_table(len(windows), len(names), self.compute)
        for rows, alike in windows.by_length():
            own = self.extract(alike)
            column = {name: index for index, name in enumerate(own.names)}
            if missing := [name for name in names if name not in column]:
                seconds = alike.length / windows.dataset.rate
                raise HarnetError(
                    f"A segment of {seconds:g} s is too short for the feature {missing[0]}. Study and train "
                    f"with window.seconds={seconds:g} to keep only those that it has, "
                    "or use features=standard."
                )
            values[rows] = own.values[:, [column[name] for name in names]]
        return values


def empty_table(windows: int, features: int, compute: Compute) -> Tensor:
    """float32 on the CPU, and in a file if it would take much of the memory budget."""
    if 4 * windows * features > max(compute.memory_bytes // 4, LARGE_BYTES):
        return torch.from_numpy(scratch_array((windows, features), "float32"))
    return torch.empty(windows, features, dtype=torch.float32, device="cpu")


def _check_finite(values: Tensor, names: Sequence[str], windows: Windows, first: int) -> None:
    if bool(values.sum().isfinite()) or bool(values.isfinite().all()):
        return
    row, column = (~values.isfinite()).nonzero()[0].tolist()
    recording = windows.dataset.recordings[windows.recording[first + row]]
    seconds = recording.start + windows.start[first + row] / windows.dataset.rate
    raise HarnetError(
        f"The feature {names[column]} overflows at {seconds:g} s of '{recording.name}'. "
        "The signal there is too large to be a reading: remove those samples or rescale the channel."
    )
