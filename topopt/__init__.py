"""Stage two: the best design within its limits, from several anisotropic materials.

Put a `Mesh`, `Material`s, `Support`s and `Load`s into a `Problem`, and `optimize` it.
"""

from ._errors import DesignWarning, InputError, SolveError
from ._geometry.grid import grid
from ._geometry.mesh import Group, Mesh
from ._geometry.relations import Relations
from ._machine.resources import Resources, resources
from ._materials.material import Material
from ._materials.tensors import isotropic, orthotropic
from ._optimize import optimize
from ._problem.connections import Equation, Tie
from ._problem.heat import Heat, Temperature
from ._problem.loads import Load, PointMass
from ._problem.places import Region
from ._problem.problem import Problem
from ._problem.question import Limit, Objective
from ._problem.references import Rigid
from ._problem.supports import Support
from ._reanalyze import reanalyze
from ._resolve import Resolved, voxelize
from ._responses.body import Body, Gradient
from ._result.design import Design
from ._result.result import Result
from ._search.settings import Settings
from ._search.state import History, State
from ._smooth import smooth
from ._solvers.analysis import Analysis, analyze

__all__ = [
    "Analysis",
    "Body",
    "Design",
    "DesignWarning",
    "Equation",
    "Gradient",
    "Group",
    "Heat",
    "History",
    "InputError",
    "Limit",
    "Load",
    "Material",
    "Mesh",
    "Objective",
    "PointMass",
    "Problem",
    "Region",
    "Relations",
    "Resolved",
    "Resources",
    "Result",
    "Rigid",
    "Settings",
    "SolveError",
    "State",
    "Support",
    "Temperature",
    "Tie",
    "analyze",
    "grid",
    "isotropic",
    "optimize",
    "orthotropic",
    "reanalyze",
    "resources",
    "smooth",
    "voxelize",
]
