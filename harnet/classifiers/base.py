"""The contract that every classifier keeps."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Self

import torch
from torch import Tensor

from harnet.classifiers.trainer_steps import TrainerSteps
from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.forks import guard_torch
from harnet.reduction.problems import Problems
from harnet.settings import settings_of

OK = "ok"
REJECTED = -1
NOT_CONVERGED = "not converged"
FAILED = "failed"


class Classifier(TrainerSteps):
    """Fits ``B`` problems at once and scores ``B`` sets of rows.

    A subclass checks and stores plain (JSON) settings under their own names in ``__init__``, and writes
    ``learn`` and ``score``. All that ``score`` needs goes through ``keep``, which makes it saveable.
    It then also works under a Lightning Trainer, on a ``DataLoader`` of ``(x, y)`` or a
    ``ProblemsDataModule``.

    Attributes:
        status: One a cell: ``ok``, ``not converged: why`` (its predictions count) or ``failed: why``.
        curves: Training curves by name, ``[B, step]``, NaN once a cell has stopped.
        details: Facts worth a column in results.csv, such as a tuned setting: by name, one value a cell.
        on_epoch: Told the cell, the epoch and its scores by a method that cannot yield between epochs.
    """

    #: Whether there is a tensor version for any device. If not, the work is done on the CPU.
    tensor_path: ClassVar[bool] = True
    #: Whether it takes raw windows, whatever features and reduction the study gives the other classifiers.
    reads_windows: ClassVar[bool] = False
    #: Whether it starts a Lightning Trainer, and so heeds the ``trainer`` settings.
    uses_trainer: ClassVar[bool] = False
    #: The most cells in one fit, for a method that gains nothing from a batch and takes long over each cell.
    most_cells: ClassVar[int | None] = None

    class_present: Tensor
    n_features: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.compute = Compute()
        self.status: list[str] = []
        self.curves: dict[str, Tensor] = {}
        self.details: dict[str, list[float | str]] = {}
        self.on_epoch: Callable[[int, int, dict[str, float]], None] | None = None

    def learn(self, problems: Problems) -> Iterator[None] | None:
        """Fit every cell. An iterative method is a generator that yields after each epoch or iteration."""
        raise NotImplementedError

    def score(self, x: Tensor) -> Tensor:
        """``[B, M, D]`` to ``[B, M, class]``; higher is likelier. Absent classes are masked afterwards."""
        raise NotImplementedError

    def decide(self, scores: Tensor) -> Tensor:
        """Scores to int64 classes ``[B, M]``; ``REJECTED`` where the classifier declines to answer."""
        return scores.argmax(-1)

    def confidence(self, scores: Tensor) -> Tensor:
        """Scores to shares that add up to 1 over the classes. The default reads them as log-probabilities."""
        return scores.softmax(-1)

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        """The working memory that one more cell adds to fitting and scoring, beyond its own rows."""
        return 16 * (n_train + n_test) * (n_features + n_classes)

    def passing_bytes(self, n_train: int, n_features: int, n_classes: int) -> int:
        """The part of ``cell_bytes`` that a GPU holds for only a few cells at a time, whatever the batch."""
        return 0

    def batch_limit(self, device: torch.device) -> int | None:
        """The most cells to fit at once on ``device``."""
        return self.most_cells

    def family(self) -> Hashable | None:
        """Classifiers of one type with equal families are served by one fit; ``None`` stands alone."""
        return None

    @classmethod
    def leader(cls, members: Sequence[Self]) -> Self:
        """The member of a family whose fit serves them all, such as the one with the largest ``k``."""
        return members[0]

    def share(self, x: Tensor) -> Any:
        """The fitted leader's work on ``x`` that every member needs, such as a neighbour search."""
        return x

    def score_member(self, shared: Any, member: Self) -> Tensor:
        """What ``member.score(x)`` would give had it been fitted itself, from ``shared = self.share(x)``."""
        return self.score(shared)

    def cell_state(self, cell: int, member: Self) -> dict[str, Tensor] | None:
        """The ``state_dict`` of ``member`` fitted on this cell alone; ``None`` if only a fit can tell."""
        state, cells = self.state_dict(), len(self.class_present)
        if any(tensor.ndim and len(tensor) != cells for tensor in state.values()):
            return None
        return {name: tensor[cell : cell + 1] if tensor.ndim else tensor for name, tensor in state.items()}

    def fit_steps(self, problems: Problems, compute: Compute | None = None) -> Iterator[None]:
        """Fit, pausing after each epoch or iteration so that a Trainer can own the loop."""
        guard_torch()
        if not bool(problems.x.sum().isfinite()) and not bool(problems.x.isfinite().all()):
            raise HarnetError("The training rows hold NaN or infinite values. Remove or fill them first.")
        self.compute = compute or self.compute
        self._buffers.clear()
        self.status, self.curves, self.details = [OK] * len(problems), {}, {}
        present = problems.class_counts() > 0
        self.keep(class_present=present, n_features=problems.y.new_tensor(problems.x.shape[-1]))
        yield from self.learn(problems) or ()
        for cell, any_rows in enumerate(present.any(-1).tolist()):
            if not any_rows:
                self.status[cell] = f"{FAILED}: no training rows"

    def fit(self, problems: Problems, compute: Compute | None = None) -> Self:
        """Fit on the device that holds ``problems``."""
        for _ in self.fit_steps(problems, compute):
            pass
        return self

    def mask_absent(self, scores: Tensor) -> Tensor:
        """Give -inf to the classes that a cell never saw."""
        return scores.masked_fill(~self.class_present[:, None].to(scores.device), -torch.inf)

    def forward(self, x: Tensor) -> Tensor:
        """``[B, M, D]`` to scores ``[B, M, class]``. A classifier of one cell takes ``[M, D]`` too."""
        guard_torch()
        if "class_present" not in self._buffers:
            raise HarnetError(f"This {type(self).__name__} is not fitted yet. Call fit(problems) first.")
        cells, features = len(self.class_present), int(self.n_features)
        if x.ndim == 2 and cells == 1:
            return self.forward(x[None])[0]
        if x.ndim != 3 or (x.shape[0], x.shape[2]) != (cells, features):
            raise HarnetError(f"Expected rows of shape [{cells}, any, {features}], not {list(x.shape)}.")
        if self.tensor_path and self.class_present.device != x.device:
            self.to(x.device)  # Trainer.fit ends by moving the module to the CPU
        if not bool(x.isfinite().all()):
            raise HarnetError("The rows to classify hold NaN or infinite values. Remove or fill them first.")
        return self.mask_absent(self.score(x))

    def predict(self, x: Tensor) -> Tensor:
        """``[B, M, D]`` to classes ``[B, M]``, or ``[M, D]`` to ``[M]``."""
        return self.decide(self(x))

    def settings(self) -> dict[str, Any]:
        return settings_of(self)

    def unfitted(self) -> Self:
        """A new classifier with the same settings."""
        return type(self)(**self.settings())

    def restore(self, state: Mapping[str, Tensor]) -> Self:
        """Take on the ``state_dict`` of a fitted classifier with the same settings."""
        for path, tensor in state.items():
            owner, _, name = path.rpartition(".")
            self.get_submodule(owner).register_buffer(name, tensor)
        return self

    def stopped_early(self) -> None:
        self.status = [
            f"{NOT_CONVERGED}: the Trainer stopped it" if own == OK else own for own in self.status
        ]
