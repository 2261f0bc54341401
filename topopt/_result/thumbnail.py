"""A small picture of a design, for notebooks, drawn without a plotting library."""

import struct
import zlib

import numpy as np

from .._geometry.mesh import Mesh

_PIXELS = 480  # along the longer side
_VIEW = np.array([[0.848, 0.0, -0.530], [-0.215, 0.914, -0.344], [0.484, 0.407, 0.775]])
_LIGHT = np.array([0.3, 0.8, 0.52])
_COLOURS = np.array(
    [[47, 109, 179], [232, 137, 43], [63, 158, 88], [207, 68, 70], [142, 107, 184], [140, 90, 72]]
)


def thumbnail(mesh: Mesh, material: np.ndarray) -> bytes:
    """A PNG: points are strewn over the solid's faces, and the nearest colours each pixel."""
    faces, cells = mesh.surface(material >= 0)
    seen = np.pad(mesh.points, ((0, 0), (0, 1))) if mesh.dim == 2 else mesh.points @ _VIEW.T
    seen = (seen - seen.min(axis=0)) * (_PIXELS - 1) / np.ptp(seen[:, :2], axis=0).max()
    corners, colours = seen[faces], _COLOURS[material[cells] % len(_COLOURS)]
    if mesh.dim == 3:
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) @ _VIEW
        facing = normals @ _LIGHT / (np.linalg.norm(normals, axis=1) + 1e-300)
        colours = colours * (0.62 + 0.38 * (np.abs(facing) if mesh.shell else facing)[:, None])

    points, owners = [np.empty((0, 3))], [np.empty(0, int)]
    counts = np.ceil(1.6 * np.ptp(corners[..., :2], axis=1).sum(axis=1)).astype(int) + 1
    for count in np.unique(counts):
        s, t = (np.indices((count, count)).reshape(2, -1) + 0.5) / count
        weights = np.column_stack([(1 - s) * (1 - t), s * (1 - t), t])
        points.append((weights @ corners[counts == count]).reshape(-1, 3))
        owners.append(np.flatnonzero(counts == count).repeat(count**2))
    x, y, depth = np.concatenate(points).T
    order = np.argsort(depth, kind="stable")
    width, height = seen[:, :2].max(axis=0).astype(int) + 1
    image = np.full((height, width, 3), 255, np.uint8)
    image[-1 - y[order].astype(int), x[order].astype(int)] = colours[np.concatenate(owners)[order]]
    return _png(image)


def _png(image: np.ndarray) -> bytes:
    def chunk(kind: bytes, data: bytes) -> bytes:
        check = zlib.crc32(kind + data)
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", check)

    height, width, _ = image.shape
    rows = np.pad(image.reshape(height, -1), ((0, 0), (1, 0)))  # each begins with its filter, none
    return b"".join(
        [
            b"\x89PNG\r\n\x1a\n",
            chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)),
            chunk(b"IDAT", zlib.compress(rows.tobytes())),
            chunk(b"IEND", b""),
        ]
    )
