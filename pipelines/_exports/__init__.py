"""A module for each format, whose `export(result)` returns the file's bytes.

Or it returns several files' by the ends of their names, with "" for the one that was asked for.
"""

# Each format's suffix, and its module.
FORMATS = {
    "vtu": (".vtu", "vtu"),
    "calculix": (".inp", "calculix"),
    "stl": (".stl", "stl"),
    "3mf": (".3mf", "three_mf"),
    "step": (".step", "step"),
    "dxf": (".dxf", "dxf"),
    "svg": (".svg", "svg"),
    "plies": (".csv", "plies"),
    "csv": (".csv", "csv"),
}
SURFACES = ("stl", "3mf", "step", "dxf", "svg")
