"""Each kind of support, connection and load, on a block of 4 × 2 or 4 × 2 × 1."""

import numpy as np

import topopt
from topopt import Equation, Load, PointMass, Rigid, Support, Tie

NAMES = ("prescribed", "oblique", "springs", "by case", "rigid", "spreading", "equation", "fields")


def box(dim, x, y=(0, 2)):
    (left, right), (low, high) = np.broadcast_to(x, 2), np.broadcast_to(y, 2)
    return {"box": [[left, low, 0][:dim], [right, high, 1][:dim]]}


def stated(name, dim):
    """Arguments of a `Problem`, with the cases "a" and "b". The wall at x = 0 holds it."""
    wall, end, top = box(dim, 0), box(dim, 4), box(dim, (2, 3), 2)
    push, lift = [0.2, -1, 0.3][:dim], [0.5, 0.4, -0.2][:dim]
    supports, more = [Support(**wall)], {}
    loads = [Load(**top, force=push, case="a"), Load(**end, force=lift, case="b")]
    if name == "prescribed":
        supports += [Support(**end, fix=["y"], displacement=[0, 0.03, 0][:dim])]
    elif name == "oblique":
        supports += [Support(**end, direction=[1, 2, 0.5][:dim], displacement=0.01)]
        supports += [Support(**box(dim, (1, 2), 0), normal=True)]
    elif name == "springs":
        supports = [Support(**wall, fix=["x"], stiffness=[0, 30, 20][:dim])]
        supports += [Support(**end, stiffness=4, direction=push, displacement=0.05)]
    elif name == "by case":
        supports += [Support(**end, fix=["y"], case="a")]
        supports += [Support(**top, direction=lift, displacement=0.02, case="b")]
    elif name in ("rigid", "spreading"):
        point, inertia = [4.5, 1.2, 0.3][:dim], 0.3 if dim == 2 else [0.1, 0.2, 0.3]
        more["rigids"] = [Rigid(**end, name="pin", point=point, spreading=name == "spreading")]
        more["point_masses"] = [PointMass(rigid="pin", mass=0.7, inertia=inertia)]
        supports += [Support(rigid="pin", fix=["x"], stiffness=[0, 2, 0][:dim])]
        loads[1:] = [Load(rigid="pin", force=lift, case="b"), Load(gravity=push, case="b")]
        loads += [Load(rigid="pin", moment=0.6 if dim == 2 else push, case="a")]
    elif name == "equation":
        upper, lower = ({"at": [4, y, 1][:dim], "axis": "x"} for y in (2, 0))
        knot = {"rigid": "knot", "axis": "y"}
        more["rigids"] = [Rigid(name="knot", point=[5, 1, 0][:dim])]
        more["equations"] = [
            Equation(terms=[upper, lower | {"factor": -2}], value=0.01),
            Equation(terms=[upper | {"axis": "y"}, knot | {"factor": -1}], stiffness=3),
        ]
        supports += [Support(rigid="knot", stiffness=2)]
        loads += [Load(rigid="knot", force=[0, 1, 0][:dim], case="a")]
    else:
        axis = [[0, 1, 0], [0.2 * (dim - 2), 1, 1]]
        loads += [Load(spin={"axis": axis, "rate": 0.4}, case="a"), Load(warming=30, case="a")]
        loads += [Load(warming="solved", case="b")]
    return {"supports": supports, "loads": loads, **more}


def heated(dim):
    return {
        "temperatures": [topopt.Temperature(**box(dim, 0), value=20)],
        "heats": [topopt.Heat(source=5)],
    }


def ply(dim, **options):
    stiffness = topopt.orthotropic([140, 30, 30], [0.3] * 3, [15] * 3, dim)
    keys = {"conductivity": [5, 1, 1][:dim], "expansion": [1e-4, 9e-4, 5e-4], "angle": 25}
    return topopt.Material("ply", stiffness, 1.5, **keys | options)


def solid(mesh, materials, supports=(), loads=(), **options):
    """The result of a problem with nothing to design."""
    whole = topopt.Region(box=[mesh.points.min(0), mesh.points.max(0)], fill=materials[0].name)
    options |= {"regions": [whole, *options.get("regions", ())], "filter_radius": 0}
    problem = topopt.Problem(mesh, materials, supports, loads, mass_fraction=1, **options)
    return topopt.optimize(problem, topopt.Settings(iterations=1, bound_solves=0))


def tied(dim):
    """The block as two halves with unlike meshes, and their tie."""
    left, right = (topopt.grid((2, 2, 1)[:dim], (n, n, n - 1)[:dim]) for n in (3, 4))
    count, points = len(left.points), np.vstack([left.points, right.points + 2 * np.eye(dim)[0]])
    seam = np.flatnonzero(np.isclose(points[:, 0], 2))
    groups = {"a": topopt.Group(seam[seam < count]), "b": topopt.Group(seam[seam >= count])}
    mesh = topopt.Mesh(points, np.vstack([left.cells, right.cells + count]), groups)
    return mesh, Tie(between=[{"group": "a"}, {"group": "b"}])
