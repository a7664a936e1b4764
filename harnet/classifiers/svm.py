"""The soft-margin support vector machine (C-SVC)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Self

from torch import Tensor

from harnet.classifiers.base import NOT_CONVERGED, Classifier
from harnet.classifiers.class_weights import CLASS_WEIGHTS
from harnet.classifiers.svm_binary import Machines, SvmSettings, class_scores, decision_values, fit_machines
from harnet.errors import HarnetError, check_choice, check_number
from harnet.ops.chunking import by_rows, piece_bytes
from harnet.reduction.problems import Problems

KERNELS = ("rbf", "linear", "polynomial", "normalised_polynomial")
STRATEGIES = ("ovo", "ovr")
GAMMA = 2.0
DEGREE = 2
#: Higher powers of a dot product over thousands of features overflow float32.
MAX_DEGREE = 8
#: Beside a larger constant, float32 keeps few digits of a dot product.
MAX_CONSTANT = 1000
#: A float32 gradient resolves nothing finer.
MIN_TOLERANCE = 1e-5
#: The range of ``c`` and ``gamma`` whose products stay well within float32.
SMALLEST, LARGEST = 1e-12, 1e12
#: Turns a margin into a log-probability; a row on the margin of a two-class machine gets 98%.
SHARPNESS = 2.0


class MachineClassifier(Classifier):
    """What ``svm`` and ``svm_search`` share: the solver's settings, the final fit, and scoring."""

    def __init__(
        self, strategy: str, tolerance: float, max_iterations: int, class_weight: str | None
    ) -> None:
        super().__init__()
        check_choice("strategy", strategy, STRATEGIES)
        check_choice("class_weight", class_weight, CLASS_WEIGHTS)
        check_number("tolerance", tolerance, at_least=MIN_TOLERANCE, at_most=1)
        check_number("max_iterations", max_iterations, at_least=1, at_most=1e18, whole=True)
        self.strategy, self.tolerance, self.max_iterations = strategy, tolerance, max_iterations
        self.class_weight = class_weight

    def kernel_form(self) -> tuple[str, int, float]:
        """The kernel's name, and its degree and constant as the solvers take them."""
        return "rbf", 0, 0.0

    def recipe(self) -> SvmSettings:
        return SvmSettings(
            *self.kernel_form(),
            self.strategy,
            self.class_weight,
            float(self.tolerance),
            int(self.max_iterations),
            self.compute,
        )

    def learn_machines(self, problems: Problems, gamma: Tensor, penalty: Tensor) -> None:
        """Fit each cell with its own ``gamma[B]`` and ``penalty[B]``."""
        machines, stopped = fit_machines(problems, self.recipe(), gamma, penalty[:, None])
        self.keep(**machines._asdict())
        self.report_stopped(stopped, "binary machines")

    def report_stopped(self, stopped: Tensor, what: str) -> None:
        for cell, count in enumerate(stopped.tolist()):
            if count:
                self.status[cell] = (
                    f"{NOT_CONVERGED}: {count} of the {what} reached {self.max_iterations} steps. "
                    "Raise max_iterations or lower c"
                )

    def cell_state(self, cell: int, member: Self) -> dict[str, Tensor] | None:
        state = super().cell_state(cell, member) or {}
        longest = max(int(state["coefficients"].count_nonzero(-1).max()), 1)
        members, coefficients = (
            state[name][..., :longest].contiguous() for name in ("members", "coefficients")
        )
        vectors = state["vectors"][:, : int(members.max()) + 1]
        return state | {"vectors": vectors, "members": members, "coefficients": coefficients}

    def restore(self, state: Mapping[str, Tensor]) -> Self:
        """The compiled kernels check no bounds, so refuse stored tensors that cannot be a model's."""
        origin, scale, _, vectors, members, coefficients, _ = (state[name] for name in Machines._fields)
        stray = bool(((members < 0) | (members >= vectors.shape[1])).any())
        if (
            stray
            or not vectors.numel()
            or vectors.shape[2:] != self.recipe().rescale(origin, origin, scale).shape[2:]
            or members.shape != coefficients.shape
        ):
            raise HarnetError(
                "The model's stored rows do not fit together, so it is damaged. Train it again."
            )
        return super().restore(state)

    def decision_values(self, x: Tensor) -> Tensor:
        """``[B, M, D]`` to ``[B, M, machine]``: pairs in the order (0, 1), (0, 2), ..., or classes."""
        return decision_values(x, Machines(*map(self.get_buffer, Machines._fields)), self.recipe())

    def score(self, x: Tensor) -> Tensor:
        def some_rows(x: Tensor, present: Tensor, *machines: Tensor) -> Tensor:
            return class_scores(decision_values(x, Machines(*machines), recipe), present, recipe)

        recipe, model = self.recipe(), [self.class_present, *map(self.get_buffer, Machines._fields)]
        row_bytes = 4 * (x.shape[2] + self.get_buffer("bias").shape[1])
        return by_rows(some_rows, x, model, row_bytes, piece_bytes(self.compute, x))

    def confidence(self, scores: Tensor) -> Tensor:
        return (SHARPNESS * scores).softmax(-1)

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        # At worst every row supports every machine it meets. The kernel caches do not grow with the cells.
        return n_train * (12 * n_features + 100 * n_classes) + 16 * n_test * n_classes


