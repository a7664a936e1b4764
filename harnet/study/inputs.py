"""What a classifier is given: the study's reduced features, or raw windows if it reads those."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from harnet.classifiers.base import Classifier
from harnet.features.base import FeatureSet
from harnet.features.raw import RawWindows
from harnet.reduction.base import Reduction
from harnet.reduction.selection import AllFeatures
from harnet.study.candidates import Candidate, families


@dataclass(frozen=True, eq=False)
class Input:
    """A feature set and a reduction, their ``names`` in the results, and the candidates that they feed."""

    features: FeatureSet
    reduction: Reduction
    names: Mapping[str, str]
    families: list[list[Candidate]]

    @property
    def candidates(self) -> list[Candidate]:
        return [candidate for family in self.families for candidate in family]


def stages_for(
    classifier: Classifier, features: FeatureSet, reduction: Reduction
) -> tuple[FeatureSet, Reduction]:
    """The features and the reduction that ``classifier`` gets where the others get these."""
    return (RawWindows(), AllFeatures()) if classifier.reads_windows else (features, reduction)


def inputs_of(
    candidates: Sequence[Candidate], features: FeatureSet, reduction: Reduction, names: Mapping[str, str]
) -> list[Input]:
    """The inputs that some candidate needs. Features come first, since those who read windows are slow."""
    inputs = []
    for raw, called in ((False, names), (True, {"features": "raw", "reduction": "none"})):
        if own := [candidate for candidate in candidates if candidate.classifier.reads_windows == raw]:
            inputs.append(Input(*stages_for(own[0].classifier, features, reduction), called, families(own)))
    return inputs
