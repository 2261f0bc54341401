"""The cantilever that the speed benchmarks share."""

from pathlib import Path

ISOTROPIC = "young = 1, poisson = 0.3"
FIBRES = 'young = [140, 10, 10], poisson = [0.3, 0.3, 0.4], shear = [5, 5, 3.57], angle = "free"'


def beam(cells: list[int], radius: int, iterations: int | None, material: str = ISOTROPIC) -> Path:
    """Clamped at x = 0, and loaded at the middle of the free end. None runs to convergence."""
    dim = len(cells)
    shape = '"box"' if dim == 3 else '"rectangle"\nelement = "quad"\nplane = "stress"'
    stop = f"tolerance = 0, iterations = {iterations}" if iterations else ""
    Path("beam.toml").write_text(f"""
        material = [{{{material}, density = 1}}]
        support = [{{box = {[[0] * dim, [0, *cells[1:]]]}}}]
        load = [{{at = {[cells[0], *(n // 2 for n in cells[1:])]}, force = {[0, -1, 0][:dim]}}}]
        design = {{mass_fraction = 0.3, filter_radius = {radius}}}
        optimizer = {{{stop}}}
        [domain]
        shape = {shape}
        size = {cells}
        cells = {cells}
    """)
    return Path("beam.toml")
