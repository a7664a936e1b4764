"""Read and write the model file: safetensors, with one JSON document under the metadata key ``harnet``.

A file names its classes, but only those that harnet itself defines are ever built.
"""

from __future__ import annotations

import json
import pkgutil
import re
from collections.abc import Iterator, Mapping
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

from harnet import catalog
from harnet.classifiers.base import Classifier
from harnet.classifiers.foreign import own_name
from harnet.classifiers.unsupervised import Adapter
from harnet.compute import Compute
from harnet.data.dataset import Channel, Notice
from harnet.data.quality.profile import Profile
from harnet.data.windows import MAX_SAMPLES, MIN_SAMPLES
from harnet.deploy.compat.migrations import recover_profile, upgrade
from harnet.deploy.novelty import Novelty
from harnet.deploy.personal import Personal
from harnet.deploy.pipeline import Pipeline, ready
from harnet.errors import HarnetError, check_number
from harnet.evaluation.calibration import Calibration, VoteCalibration
from harnet.features.base import FeatureSet
from harnet.files import atomic_path
from harnet.reduction.base import Transform
from harnet.timeline.events import Detector
from harnet.timeline.hmm import Smoother

FORMAT_VERSION = 4
FILE_NAME = "model.safetensors"
KEY, COMPONENT = "harnet", "_component_"
PLAIN_FIELDS = (
    "rate",
    "length",
    "step",
    "trailing",
    "gravity",
    "simulated",
    "origin",
    "headers",
    "segments",
    "smoothing_tried",
    "early_reading",
    "label_names",
)
#: Dataclasses of arrays and plain values, each of which a model may lack.
ARRAY_PARTS = {
    "profile": Profile,
    "calibration": Calibration,
    "smoother": Smoother,
    "smoothed_calibration": Calibration,
    "vote_calibration": VoteCalibration,
    "personal": Personal,
    "detector": Detector,
    "adapter": Adapter,
}
PACKAGES = {"features": FeatureSet, "classifier": Classifier}
#: These hold a user's own object.
WRAPPERS = ("EstimatorClassifier", "NetworkClassifier")


@cache
def built_in(name: str) -> type | None:
    """The feature set or classifier of this name that a model file may name, if there is one."""
    for module in () if name in WRAPPERS else _modules(name):
        kind = getattr(import_module(module), name, None)
        if isinstance(kind, type) and issubclass(kind, tuple(PACKAGES.values())) and kind.__name__ == name:
            return kind
    return None


def _modules(name: str) -> Iterator[str]:
    """First where the configuration says a class is, since importing them all takes long."""
    target = re.compile(rf"\b(harnet\.(?:features|classifiers)\.\w+)\.{re.escape(name)}\b")
    for group in PACKAGES:
        for choice in catalog.choices(group):
            yield from target.findall(catalog.preset_text(group, choice))
    for package in ("harnet.features", "harnet.classifiers"):
        yield from (
            listed.name for listed in pkgutil.iter_modules(import_module(package).__path__, f"{package}.")
        )


def is_storable(component: object) -> bool:
    try:
        encode(component)
    except HarnetError:
        return False
    return True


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
    if not type(value).__module__.startswith("harnet.") or built_in(type(value).__name__) is not type(value):
        raise HarnetError(
            f"{own_name(value)} is not one of harnet's own classifiers or feature sets, so a model file "
            "cannot hold it without pickle. It can take part in studies, and harnet.train gives a model of "
            "it that predicts in memory. To save one, choose what 'harnet list' shows."
        )
    return {COMPONENT: type(value).__name__, "settings": encode(value.settings())}  # type: ignore[attr-defined]


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if COMPONENT not in value:
        return {key: _decode(item) for key, item in value.items()}
    if (kind := built_in(value[COMPONENT])) is None:
        raise HarnetError(f"it uses {value[COMPONENT]!r}, which this version does not have")
    return kind(**_decode(value["settings"]))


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
        "side_features": model.side_features,
        "classifier": model.classifier,
        "notices": [asdict(notice) for notice in model.notices],
    }
    parts = {
        "reduction": model.transform.state(),
        "classifier": model.classifier.state_dict(),
        "novelty": {name: value for name, value in vars(model.novelty).items() if name != "transform"},
        "novelty_reduction": model.novelty.transform.state(),
    }
    for name in ARRAY_PARTS:
        if (part := getattr(model, name)) is not None:
            arrays = {key: value for key, value in vars(part).items() if isinstance(value, np.ndarray)}
            description[name] = {key: value for key, value in vars(part).items() if key not in arrays}
            parts[name] = {key: torch.tensor(value) for key, value in arrays.items()}
    description = encode(description)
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
        fields = _rebuild(description, tensors, compute)
        _check(fields)
        return fields
    except (ValueError, LookupError, TypeError, AttributeError, RuntimeError) as error:
        raise HarnetError(
            f"Cannot load {file}: {error}. If a newer harnet wrote it, upgrade harnet; or train it again."
        ) from error


def _check(fields: dict[str, Any]) -> None:
    """A checksum shows that a file is whole, not that its parts fit each other."""
    check_number("its rate", fields["rate"], above=0, at_most=1e7)
    check_number("its window", fields["length"], at_least=MIN_SAMPLES, at_most=MAX_SAMPLES, whole=True)
    check_number("its step", fields["step"], at_least=1, below=2**31, whole=True)
    names, _ = fields["features"].describe(fields["channels"], fields["rate"], fields["length"])
    transform, classifier = fields["transform"], fields["classifier"]
    sizes = (len(names), transform.width, len(fields["classes"]), len(fields["channels"]))
    learnt = len(transform.scale), int(classifier.n_features), classifier.class_present.shape[1]
    if sizes != (*learnt, len(fields["profile"].low)) or not isinstance(fields["origin"]["dataset"], str):
        raise HarnetError("its channels, features and classes do not fit what it learnt")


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
    return upgrade(document["model"], version), tensors


def _rebuild(description: dict[str, Any], tensors: dict[str, Tensor], compute: Compute) -> dict[str, Any]:
    def part(prefix: str) -> dict[str, Tensor]:
        return {name.partition(".")[2]: t for name, t in tensors.items() if name.startswith(f"{prefix}.")}

    fields: dict[str, Any] = dict(
        channels=tuple(Channel(**channel) for channel in description["channels"]),
        columns=tuple(Channel(**channel) for channel in description["columns"]),
        classes=tuple(description["classes"]),
        features=_decode(description["features"]),
        side_features=_decode(description["side_features"]),
        transform=Transform(**part("reduction")),
        classifier=ready(_decode(description["classifier"]), part("classifier"), compute),
        novelty=Novelty(Transform(**part("novelty_reduction")), **part("novelty")),
        notices=tuple(Notice(**notice) for notice in description["notices"]),
        compute=compute,
        **{name: description[name] for name in PLAIN_FIELDS},
    )
    for name, kind in ARRAY_PARTS.items():
        if name in description:
            fields[name] = kind(**description[name], **{key: t.numpy() for key, t in part(name).items()})
    return fields if "profile" in fields else fields | {"profile": recover_profile(fields)}
