"""Figures and the report. None needs a display."""

import os
import sys
from contextlib import suppress

# A result's figures by name, in the report's order, with their captions.
FIGURES = {
    "materials": "The material in each cell. Triangles mark supports, and arrows loads.",
    "views": "The part from behind, and along each axis.",
    "stress": "The von Mises stress in each load case: of each cell, or at a part's nodes; "
    "in a shell, of the worst ply. It is averaged where it is stippled, since it has no finite "
    "value nearby.",
    "failure": "The load over that at which the material fails, in each load case; "
    "averaged where it is stippled.",
    "mode": "The shape of the lowest vibration.",
    "buckling": "The shape in which it first buckles. A 2D part is only checked in its plane.",
    "overhang": "The surface that faces the plate, by its angle from the direction of building.",
    "temperature": "The temperature; paler where there is void.",
    "deformed": "The deformed shape in each load case, enlarged, and coloured by displacement.",
    "slices": "Slices through the part.",
    "pattern": "The fine structure, at a period chosen to be visible.",
    "thickness": "The thickness of the shell.",
    "parameter": "The materials' parameter; for a copolymer, its mean composition σ.",
    "angle": "The orientation of the anisotropic materials. Isotropic ones are grey. "
    "On a shell, strokes follow each stack's 0°.",
    "history": "The objective, the mass and each limit, over the iterations.",
}
LEFT_TO_THE_PART = (
    "views",
    "stress",
    "failure",
    "deformed",
)  # drawn only of the smooth part, if there is one

# matplotlib cannot even be imported if this names a back end that is not installed.
if "matplotlib" not in sys.modules and (_wanted := os.environ.pop("MPLBACKEND", None)):
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _wanted
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _wanted
