"""The keywords that are known, with their parameters, and what abbreviations stand for."""

from ...._errors import InputError
from ..deck import Part

# The keywords that are read, each with the parameters that are honoured or change nothing.
_LOAD = "OP AMPLITUDE FOLLOWER CONSTANTRESULTANT"
_SECTION = "ELSET MATERIAL ORIENTATION CONTROLS"
_OF_MESH = {
    "INCLUDE": "INPUT",
    "PART": "NAME",
    "END PART": "",
    "INSTANCE": "NAME PART",
    "END INSTANCE": "",
    "SYSTEM": "",
    "NODE": "NSET SYSTEM INPUT",
    "ELEMENT": "TYPE ELSET INPUT",
    "NSET": "NSET ELSET GENERATE INSTANCE INTERNAL UNSORTED INPUT",
    "ELSET": "ELSET GENERATE INSTANCE INTERNAL UNSORTED INPUT",
    "SURFACE": "NAME TYPE COMBINE CROP INTERNAL INPUT",
}
_OF_CONDITIONS = {
    "STEP": "NAME NLGEOM PERTURBATION INC INCF AMPLITUDE UNSYMM SOLVER EXTRAPOLATION CONVERTSDI",
    "END STEP": "",
    "STATIC": "SOLVER DIRECT STABILIZE FACTOR ALLSDTOL CONTINUE",
    "HEAT TRANSFER": "STEADYSTATE SOLVER DIRECT DELTMX END MXDEM TIMERESET TOTALTIMEATSTART",
    "LOAD CASE": "NAME",
    "END LOAD CASE": "",
    "AMPLITUDE": "NAME TIME DEFINITION SMOOTH VALUE INPUT",
    "BOUNDARY": "OP AMPLITUDE TYPE INPUT",
    "CLOAD": f"{_LOAD} INPUT",
    "DLOAD": f"{_LOAD} INPUT",
    "DSLOAD": f"{_LOAD} INPUT",
    "CFLUX": "OP INPUT",
    "DFLUX": "OP INPUT",
    "DSFLUX": "OP INPUT",
    "TRANSFORM": "NSET TYPE",
    "MATERIAL": "NAME",
    "ELASTIC": "TYPE MODULI",
    "DENSITY": "",
    "CONDUCTIVITY": "TYPE",
    "ORIENTATION": "NAME SYSTEM DEFINITION",
    "SOLID SECTION": _SECTION,
    "SHELL SECTION": f"{_SECTION} OFFSET POISSON SECTIONINTEGRATION COMPOSITE SYMMETRIC LAYUP",
    "MEMBRANE SECTION": f"{_SECTION} OFFSET POISSON",
    "RIGID BODY": "REFNODE ROTNODE NSET ELSET PINNSET TIENSET",
    "COUPLING": "REFNODE SURFACE CONSTRAINTNAME ORIENTATION",
    "KINEMATIC": "",
    "DISTRIBUTING": "WEIGHTINGMETHOD COUPLING ROTATIONALCOUPLING",
    "KINEMATIC COUPLING": "REFNODE ORIENTATION",
    "DISTRIBUTING COUPLING": "ELSET",
    "MPC": "INPUT",
    "EQUATION": "INPUT",
    "TIE": "NAME POSITIONTOLERANCE ADJUST TYPE NOROTATION NOTHICKNESS",
    "SPRING": "ELSET ORIENTATION",
    "BEAM SECTION": "ELSET MATERIAL SECTION POISSON TEMPERATURE",
    "BEAM GENERAL SECTION": "ELSET SECTION DENSITY POISSON ZERO",
    "MASS": "ELSET ALPHA COMPOSITE",
    "ROTARY INERTIA": "ELSET ALPHA COMPOSITE",
    "EXPANSION": "TYPE ZERO",
    "TEMPERATURE": "OP AMPLITUDE INPUT",
    "INITIAL CONDITIONS": "TYPE",
}
PARAMETERS = {word: names.split() for word, names in (_OF_MESH | _OF_CONDITIONS).items()}
MESH = set(_OF_MESH)


def _listed(text: str) -> set[str]:
    return {word.strip() for word in text.split(",")}


GENERATORS = _listed("NGEN, NFILL, NCOPY, NMAP, ELGEN, ELCOPY, IMPORT, SYMMETRIC MODEL GENERATION")
# These give elements their stiffness, and name them by ELSET.
SECTIONS = _listed("""SOLID SECTION, SHELL SECTION, MEMBRANE SECTION, SHELL GENERAL SECTION,
    BEAM SECTION, BEAM GENERAL SECTION, FRAME SECTION, CONNECTOR SECTION, SPRING, GAP, JOINT""")
