"""From plain settings to the objects that they describe."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from harnet import catalog
from harnet.compute import Compute
from harnet.data.dataset import Dataset
from harnet.data.loading import load_dataset
from harnet.study.compat import CONFIG_DEFAULTS

if TYPE_CHECKING:
    from harnet.study.candidates import Candidate
    from harnet.study.plan import Study


def compute_of(config: Mapping[str, Any]) -> Compute:
    return catalog.build({catalog.TARGET: "harnet.compute.Compute", **config["compute"]}, "compute")


def dataset_of(config: Mapping[str, Any]) -> Dataset:
    dataset, only = load_dataset(config["data"]), config["only"]
    return dataset.only(**only) if dataset.read_share == 1 else dataset  # a preview may lack the names


def candidates_of(config: Mapping[str, Any]) -> list[Candidate]:
    from harnet.study.candidates import expand, with_shared_settings

    candidates = [e for method, own in (config.get("classifier") or {}).items() for e in expand(method, own)]
    return with_shared_settings(candidates, config.get("trainer"), config.get("class_weight"))


def study_of(config: Mapping[str, Any], dataset: Dataset | None = None) -> Study:
    """The study that a composed config describes. What needs no Lightning is checked first."""
    window, sensors, cv = (catalog.build(config[group], group) for group in ("window", "sensors", "cv"))
    dataset = dataset or dataset_of(config)
    sensors.select(dataset.channels)

    from harnet.study.plan import Study

    return Study(
        dataset=dataset,
        window=window,
        features=catalog.build(config["features"], "features"),
        reduction=catalog.build(config["reduction"], "reduction"),
        candidates=candidates_of(config),
        sensors=sensors,
        cv=cv,
        seed=config["seed"],
        decides="auto" in config,
        names={group: config["choices"].get(group) or "custom" for group in ("features", "reduction")},
        source={key: value for key, value in config["data"].items() if key != catalog.TARGET}
        | {"only": config["only"]},
        **{key: config.get(key, default) for key, default in CONFIG_DEFAULTS.items()},
    )
