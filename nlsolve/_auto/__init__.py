"""`auto`, the general solver, with all that it alone uses. No paper's method imports this package.

`driver` runs the tasks that `plan` proposes. A task's `strategy` proposes moves from a linear `model` of F,
and an `attempt` follows them until `root_test` passes a point or the strategy's budget is spent.
"""

from .driver import auto
from .options import AutoOptions

__all__ = ["AutoOptions", "auto"]
