"""What a design does under load, and each quantity with its gradient."""

from .._problem.quantity import QUANTITIES
from . import compliance, custom, displacement, frequency, heat, mass, stress, temperature

QUANTITIES |= {
    "compliance": compliance.COMPLIANCE,
    "mass": mass.MASS,
    "displacement": displacement.DISPLACEMENT,
    "stress": stress.STRESS,
    "failure": stress.FAILURE,
    "frequency": frequency.FREQUENCY,
    "heat": heat.HEAT,
    "temperature": temperature.TEMPERATURE,
    None: custom.CUSTOM,
}
