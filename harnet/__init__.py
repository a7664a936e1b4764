"""Human activity recognition from body-worn inertial sensors.

These names are the public Python API. Each is imported on first use, since PyTorch takes seconds to load.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

import harnet.forks  # noqa: F401  (it notes forks, so it must be there before one)
from harnet.version import VERSION

if TYPE_CHECKING:
    from harnet.api import compare, figures, load_data, make, train, write_report
    from harnet.classifiers.base import Classifier
    from harnet.classifiers.dtw import warping_path
    from harnet.classifiers.network import NetworkClassifier
    from harnet.compute import Compute
    from harnet.data.arrays import from_arrays, from_frame
    from harnet.data.dataset import Channel, Dataset
    from harnet.data.infer import survey
    from harnet.data.windows import Windowing
    from harnet.deploy.export import export
    from harnet.deploy.model import Model, load_model
    from harnet.errors import HarnetError
    from harnet.features.base import FeatureSet
    from harnet.reduction.datamodule import ProblemsDataModule
    from harnet.reduction.problems import Problems
    from harnet.study.results import Results, load_results
    from harnet.timeline.counting import count_cycles

__version__ = VERSION

_HOMES = {
    "api": ("compare", "figures", "load_data", "make", "train", "write_report"),
    "classifiers.base": ("Classifier",),
    "classifiers.dtw": ("warping_path",),
    "classifiers.network": ("NetworkClassifier",),
    "compute": ("Compute",),
    "data.arrays": ("from_arrays", "from_frame"),
    "data.dataset": ("Channel", "Dataset"),
    "data.infer": ("survey",),
    "data.windows": ("Windowing",),
    "deploy.export": ("export",),
    "deploy.model": ("Model", "load_model"),
    "errors": ("HarnetError",),
    "features.base": ("FeatureSet",),
    "reduction.datamodule": ("ProblemsDataModule",),
    "reduction.problems": ("Problems",),
    "study.results": ("Results", "load_results"),
    "timeline.counting": ("count_cycles",),
}

__all__ = [
    "Channel",
    "Classifier",
    "Compute",
    "Dataset",
    "FeatureSet",
    "HarnetError",
    "Model",
    "NetworkClassifier",
    "Problems",
    "ProblemsDataModule",
    "Results",
    "Windowing",
    "compare",
    "count_cycles",
    "export",
    "figures",
    "from_arrays",
    "from_frame",
    "load_data",
    "load_model",
    "load_results",
    "make",
    "survey",
    "train",
    "warping_path",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name == "sklearn":
        return import_module("harnet.sklearn")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"harnet.{module}"), name)
    raise AttributeError(f"module 'harnet' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
