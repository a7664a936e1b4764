"""The runs that a command line asks for, and their folders."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, permutations, product
from pathlib import Path

from hydra.core.override_parser.types import Glob, IntervalSweep, Override

from harnet import catalog
from harnet.cli.config import Request, parse_overrides
from harnet.errors import HarnetError
from harnet.study.store import MANIFEST

LONGEST_NAME = 120
#: Every order of up to six swept settings.
MOST_ORDERS = 720


@dataclass(frozen=True)
class RunGrid:
    """Overrides, parted into those with one value and those with several.

    A run is named by its *words*: one ``key=value`` for each swept setting.
    """

    fixed: tuple[str, ...]
    swept: tuple[str, ...]

    @classmethod
    def of(cls, overrides: Sequence[str]) -> RunGrid:
        parsed = zip(overrides, parse_overrides(overrides), strict=True)
        swept = tuple(text for text, override in parsed if override.is_sweep_override())
        return cls(tuple(text for text in overrides if text not in swept), swept)

    def runs(self) -> list[tuple[str, ...]]:
        """The words of every run, in Hydra's order."""
        for override in parse_overrides(self.swept):
            if not override.is_discrete_sweep():
                key = override.key_or_group
                raise HarnetError(
                    f"Cannot list the values of {key}. Give them, as in {key}=1,2,4 or {key}=range(1,5), "
                    "or search the interval with hydra/sweeper=optuna."
                )
        return list(product(*self.axes()))

    def sample(self) -> tuple[str, ...]:
        """The words of one run, for reading the settings that all runs share."""
        return tuple(axis[0] for axis in self.axes())

    def axes(self) -> list[list[str]]:
        """The words that each swept setting can take. An interval's middle stands for it."""
        axes = [
            [f"{override.get_key_element()}={value}" for value in dict.fromkeys(_values(override))]
            for override in parse_overrides(self.swept)
        ]
        if not all(axes):
            raise HarnetError("A sweep has no values. List some, as in window.seconds=1,2,4.")
        return axes

    def with_presets(self, request: Request) -> RunGrid:
        """With the sweeps of the experiment first, less those that the command line settles."""
        words = [*self.fixed, *self.sample()]
        if not (request.flags.folders or request.file) and not any(
            re.match(r"\W*(experiment|hydra)", word) for word in words
        ):
            return self
        params = _own_sweeps(request, words)
        for word in (word for axis in self.axes() for word in axis if word.startswith("experiment=")):
            others = [other for other in words if not other.startswith("experiment=")]
            if _own_sweeps(request, [*others, word]) != params:
                raise HarnetError(
                    "These experiments have different sweeps of their own. Run each with out=DIR/NAME, "
                    "and merge them with `harnet report DIR`."
                )
        given = {override.key_or_group for override in parse_overrides(request.overrides)}
        presets = [f"{key}={values}" for key, values in params.items() if key not in given]
        return RunGrid.of([*presets, *request.overrides]) if presets else self


def _own_sweeps(request: Request, words: Sequence[str]) -> Mapping[str, str]:
    """Settings within a group wait: ``cv.folds`` may exist only under the ``cv`` that the sweep chooses."""
    within = tuple(f"{group}." for group in catalog.GROUPS)
    config = request.compose([word for word in words if not word.lstrip("+~").startswith(within)])
    return config.hydra.sweeper.get("params") or {}


def _values(override: Override) -> Iterator[str]:
    key, value = override.key_or_group, override.value()
    if isinstance(value, IntervalSweep):
        assert value.start is not None
        assert value.end is not None
        total = value.start + value.end
        yield str(total // 2 if isinstance(total, int) else total / 2)
    elif not isinstance(value, Glob):
        yield from override.sweep_string_iterator()
    elif key in catalog.GROUPS:
        yield from value.filter(catalog.choices(key))
    else:
        raise HarnetError(f"Cannot list the values of {key}. Give them, as in {key}=1,2,4.")


def folder_name(root: Path, words: Sequence[str]) -> str:
    """A run's folder is named after its swept values, so that a sweep resumes however it is ordered."""
    names = (_joined(order) for order in islice(permutations(words), MOST_ORDERS))
    return next((name for name in names if (root / name / MANIFEST).exists()), _joined(words))


def _joined(words: Sequence[str]) -> str:
    name = ",".join(words)
    safe = re.sub(r"[^\w.,=+-]", "_", name)[:LONGEST_NAME]
    exact = safe == name and name == name.lower()  # some file systems ignore case
    return safe if exact else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"
