"""Each cell's next order of rows, as NumPy's ``Generator.permutation`` gives it, on any device."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from harnet.ops.dispatch import Resources, dispatch


def shuffle(streams: Tensor, counts: Tensor, length: int, resources: Resources) -> tuple[Tensor, Tensor]:
    """An order of each cell's ``counts[B]`` rows, padded with 0 to ``[B, length]``, and the next streams.

    Args:
        streams: From ``as_streams``, or from the call before.
    """
    return dispatch(__name__, resources, streams.device)(streams, counts, length)


def as_streams(states: Sequence[Mapping[str, Any]]) -> Tensor:
    """The ``bit_generator.state`` of PCG64 generators, as int64 ``[B, 6]``.

    A row holds the high and low halves of the state and of the increment, whether 32 bits are left over from
    the last draw, and those bits.
    """
    words = [
        (
            *divmod(own["state"]["state"], 2**64),
            *divmod(own["state"]["inc"], 2**64),
            own["has_uint32"],
            own["uinteger"],
        )
        for own in states
    ]
    return torch.from_numpy(np.array(words, np.uint64).view(np.int64))
