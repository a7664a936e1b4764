"""A mock CUDA GPU, which counts what a real one would be asked to do. The work is done on the CPU.

Tensors that are made on ``cuda`` or moved there say that they lie there, so the code takes its GPU branches.
As on a GPU, they refuse NumPy and do not mix with the host's tensors.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any
from unittest.mock import patch

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

from benchmarks.gpu_costs import WAIT_SECONDS, Work, kernel_work, operator_work, stored_bytes
from harnet.ops import dispatch
from harnet.ops.checks import operations
from harnet.trainers import make_trainer

CARD, HOST = torch.device("cuda"), torch.device("cpu")
FREE = ("empty", "empty_like", "empty_strided", "new_empty", "_unsafe_view", "lift_fresh", "scalar_tensor")
#: The host needs their result, or its size, before it can go on.
WAITS = (
    *("_local_scalar_dense", "nonzero", "masked_select", "_unique2", "unique_consecutive", "equal"),
    *("repeat_interleave", "bincount", "_linalg_check_errors", "_linalg_eigh", "_linalg_svd"),
)
#: They do not read their tensor argument.
MAKERS = ("new_", "zeros_like", "ones_like", "full_like")
MIXERS = ("__getitem__", "__setitem__", "copy_")
#: The counts of later stages do not depend on these operations' results, so no time is spent on them.
UNANSWERED = ("harnet.ops.warping",)


@dataclass
class Counts:
    """An operator or a copy counts as one launch. The other fields add up those of each launch's ``Work``."""

    launches: Counter[str] = field(default_factory=Counter)
    waits: int = 0
    moved: float = 0
    moved_as_float64: float = 0
    cached: float = 0
    float32: float = 0
    float64: float = 0
    seconds: float = 0
    #: Where to add the same as well.
    part: Counts | None = None

    def add(self, name: str, work: Work, waits: bool = False) -> None:
        self.launches[name] += 1
        self.waits += waits
        self.seconds += work.seconds + waits * WAIT_SECONDS
        for amount in ("moved", "moved_as_float64", "cached", "float32", "float64"):
            setattr(self, amount, getattr(self, amount) + getattr(work, amount))
        if self.part:
            self.part.add(name, work, waits)


def _tensors(tree: Any) -> list[Tensor]:
    return [leaf for leaf in tree_leaves(tree) if isinstance(leaf, Tensor)]


def _on_card(tensor: Tensor) -> bool:
    return vars(tensor).get("on_card", False)


def _placed(tensor: Tensor) -> Tensor:
    vars(tensor)["on_card"] = True
    return tensor


class _Operators(TorchDispatchMode):
    def __init__(self, counts: Counts) -> None:
        super().__init__()
        self.counts, self.active = counts, False

    def __torch_dispatch__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result, name = function(*args, **(kwargs or {})), function.overloadpacket.__name__
        if self.active and not function.is_view and name not in FREE:
            read = [] if name.startswith(MAKERS) else _tensors(args)
            masked = name == "index" and any(index.dtype == torch.bool for index in read[1:])
            self.counts.add(name, operator_work(name, read, _tensors(result)), name in WAITS or masked)
        return result


class _Placement(TorchFunctionMode):
    def __init__(self, operators: _Operators) -> None:
        super().__init__()
        self.operators, self.counts = operators, operators.counts

    def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name, kwargs = getattr(function, "__name__", ""), dict(kwargs or {})
        given = _tensors((args, kwargs))
        there = any(map(_on_card, given))
        if name == "__get__" and there:
            facts = {"device": CARD, "is_cuda": True, "is_cpu": False}
            if (asked := getattr(function.__self__, "__name__", "")) in facts:
                return facts[asked]
        if there and name in ("numpy", "__array__"):
            raise TypeError("can't convert a cuda tensor to numpy")
        target = HOST if name in ("cpu", "tolist") else kwargs.get("device")
        if name == "to" and args[1:] and isinstance(args[1], str | torch.device | Tensor):
            like, rest = args[1], args[2:]
            if isinstance(like, Tensor):
                rest, like = (like.dtype, *rest), CARD if _on_card(like) else HOST
            target, args = like, (args[0], HOST, *rest)
        if kwargs.get("device") is not None:
            kwargs["device"] = HOST
        wanted = there if target is None else torch.device(target).type != "cpu"
        strays = [tensor for tensor in given if tensor.ndim and not _on_card(tensor)]
        if there and strays and target is None and name not in (*MIXERS, "__get__"):
            raise RuntimeError(f"{name} got tensors on both cuda and cpu")
        copied = name in ("to", "cpu", "tolist", "tensor", "as_tensor") and wanted != there
        copied |= name == "new_tensor" and wanted
        self.operators.active = wanted and not copied
        try:
            result = function(*args, **kwargs)
        finally:
            self.operators.active = False
        if copied:
            result = result.clone() if isinstance(result, Tensor) else result
            work = Work(copied=sum(map(stored_bytes, _tensors(result) or given)))
            self.counts.add("copy from the host" if wanted else "copy to the host", work, waits=True)
        for tensor in _tensors(result) if wanted and name != "tolist" else ():
            if not any(tensor is stray for stray in strays):
                _placed(tensor)
        return result


def _stand_in(operation: str, real: Callable[..., Any], answered: bool, *arguments: Any) -> Any:
    """Count a Triton back end's own host code, whose kernel is not run; the CPU then answers."""
    result = real(*arguments)
    if not answered:
        return result
    with torch._C.DisableTorchFunction():
        backend = "cpu" if "cpu" in dispatch.backends(operation) else dispatch.REFERENCE
        return tree_map_only(Tensor, _placed, import_module(f"{operation}.{backend}").run(*arguments))


@contextmanager
def pretended_card(unanswered: Collection[str] = UNANSWERED) -> Iterator[Counts]:
    """While this lasts, ``Compute(device="cuda", memory_gb=...)`` works, and its work is counted.

    Args:
        unanswered: The operations whose results are left as nonsense.
    """
    counts = Counts()

    def launch(kernel: Any, grid: Any, *arguments: Any, **constants: Any) -> None:
        if not all(_on_card(tensor) and tensor.is_contiguous() for tensor in _tensors(arguments)):
            raise RuntimeError(f"{kernel} got a tensor that is on the host, or not contiguous")
        with torch._C.DisableTorchFunction():
            counts.add("triton", kernel_work(kernel, grid, arguments, constants))

    replaced: dict[str, Any] = {
        "torch.cuda.device_count": lambda: 1,
        "torch.cuda.mem_get_info": lambda device: (8 * 2**30, 8 * 2**30),
        "torch.cuda.get_device_properties": lambda device: None,
        "torch.accelerator.synchronize": lambda device=None: None,
        # Lightning would look for a real one. A study's loader makes its tensors on the device itself.
        "harnet.trainers.make_trainer": lambda device, settings: make_trainer(HOST, settings),
        "harnet.ops.dispatch.fault": lambda operation, device: None,
    }
    for operation in (name for name in operations() if "gpu" in dispatch.backends(name)):
        replaced[f"{operation}.gpu.launch"] = launch
        replaced[f"{operation}.gpu.run"] = partial(
            _stand_in, operation, import_module(f"{operation}.gpu").run, operation not in unanswered
        )
    operators = _Operators(counts)
    with ExitStack() as stack:
        for target, value in replaced.items():
            stack.enter_context(patch(target, value))
        with operators, _Placement(operators):
            yield counts
