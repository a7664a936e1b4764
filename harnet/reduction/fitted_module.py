"""The base of reductions and classifiers: a LightningModule whose buffers appear when it is fitted."""

from __future__ import annotations

from typing import Any

from lightning.pytorch import LightningModule
from torch import Tensor


class FittedModule(LightningModule):
    """Takes the shapes of its buffers from the data, or from a ``state_dict`` that it loads."""

    def keep(self, **learned: Tensor) -> None:
        """Store learned tensors as buffers, under the names of the arguments."""
        for name, tensor in learned.items():
            self.register_buffer(name, tensor)

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *others: Any) -> None:
        """PyTorch copies into the buffers that it finds, so first make them, in the stored shapes."""
        for path, tensor in state_dict.items():
            name = path.removeprefix(prefix)
            own = path.startswith(prefix) and "." not in name and name not in self._parameters
            if own and isinstance(tensor, Tensor):
                self.keep(**{name: tensor.new_empty(tensor.shape)})
        super()._load_from_state_dict(state_dict, prefix, *others)
