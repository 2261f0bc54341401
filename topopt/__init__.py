"""Stage two: the stiffest design for a given mass, from several anisotropic materials.

Put a `Mesh`, `Material`s, `Support`s and `Load`s into a `Problem`, and `optimize` it.
"""

from ._analysis import Analysis, analyze
from ._errors import DesignWarning, InputError, SolveError
from ._grid import grid
from ._material import Material
from ._mesh import Group, Mesh
from ._optimize import optimize
from ._places import Load, Region, Support
from ._problem import Problem
from ._result import Design, Result
from ._settings import Settings
from ._state import History, State
from ._tensors import isotropic, orthotropic

__all__ = [
    "Analysis",
    "Design",
    "DesignWarning",
    "Group",
    "History",
    "InputError",
    "Load",
    "Material",
    "Mesh",
    "Problem",
    "Region",
    "Result",
    "Settings",
    "SolveError",
    "State",
    "Support",
    "analyze",
    "grid",
    "isotropic",
    "optimize",
    "orthotropic",
]
