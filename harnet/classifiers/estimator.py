"""The adapter through which a scikit-learn-style estimator joins a study."""

from __future__ import annotations

import copy
import warnings
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import FAILED, NOT_CONVERGED, Classifier
from harnet.errors import HarnetError
from harnet.reduction.problems import Problems

#: The probability that stands for 0, so that its log is finite.
LEAST_PROBABILITY = 1e-30


class EstimatorClassifier(Classifier):
    """Fits a fresh copy of ``estimator`` to each cell, on the CPU. The fitted copies cannot be saved.

    Args:
        estimator: Has ``fit(x, y)`` and ``predict(x)``. Its ``predict_proba(x)``, if any, gives the
            confidences. Each ``random_state`` left as ``None``, nested ones too, takes the cell's seed.
    """

    tensor_path: ClassVar[bool] = False

    def __init__(self, estimator: Any) -> None:
        super().__init__()
        if isinstance(estimator, type):
            raise HarnetError(f"Pass an estimator, {estimator.__name__}(), and not its class.")
        if not all(callable(getattr(estimator, method, None)) for method in ("fit", "predict")):
            raise HarnetError(
                f"{type(estimator).__name__} is not a classifier. "
                "Give an nn.Module, or an object with fit(x, y) and predict(x) methods."
            )
        self.estimator = estimator
        self._fitted: list[Any] = []
        self._classes: list[np.ndarray] = []

    @property
    def foreign(self) -> Any:
        """The user's own object, which no model file can hold."""
        return self.estimator

    def learn(self, problems: Problems) -> None:
        self._fitted, self._classes = [None] * len(problems), []
        x, y, weight = (tensor.cpu().numpy() for tensor in (problems.x, problems.y, problems.weight))
        for cell, seed in enumerate(problems.seeds):
            real = weight[cell] > 0
            # Some estimators insist on classes numbered without gaps, and many refuse a single class.
            classes, labels = np.unique(y[cell][real], return_inverse=True)
            self._classes.append(classes)
            if len(classes) < 2:
                continue
            try:
                estimator = _seeded_copy(self.estimator, seed)
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    estimator.fit(x[cell][real], labels)
            except Exception as error:
                self._fail(cell, error)
                continue
            self._fitted[cell] = estimator
            for warning in caught:
                if "Convergence" in warning.category.__name__:
                    self.status[cell] = f"{NOT_CONVERGED}: {_first_line(warning.message)}"
                else:
                    warnings.warn(warning.message, stacklevel=1)

    def of_cell(self, cell: int) -> EstimatorClassifier:
        """One cell's fitted estimator as a classifier of its own, since no ``state_dict`` can carry it."""
        one = self.unfitted().restore(self.cell_state(cell, self) or {})
        one._fitted, one._classes = [self._fitted[cell]], [self._classes[cell]]
        one.status = [self.status[cell]]
        return one

    def _fail(self, cell: int, error: Exception) -> None:
        self.status[cell] = f"{FAILED}: {type(error).__name__}: {_first_line(error)}"

    def score(self, x: Tensor) -> Tensor:
        if len(self._fitted) != len(x):
            raise HarnetError("An outside estimator cannot be restored from a file. Fit it again.")
        scores = np.zeros((*x.shape[:2], self.class_present.shape[1]), np.float32)
        for cell, (rows, estimator) in enumerate(zip(x.cpu().numpy(), self._fitted, strict=True)):
            if estimator is not None and len(rows):
                try:
                    classes = self._classes[cell]
                    scores[cell][:, classes] = _log_probabilities(estimator, rows, len(classes))
                except Exception as error:
                    self._fail(cell, error)
        return torch.as_tensor(scores, device=x.device)


def _seeded_copy(estimator: Any, seed: int) -> Any:
    clone = getattr(estimator, "__sklearn_clone__", None)  # Unlike a deep copy, it forgets an earlier fit.
    fresh = clone() if clone else copy.deepcopy(estimator)
    seed %= 2**31
    if hasattr(fresh, "get_params") and hasattr(fresh, "set_params"):
        unset = [name for name, value in fresh.get_params().items() if value is None]
        fresh.set_params(**{name: seed for name in unset if name.rpartition("__")[2] == "random_state"})
    elif getattr(fresh, "random_state", seed) is None:
        fresh.random_state = seed
    return fresh


def _log_probabilities(estimator: Any, rows: np.ndarray, n_classes: int) -> np.ndarray:
    """``[M, class]``, always highest at the class that ``predict`` gives."""
    predicted = np.asarray(estimator.predict(rows.copy())).reshape(len(rows))
    chosen = predicted[:, None] == np.arange(n_classes)
    if not chosen.any(1).all():
        raise ValueError("predict gave values that are not classes; use a classifier, not a regressor")
    shares = estimator.predict_proba(rows.copy()) if hasattr(estimator, "predict_proba") else chosen
    shares = np.nan_to_num(np.asarray(shares, np.float32).reshape(chosen.shape))
    scores = np.log(shares.clip(min=LEAST_PROBABILITY))
    # Probabilities may tie, or disagree with predict as calibrated ones can.
    rival = np.where(chosen, -np.inf, scores).max(1, keepdims=True)
    return np.where(chosen, np.maximum(scores, rival + 1e-4), scores)


def _first_line(message: object) -> str:
    return str(message).strip().partition("\n")[0]
