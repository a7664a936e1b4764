"""Sequential minimal optimisation of binary support vector machines, as in LIBSVM.

The variables are the signed coefficients ``y * alpha``, and the gradient is ``y - K @ coefficients``. A step
moves an amount from a coefficient that can fall to one that can rise. The pair is that of most gain.
"""

from __future__ import annotations

from harnet.ops.dispatch import Resources, dispatch
from harnet.ops.smo.machines import REST, Assignment, Solution

__all__ = ["REST", "Assignment", "Solution", "solve"]


def solve(assignment: Assignment, resources: Resources) -> Solution:
    """Fit every machine at each of its penalties, starting each from the solution for the one before."""
    return dispatch(__name__, resources, assignment.x.device)(assignment, resources.memory_bytes // 4)
