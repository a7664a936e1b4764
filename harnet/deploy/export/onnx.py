"""Export a network with its normalisation as one ONNX file, checked against ONNX Runtime."""

from __future__ import annotations

import copy
import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from harnet.classifiers.foreign import own_name
from harnet.classifiers.network import WindowNetwork
from harnet.deploy.pipeline import Pipeline
from harnet.errors import HarnetError
from harnet.files import atomic_path
from harnet.ops.projection import FARTHEST

FILE_NAME = "model.onnx"
PACKAGES = ("onnx", "onnxscript", "onnxruntime")
CHECKED_AT_ONCE = 256


class _Whole(nn.Module):
    """From windows ``[batch, channel, time]`` in the model's physical units to labels and scores."""

    offset: Tensor
    scale: Tensor
    present: Tensor

    def __init__(self, model: Pipeline, classifier: WindowNetwork) -> None:
        super().__init__()
        self.network = copy.deepcopy(classifier.trained()).cpu()
        for name in ("offset", "scale"):  # raw windows are scaled by channel, so one column speaks for each
            self.register_buffer(name, getattr(model.transform, name).view(-1, model.length)[:, :1].clone())
        self.register_buffer("present", classifier.class_present[0].cpu())

    def forward(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        scores = self.network(((windows - self.offset) * self.scale).clamp(-FARTHEST, FARTHEST))
        scores = torch.where(self.present, scores, -torch.inf)
        return scores.argmax(1), scores


def export_onnx(model: Pipeline, out: Path, windows: np.ndarray) -> float:
    """Write the file ``out``, or ``model.onnx`` in that folder.

    Returns the share of ``windows[window, channel, time]`` that ONNX Runtime labels as Python does.
    """
    classifier = model.classifier
    if not isinstance(classifier, WindowNetwork):
        raise HarnetError(
            f"format=onnx exports the neural networks (tinyhar, deepconvlstm and your own), and this model's "
            f"classifier is {own_name(classifier)}. Train one of those, or try format=c."
        )
    if model.personal or model.segments:
        kind = "was adapted to a subject" if model.personal else "labels segments of any length"
        raise HarnetError(
            f"This model {kind}, which the ONNX file cannot express. Export one trained on windows of "
            "fixed length, before adapting it."
        )
    if missing := [name for name in PACKAGES if find_spec(name) is None]:
        raise HarnetError(f"format=onnx needs {', '.join(missing)}. Install with pip install 'harnet[onnx]'.")
    shape = (len(model.channels), model.length)
    if windows.shape[1:] != shape or not len(windows):
        raise HarnetError(
            f"The check needs windows [any, {shape[0]}, {shape[1]}], not {list(windows.shape)}."
        )

    graph = _graph(_Whole(model, classifier).eval(), shape, own_name(classifier))
    facts = {
        "classes": model.classes,
        "channels": [asdict(channel) for channel in model.channels],
        **{name: getattr(model, name) for name in ("rate", "length", "step", "trailing", "simulated")},
    }
    for key, value in facts.items():
        graph.metadata_props.add(key=key, value=json.dumps(value))
    stored = graph.SerializeToString()
    agreement = _agreement(model, stored, np.ascontiguousarray(windows, dtype=np.float32))
    with atomic_path(out if out.suffix == ".onnx" else out / FILE_NAME) as scratch:
        scratch.write_bytes(stored)
    return agreement


def _graph(whole: _Whole, shape: tuple[int, int], name: str) -> Any:
    try:
        with _quietly():
            program = torch.onnx.export(
                whole,
                (torch.zeros(2, *shape),),
                input_names=["windows"],
                output_names=["label", "scores"],
                dynamic_shapes=({0: torch.export.Dim("batch")},),
                dynamo=True,
                verbose=False,
            )
    except Exception as error:  # libraries that do not fit together fail in any way
        cause = str(error.__cause__ or error).strip().partition("\n")[0]
        raise HarnetError(f"PyTorch cannot export {name} to ONNX ({cause}). {_remedy(error)}") from error
    assert program is not None
    graph = program.model_proto
    for node in graph.graph.node:  # stack traces, which name the folders of this machine
        del node.metadata_props[:]
    return graph


def _remedy(error: BaseException) -> str:
    """Blame the network only if PyTorch met a branch on the data. Any other failure is the libraries'."""
    cause: BaseException | None = error
    while cause is not None:
        if "data-dependent" in str(cause).lower():
            return "Its forward must not branch on the data."
        cause = cause.__cause__
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("torch", "onnx", "onnxscript"))
    return (
        f"The installed versions ({versions}) may not work together, or may lack one of its operations. "
        "Upgrade them with pip install --upgrade torch onnx onnxscript."
    )


def _agreement(model: Pipeline, stored: bytes, windows: np.ndarray) -> float:
    import onnxruntime

    session = onnxruntime.InferenceSession(stored, providers=["CPUExecutionProvider"])
    same = 0
    for first in range(0, len(windows), CHECKED_AT_ONCE):
        some = windows[first : first + CHECKED_AT_ONCE]
        rows = model.transform(torch.from_numpy(some).flatten(1))
        expected = model.classifier.predict(rows[None].to(model.classifier.class_present.device))[0]
        same += int((session.run(["label"], {"windows": some})[0] == expected.cpu().numpy()).sum())
    return same / len(windows)


@contextmanager
def _quietly() -> Iterator[None]:
    """The exporter warns of its own internals, and of optional packages that no network here uses."""
    loggers = {logging.getLogger(name) for name in ("torch.onnx", "onnxscript", "onnx_ir")}
    levels = {logger: logger.level for logger in loggers}
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
