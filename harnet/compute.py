"""Where and within what budget the numerical work runs."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING

from harnet import forks
from harnet.errors import HarnetError, check_choice, check_number
from harnet.memory import available_cores

if TYPE_CHECKING:
    import torch

#: Of a GPU's free memory. The rest is for the feature table, and for what PyTorch's allocator wastes.
CARD_SHARE = 0.5
#: Of what Metal recommends at most, since the system and the host's tensors use the same memory.
MPS_SHARE = 0.25


class _Unset(float):
    """The budget on a CPU, marked as one that nobody chose."""


UNSET_GB = _Unset(2.0)


@dataclass(frozen=True)
class Compute:
    """The device, the kind of inner loops, and the memory and threads to use.

    Args:
        device: ``cpu``, ``mps``, ``cuda`` or ``cuda:N``. ``auto`` takes a CUDA or ROCm GPU, else the CPU.
        kernels: ``auto`` takes Numba kernels on a CPU and Triton kernels on a GPU. ``torch`` forces the
            tensor versions, and ``triton`` the Triton kernels.
        memory_gb: Working memory for one batch of cells. Left out or ``None``, it is 2 on a CPU, and
            half of what is free on a GPU.
        threads: CPU threads; ``None`` takes the cores that this process may use.
    """

    device: str = "auto"
    kernels: str = "auto"
    memory_gb: float = UNSET_GB
    threads: int | None = None

    def __post_init__(self) -> None:
        kind, _, index = str(self.device).partition(":")
        known = kind if kind == "cuda" and index.isdigit() else self.device
        check_choice("compute.device", known, ("auto", "cpu", "cuda", "mps"))
        check_choice("compute.kernels", self.kernels, ("auto", "torch", "triton"))
        if self.memory_gb is None:
            object.__setattr__(self, "memory_gb", UNSET_GB)
        check_number("compute.memory_gb", self.memory_gb, above=0)
        if self.threads is not None:
            check_number("compute.threads", self.threads, at_least=1, whole=True)

    @property
    def memory_chosen(self) -> bool:
        """Whether ``memory_gb`` was given."""
        return not isinstance(self.memory_gb, _Unset)

    @property
    def memory_bytes(self) -> int:
        if not self.memory_chosen and (offered := _card_bytes(self.torch_device())):
            return offered
        return int(self.memory_gb * 2**30)

    def share(self, fraction: float) -> Compute:
        """The same with a fraction of the memory."""
        return replace(self, memory_gb=fraction * self.memory_bytes / 2**30)

    def torch_device(self) -> torch.device:
        """The device that ``device`` stands for on this machine."""
        import torch

        # No kernels exist for MPS, so a Mac's CPU does not give way to it unasked.
        name = self.device if self.device != "auto" else "cuda" if torch.cuda.is_available() else "cpu"
        device = torch.device(name)
        if device.type != "cpu":
            count = torch.cuda.device_count() if device.type == "cuda" else torch.backends.mps.is_available()
            if (device.index or 0) >= count:
                raise HarnetError(f"PyTorch finds no '{self.device}' device here. Use compute.device=cpu.")
        if self.kernels == "triton":
            _check_triton(device)
        return device

    def native(self, tensor: torch.Tensor) -> bool:
        """Whether work on ``tensor`` goes to Numba kernels, for a user's own component that has some."""
        from harnet.ops.dispatch import native

        return native(self, tensor.device)

    def activate(self) -> None:
        """Set PyTorch's thread count, and keep TF32 off: its 10-bit products reorder neighbours."""
        import torch

        threads = self.threads or min(torch.get_num_threads(), available_cores())
        torch.set_num_threads(1 if "torch" in forks.inherited else threads)  # A fork leaves its pool dead.
        torch.set_float32_matmul_precision("highest")
        torch.backends.cudnn.allow_tf32 = False  # convolutions and LSTMs have a switch of their own


@cache
def _card_bytes(device: torch.device) -> int:
    """The default budget on a GPU, from when it was first asked for; 0 on a CPU."""
    import torch

    if device.type == "cuda":
        return int(CARD_SHARE * torch.cuda.mem_get_info(device)[0])
    return int(MPS_SHARE * torch.mps.recommended_max_memory()) if device.type == "mps" else 0


def _check_triton(device: torch.device) -> None:
    if not find_spec("triton"):
        raise HarnetError(
            "compute.kernels=triton needs Triton, which comes with PyTorch's CUDA and ROCm builds for Linux. "
            "Install one of those, or use compute.kernels=auto."
        )
    if device.type != "cuda" and (device.type != "cpu" or os.environ.get("TRITON_INTERPRET") != "1"):
        raise HarnetError(
            f"compute.kernels=triton needs a CUDA or ROCm GPU, and the device is {device}. Use "
            "compute.kernels=auto. To try the kernels on a CPU, very slowly, set TRITON_INTERPRET=1."
        )
