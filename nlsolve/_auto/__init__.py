"""`auto`, the general solver, with all that it alone uses. No paper's method imports this package.

It has three jobs, with a folder each. `iteration` takes Newton steps under one strategy after another.
`linear_algebra` forms Jacobians and solves their equations. `verdict` decides whether a point is a root.
"""

from .driver import auto
from .options import AutoOptions

__all__ = ["AutoOptions", "auto"]
