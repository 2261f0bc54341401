"""What a design does under load, and each quantity with its gradient.

A quantity's file enters it into `QUANTITIES` when it is imported here.
"""

from . import (  # noqa: F401
    buckling,
    compliance,
    custom,
    displacement,
    frequency,
    heat,
    mass,
    stress,
    temperature,
)