INELASTIC = _listed("""PLASTIC, HYPERELASTIC, HYPERFOAM, HYPOELASTIC, VISCOELASTIC, CREEP,
    DEFORMATION PLASTICITY, USER MATERIAL, CYCLIC HARDENING, DRUCKER PRAGER, MOHR COULOMB,
    DAMAGE INITIATION, DAMAGE EVOLUTION, NO COMPRESSION, NO TENSION""")
# Procedures other than *STATIC.
PERTURBATIONS = _listed("""FREQUENCY, BUCKLE, COMPLEX FREQUENCY, MODAL DYNAMIC, RANDOM RESPONSE,
    STEADY STATE DYNAMICS, RESPONSE SPECTRUM""")
THERMAL = _listed("""HEAT TRANSFER, COUPLED TEMPERATURE-DISPLACEMENT,
    UNCOUPLED TEMPERATURE-DISPLACEMENT""")
PROCEDURES = PERTURBATIONS | THERMAL | _listed("DYNAMIC, VISCO, SENSITIVITY, NO ANALYSIS")
HEAT_LOADS = _listed("CFLUX, DFLUX, DSFLUX, FILM, SFILM, RADIATE, SRADIATE")
# These change no linear static answer, or only through a keyword that is not listed here.
HARMLESS = _listed("""HEADING, PREPRINT, ASSEMBLY, END ASSEMBLY, RESTART, OUTPUT, NODE OUTPUT,
    ELEMENT OUTPUT, CONTACT OUTPUT, ENERGY OUTPUT, NODE FILE, EL FILE, CONTACT FILE, ENERGY FILE,
    SECTION FILE, NODE PRINT, EL PRINT, CONTACT PRINT, ENERGY PRINT, SECTION PRINT, FACE PRINT,
    FILE FORMAT, PRINT, MONITOR, TIME POINTS, CONTROLS, SOLVER CONTROLS, SECTION CONTROLS,
    PHYSICAL CONSTANTS, CONDUCTIVITY, SPECIFIC HEAT, EXPANSION, LATENT HEAT, DAMPING, FAIL STRESS,
    FAIL STRAIN, ELECTRICAL CONDUCTIVITY, MODAL DAMPING, SELECT EIGENMODES, MASS, ROTARY INERTIA,
    DASHPOT, SURFACE INTERACTION, SURFACE BEHAVIOR, FRICTION, GAP CONDUCTANCE, PARAMETER,
    TRANSVERSE SHEAR STIFFNESS, HOURGLASS STIFFNESS, DESIGN VARIABLES, DESIGN RESPONSE""")
_REFUSED = _listed("""CONTACT, CONTACT PAIR, SUBMODEL, MODEL CHANGE, PRE-TENSION SECTION,
    EMBEDDED ELEMENT, INERTIA RELIEF, NODAL THICKNESS, DISTRIBUTION""")

_KNOWN = {*PARAMETERS, *GENERATORS, *SECTIONS, *INELASTIC, *PROCEDURES, *HEAT_LOADS}
_SPELLED = {word.replace(" ", ""): word for word in sorted(_KNOWN | HARMLESS | _REFUSED)}
_PARTS: dict[Part, set[str]] = {
    "support": {"BOUNDARY"},
    "load": {"CLOAD", "DLOAD", "DSLOAD", "TEMPERATURE", "INERTIA RELIEF"},
    "heat": HEAT_LOADS,
    "material": {"MATERIAL", "ELASTIC", "DENSITY", *SECTIONS, *INELASTIC},
}


def squeezed(text: str) -> str:
    """Neither solver minds blanks or letter case."""
    return "".join(text.split()).upper()


def keyword_of(text: str) -> str:
    """The full spelling, or the text itself if it is unknown."""
    word = squeezed(text)
    longer = sorted(known for known in _SPELLED if known.startswith(word))
    if longer and longer[-1].startswith(longer[0]):  # *ELEM is *ELEMENT, not *ELEMENT OUTPUT
        return _SPELLED[longer[0]]
    if word and (meant := [_SPELLED[known] for known in longer if _SPELLED[known] in MESH]):
        raise InputError(f"*{word} could be *{meant[0]} or another keyword: spell it out")
    return " ".join(text.upper().split())


def parameter_of(keyword: str, text: str) -> str:
    word, known = squeezed(text), PARAMETERS.get(keyword, ["ELSET"])
    longer = [name for name in known if name.startswith(word)]
    if word in known or not longer:
        return word
    if len(longer) > 1 and keyword in MESH:
        raise InputError(f"{word} on *{keyword} could be {' or '.join(longer)}: spell it out")
    return longer[0] if len(longer) == 1 else word


def part_of(keyword: str) -> Part:
    return next((part for part, words in _PARTS.items() if keyword in words), "model")
