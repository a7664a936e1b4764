"""Recognising a public data set, for which a preset knows more than its files say."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from harnet.data.table.files.sources import SourceFile


@dataclass(frozen=True)
class Signature:
    """The end of the path of one of a set's files, and how that file starts.

    Args:
        beside: The end of another path that must be there, where the first is not telling enough.
        settings: What a study of the set needs beyond its preset.
    """

    path: str
    start: str = ""
    beside: str = ""
    settings: dict[str, Any] = field(default_factory=dict)


SIGNATURES = {
    "dsads": Signature(r"a[01]\d/p[1-8]/s[0-6]\d\.txt", r"([-+.\deE]+,){44}[-+.\deE]+\s"),
    "hapt": Signature(r"acc_exp\d\d_user\d\d\.txt", beside=r"labels\.txt"),
    "uci_har": Signature(r"Inertial Signals/total_acc_x_train\.txt"),
    "spsw": Signature(r"s\d\d_\d\d_s[pw]\.csv", "x_acc,y_acc,z_acc,x_gyro,y_gyro,z_gyro,timestamp,label"),
    "wisdm": Signature(r"WISDM_ar_v[\d.]+_raw\.txt"),
    "wisdm2019": Signature(r"data_16\d\d_accel_watch\.txt"),
    "chest": Signature(r"\d\d?\.csv", r"0,[12]\d{3},[12]\d{3},[12]\d{3},1\s+1,"),
    "walking": Signature(
        r"User Identification From Walking Activity/\d+\.csv", settings={"label": "file", "subject": "none"}
    ),
    "puc_rio": Signature(r"dataset-har-PUC-Rio-ugulino\.csv"),
    "hmp": Signature(r"Accelerometer-20[-\d]+-[a-z_]+-[fm]\d+\.txt"),
    "mhealth": Signature(r"mHealth_subject\d+\.log"),
    "pamap2": Signature(r"Protocol/subject10\d\.dat"),
    "realdisp": Signature(r"subject\d+_(ideal|self|mutual\d)\.log"),
    "shoaib": Signature(r"Participant_\d+\.csv", r"\W*Left_pocket"),
    "usc_had": Signature(r"Subject\d+/a\d+t\d+\.mat", beside=r"USC-HAD/.*"),
    "ward": Signature(r"WARD[^/]*/Subject\d+/a\d+t\d+\.mat"),
    "dlr": Signature(r"ARS_DLR_[^/]*\.mat"),
}


def named_set(sources: Sequence[SourceFile]) -> str | None:
    """The name of the one set that the files belong to."""
    found = [name for name, signature in SIGNATURES.items() if _fits(signature, sources)]
    return found[0] if len(found) == 1 else None


def _fits(signature: Signature, sources: Sequence[SourceFile]) -> bool:
    def first(path: str) -> SourceFile | None:
        expression = re.compile(f"/{path}$", re.IGNORECASE)
        return next((source for source in sources if expression.search(source.location)), None)

    source = first(signature.path)
    if source is None or (signature.beside and not first(signature.beside)):
        return False
    return not signature.start or bool(re.match(signature.start.encode(), next(source.blocks(), b"")))
