"""The model file: safetensors, with one JSON document under the metadata key ``harnet``.

A file names its classes, but only those that harnet itself defines are ever built.
"""

from __future__ import annotations

import json
import pkgutil
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
import xxhash
from safetensors import SafetensorError, safe_open
from torch import Tensor

from harnet.classifiers.base import Classifier
from harnet.classifiers.estimator import EstimatorClassifier
from harnet.compute import Compute
from harnet.data.dataset import Channel, Notice
from harnet.deploy.novelty import Novelty
from harnet.deploy.pipeline import Pipeline, ready
from harnet.errors import HarnetError
from harnet.features.base import FeatureSet
from harnet.files import atomic_path
from harnet.reduction.base import Transform

FORMAT_VERSION = 1
FILE_NAME = "model.safetensors"
KEY, COMPONENT = "harnet", "_component_"
PLAIN_FIELDS = ("rate", "length", "step", "trailing", "gravity", "simulated", "origin")


@cache
def built_in() -> dict[str, type]:
    """The feature sets and classifiers that a model file may name."""
    found: dict[str, type] = {}
    for name, base in (("harnet.features", FeatureSet), ("harnet.classifiers", Classifier)):
        for listed in pkgutil.iter_modules(import_module(name).__path__, f"{name}."):
            members = vars(import_module(listed.name)).values()
            found |= {m.__name__: m for m in members if isinstance(m, type) and issubclass(m, base)}
    del found[EstimatorClassifier.__name__]
    return found


def encode(value: Any) -> Any:
    """A component and its settings as JSON values. Refuses whatever a file could not bring back."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): encode(item) for key, item in value.items()}
    kind = type(value.estimator if isinstance(value, EstimatorClassifier) else value)
    if built_in().get(kind.__name__) is not kind:
        raise HarnetError(
            f"{kind.__module__}.{kind.__name__} is not one of harnet's own classifiers or feature sets, so a "
            "model file cannot hold it without pickle. It can take part in studies; to train a model, choose "
            "one that 'harnet list' shows."
        )
    return {COMPONENT: kind.__name__, "settings": encode(value.settings())}


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if COMPONENT not in value:
        return {key: _decode(item) for key, item in value.items()}
    if value[COMPONENT] not in built_in():
        raise HarnetError(f"it uses {value[COMPONENT]!r}, which this version does not have")
    return built_in()[value[COMPONENT]](**_decode(value["settings"]))


def checksum(description: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> str:
    """Of everything in a file, since safetensors itself notices only a wrong length."""
    digest = xxhash.xxh3_128(json.dumps(description).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(json.dumps([name, str(tensor.dtype).removeprefix("torch."), [*tensor.shape]]).encode())
        if tensor.numel():
            digest.update(tensor.flatten().view(torch.uint8).numpy().data)
    return digest.hexdigest()


def save_model(model: Pipeline, path: Path) -> None:
    """Write the file atomically."""
    if path.is_dir():
        path /= FILE_NAME
    description = {name: getattr(model, name) for name in PLAIN_FIELDS} | {
        "channels": [asdict(channel) for channel in model.channels],
        "columns": [asdict(channel) for channel in model.columns],
        "classes": model.classes,
        "features": model.features,
        "classifier": model.classifier,
        "notices": [asdict(notice) for notice in model.notices],
    }
    description = encode(description)
    parts = {
        "reduction": model.transform.state(),
        "classifier": model.classifier.state_dict(),
        "novelty": {name: value for name, value in vars(model.novelty).items() if name != "transform"},
        "novelty_reduction": model.novelty.transform.state(),
    }
    tensors = {
        f"{part}.{name}": tensor.cpu().clone(memory_format=torch.contiguous_format)
        for part, state in parts.items()
        for name, tensor in state.items()
    }
    document = {"format": FORMAT_VERSION, "checksum": checksum(description, tensors), "model": description}
    with atomic_path(path) as scratch:
        scratch.write_bytes(safetensors.torch.save(tensors, {KEY: json.dumps(document)}))


def read_model(path: Path, compute: Compute) -> dict[str, Any]:
    """The fields of the ``Pipeline`` in a file, or in the file that a folder holds."""
    file = path / FILE_NAME if path.is_dir() else path
    if not file.is_file():
        raise HarnetError(f"There is no model at {file}. 'harnet train out=DIR' writes DIR/{FILE_NAME}.")
    compute.torch_device()
    description, tensors = _read(file)
    try:
        return _rebuild(description, tensors, compute)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise HarnetError(
            f"Cannot load {file}: {error}. If a newer harnet wrote it, upgrade harnet; or train it again."
        ) from error


def _read(file: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    def damaged(sign: object) -> HarnetError:
        return HarnetError(
            f"{file} is truncated, corrupt or not a harnet model ({sign}). Copy it again, or train it again."
        )

    try:
        with safe_open(file, "pt") as opened:
            document = json.loads((opened.metadata() or {})[KEY])
            if (version := document["format"]) > FORMAT_VERSION:
                raise HarnetError(
                    f"{file} is in model format {version}, which is newer than this harnet's "
                    f"({FORMAT_VERSION}). Upgrade harnet to load it."
                )
            names = opened.keys()
            tensors = {name: opened.get_tensor(name).clone() for name in names}
        if version < 1 or checksum(document["model"], tensors) != document["checksum"]:
            raise damaged("its checksum is wrong")
    except HarnetError:
        raise
    except KeyError as error:
        raise damaged(f"it lacks the entry {error}") from error
    except (SafetensorError, ValueError, TypeError) as error:
        raise damaged(error) from error
    return document["model"], tensors


def _rebuild(description: dict[str, Any], tensors: dict[str, Tensor], compute: Compute) -> dict[str, Any]:
    def part(prefix: str) -> dict[str, Tensor]:
        return {name.partition(".")[2]: t for name, t in tensors.items() if name.startswith(f"{prefix}.")}

    return dict(
        channels=tuple(Channel(**channel) for channel in description["channels"]),
        columns=tuple(Channel(**channel) for channel in description.get("columns", ())),
        classes=tuple(description["classes"]),
        features=_decode(description["features"]),
        transform=Transform(**part("reduction")),
        classifier=ready(_decode(description["classifier"]), part("classifier"), compute),
        novelty=Novelty(Transform(**part("novelty_reduction")), **part("novelty")),
        notices=tuple(Notice(**notice) for notice in description["notices"]),
        compute=compute,
        **{name: description[name] for name in PLAIN_FIELDS},
    )
