"""Letting an experiment's settings give way to what the command line chooses."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf, open_dict

from harnet import catalog
from harnet.errors import HarnetError


def fit_experiment(
    config: DictConfig, overrides: Sequence[Override], sections: Callable[[str], list[str]]
) -> None:
    """Apply the ``when`` sections that hold, then drop the classifiers that ``classifier=`` left out."""
    typed = {override.key_or_group for override in overrides}
    with open_dict(config):
        for condition, groups in (config.pop("when", None) or {}).items():
            group, _, name = condition.partition("=")
            if config.hydra.runtime.choices.get(group) != name:
                continue
            for key, value in (
                (f"{g}.{k}", v) for g, settings in groups.items() for k, v in settings.items()
            ):
                if key not in typed:
                    # A classifier's section may be there already, with some of its settings typed.
                    own = (
                        OmegaConf.select(config, key) if any(t.startswith(f"{key}.") for t in typed) else None
                    )
                    OmegaConf.update(
                        config, key, OmegaConf.merge(value, own) if own else value, force_add=True
                    )
        chosen = [override.value() for override in overrides if override.get_key_element() == "classifier"]
        if chosen and config.get("classifier"):
            listed = chosen[-1] if isinstance(chosen[-1], list) else chosen[-1:]
            kept = {section for name in listed if name for section in sections(str(name))}
            for name in set(catalog.choices("classifier")).intersection(config.classifier) - kept:
                for key in typed:
                    if key.startswith(f"classifier.{name}."):
                        raise not_chosen(key)
                del config.classifier[name]


def not_chosen(key: str) -> HarnetError:
    return HarnetError(
        f"{key} is a setting of a classifier that is not chosen. Add classifier={key.split('.')[1]}."
    )