class SupportVectorMachine(MachineClassifier):
    """Binary machines solved by SMO, on features rescaled to [0, 1] over the training rows.

    Args:
        c: The penalty on rows inside the margin.
        gamma: For ``rbf``, ``exp(-gamma * |x - z|²)``.
        kernel: ``rbf``, ``linear``, ``polynomial`` or ``normalised_polynomial``.
        degree: For ``polynomial``, ``(x . z) ** degree``, and its normalised form ``cos(x, z) ** degree``.
        strategy: ``ovo``, a vote among all pairs of classes, or ``ovr``, each class against the rest.
        tolerance: The largest violation of the optimality conditions left, as in LIBSVM.
        max_iterations: The most SMO steps for one binary machine.
        constant: For the polynomial kernels, what is added to every dot product.
        class_weight: ``balanced`` scales a row's ``c`` inversely to its class's share of the rows.
    """

    def __init__(
        self,
        c: float = 2.0,
        gamma: float = GAMMA,
        kernel: str = "rbf",
        degree: int = DEGREE,
        strategy: str = "ovo",
        tolerance: float = 1e-3,
        max_iterations: int = 10_000_000,
        constant: float = 0.0,
        class_weight: str | None = None,
    ) -> None:
        super().__init__(strategy, tolerance, max_iterations, class_weight)
        check_number("c", c, at_least=SMALLEST, at_most=LARGEST)
        check_number("gamma", gamma, at_least=SMALLEST, at_most=LARGEST)
        check_choice("kernel", kernel, KERNELS)
        check_number("degree", degree, at_least=1, at_most=MAX_DEGREE, whole=True)
        check_number("constant", constant, at_least=0, at_most=MAX_CONSTANT)
        if gamma != GAMMA and kernel != "rbf":
            raise HarnetError(f"gamma has no effect on the {kernel} kernel. Drop it or use kernel=rbf.")
        for name, changed in (("degree", degree != DEGREE), ("constant", constant != 0)):
            if changed and "polynomial" not in kernel:
                raise HarnetError(
                    f"{name} has no effect on the {kernel} kernel. Drop it or use kernel=polynomial."
                )
        self.c, self.gamma, self.kernel, self.degree, self.constant = c, gamma, kernel, degree, constant

    def kernel_form(self) -> tuple[str, int, float]:
        return self.kernel, {"rbf": 0, "linear": 1}.get(self.kernel, int(self.degree)), float(self.constant)

    def learn(self, problems: Problems) -> None:
        gamma, penalty = (problems.weight.new_full((len(problems),), value) for value in (self.gamma, self.c))
        self.learn_machines(problems, gamma, penalty)
