"""Small problems and materials that several test files use."""

from pathlib import Path

import numpy as np

import cho_homog
import topopt
from topopt._geometry.order import with_order
from topopt._responses.weights import Weights

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
PLY = np.array([[140.8, 3.02, 0], [3.02, 10.06, 0], [0, 0, 5.0]])
FIBRE = topopt.orthotropic([140, 10, 10], [0.3, 0.3, 0.4], [5, 5, 10 / 2.8], dim=3)

COPOLYMER = 'database = "copolymer-10"'
RESIN = 'name = "resin"\nyoung = 3.5\npoisson = 0.35\ndensity = 1.2'
FREE_PLY = f'name = "ply"\nstiffness = {PLY.tolist()}\ndensity = 1.6\nangle = "free"'
RECTANGLE = 'shape = "rectangle"\nsize = [8, 4]\ncells = [32, 16]'
CLAMP, TIP = "box = [[0, 0], [0, 4]]", "box = [[8, 1.5], [8, 2.5]]\nforce = [0, -1]"


def problem_file(domain=RECTANGLE, material=COPOLYMER, support=CLAMP, load=TIP, more=""):
    return f"""
[domain]
{domain}
[[material]]
{material}
[[support]]
{support}
[[load]]
{load}
[design]
mass_fraction = 0.4
filter_radius = 0.5
[optimizer]
iterations = 30
{more}
"""


CANTILEVER = problem_file()
BOX = problem_file(
    'shape = "box"\nsize = [4, 2, 2]\ncells = [12, 6, 6]',
    'database = "copolymer-10-3d"',
    "box = [[0, 0, 0], [0, 2, 2]]",
    "box = [[4, 0, 0.6], [4, 0.7, 1.4]]\nforce = [0, -1, 0.2]",
)


def database(name="copolymer-10"):
    return cho_homog.read_database(ROOT / "data" / f"{name}.h5")


def copolymers(name="copolymer-10"):
    return [
        topopt.Material(label, table.stiffness, table.density, "free", table.sigma)
        for label, table in database(name).tables.items()
    ]


def cantilever(materials, mesh=None, radius=0.3, **options):
    """Clamped at x = 0, with two load cases at the far end."""
    mesh = mesh or topopt.grid((4, 2), (24, 12))
    dim, far = mesh.dim, mesh.points.max(axis=0)
    wall = topopt.Support(box=[[0] * dim, [0, *far[1:]]])
    loads = [
        topopt.Load(at=far * (1, 0, 0)[:dim], force=(0.2, -1, 0.3)[:dim]),
        topopt.Load(at=far, force=(0.5, 0.1, 0)[:dim], case="pull"),
    ]
    options = options if "mass" in options else {"mass_fraction": 0.4} | options
    return topopt.Problem(mesh, materials, [wall], loads, filter_radius=radius, **options)


def distorted(mesh, amount=0.2):
    """Inner nodes moved at random, so that no two cells are alike."""
    inner = np.ones(len(mesh.points), bool)
    inner[mesh.boundary()[0]] = False
    shifts = np.random.default_rng(1).uniform(-amount, amount, mesh.points.shape)
    size = mesh.volumes.min() ** (1 / mesh.dim)
    return topopt.Mesh(mesh.points + size * shifts * inner[:, None], mesh.cells)


def mixed(size, cells):
    """Quads, of which every third is cut into two triangles."""
    quads = topopt.grid(size, cells, "quad")
    cut = np.arange(len(quads.cells)) % 3 == 0
    triangles = quads.cells[cut][:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    padded = np.pad(triangles, ((0, 0), (0, 1)), constant_values=-1)
    return topopt.Mesh(quads.points, np.vstack([quads.cells[~cut], padded]))


def tetrahedra(size, cells):
    bricks = topopt.grid(size, cells)
    ring = [1, 2, 3, 7, 4, 5, 1]
    corners = [[0, ring[i], ring[i + 1], 6] for i in range(6)]
    return topopt.Mesh(bricks.points, bricks.cells[:, corners].reshape(-1, 4))


def wedges(size, cells):
    bricks = topopt.grid(size, cells)
    halves = bricks.cells[:, [0, 1, 2, 4, 5, 6, 0, 2, 3, 4, 6, 7]]
    return topopt.Mesh(bricks.points, halves.reshape(-1, 6))


def pyramids(size, cells):
    """Bricks, of which every second is cut into six pyramids."""
    bricks = topopt.grid(size, cells)
    cut = bricks.cells[::2]
    apexes = len(bricks.points) + np.arange(len(cut)).repeat(6)
    faces = [0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 5, 4, 1, 2, 6, 5, 2, 3, 7, 6, 3, 0, 4, 7]
    rows = np.column_stack([cut[:, faces].reshape(-1, 4), apexes, np.full((len(apexes), 3), -1)])
    points = np.vstack([bricks.points, bricks.centres[::2]])
    return topopt.Mesh(points, np.vstack([bricks.cells[1::2], rows]))


def second_order(mesh):
    return with_order(mesh, 2)[0]


def nine_node_quads(size, cells):
    mesh = second_order(topopt.grid(size, cells, "quad"))
    centres = len(mesh.points) + np.arange(len(mesh.cells))
    return topopt.Mesh(
        np.vstack([mesh.points, mesh.centres]), np.column_stack([mesh.cells, centres])
    )


def solid_forces(problem):
    """With the weight of the part, if all of it is solid."""
    densities = [one.density_at() for one in problem.materials]
    masses = problem.volumes * np.take(densities, problem.allowed.argmax(axis=0))
    return problem.forces + Weights(problem).forces(masses)
