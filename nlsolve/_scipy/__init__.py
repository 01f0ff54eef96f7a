"""`root` and `fsolve`, for programs that were written for SciPy and change only their import."""

from .front import fsolve, root

__all__ = ["fsolve", "root"]
