"""The cross-validation schemes, under the path that released configs give as their ``_target_``."""

from harnet.evaluation.splits import (
    Blocked,
    GroupKFold,
    Holdout,
    KFold,
    LeaveDatasetOut,
    LeaveOneOut,
    LeaveOneSubjectOut,
    RandomSubsampling,
    Scheme,
    Split,
)

__all__ = [
    "Blocked",
    "GroupKFold",
    "Holdout",
    "KFold",
    "LeaveDatasetOut",
    "LeaveOneOut",
    "LeaveOneSubjectOut",
    "RandomSubsampling",
    "Scheme",
    "Split",
]
