"""Stage one: from two phases to a table of homogenized stiffness for each pattern class.

`equilibrate` finds a pattern's periodic `Cell`, `homogenize` gives its stiffness and
`conductivity` that, and `build_database` does all for every sample of a `Recipe`. `anneal`
lets the melt assemble from noise, in any shape.
"""

from ._anneal import anneal
from ._build import build_database
from ._cell import Cell, equilibrate
from ._database import Database, Table, read_database, write_database
from ._errors import InputError, PatternError
from ._homogenize import conductivity, expansion, homogenize, localize
from ._lattices import lattice
from ._phases import Phases
from ._recipe import Recipe
from ._thresholds import find_thresholds

__all__ = [
    "Cell",
    "Database",
    "InputError",
    "PatternError",
    "Phases",
    "Recipe",
    "Table",
    "anneal",
    "build_database",
    "conductivity",
    "equilibrate",
    "expansion",
    "find_thresholds",
    "homogenize",
    "lattice",
    "localize",
    "read_database",
    "write_database",
]
