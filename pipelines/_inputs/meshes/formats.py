"""Which reader takes which file. Each is imported only when it is needed."""

import re
from pathlib import Path

from ..._errors import InputError, exit_status
from ..schema import DECKS
from .cad import SHAPES, mesh_shape
from .draft import Draft
from .stl import is_flat

_TESTED = (
    "Gmsh .msh, Abaqus or CalculiX .inp, Nastran .bdf, MED .med, I-DEAS .unv, VTK .vtk or .vtu, "
    "XDMF .xdmf, Ansys .cdb, or Netgen .vol"
)
_VTK = re.compile(r"\.(vtk|p?vt[uprsi]|pvd|vtm)")
_ANSYS = rb"(?im)^(/batch|/prep7|nblock,)"
_UNSUPPORTED = {
    "Ansys": (".db", ".rst", ".mechdat", ".cas"),
    "LS-DYNA": (".k", ".key", ".dyn"),
    "Abaqus/CAE": (".cae", ".odb"),
    "CalculiX result": (".frd",),
    "Nastran result": (".op2", ".f06"),
    "COMSOL": (".mph", ".mphtxt", ".mphbin"),
    "Radioss": (".rad",),
    "VTKHDF": (".vtkhdf",),
}


def read_draft(
    path: Path, cell_size: float | None = None, order: int | None = None, shell: bool = False
) -> Draft:
    """Read a file in whichever format it has.

    `cell_size` and `order` are for a shape that has yet to be meshed. If it is a `shell`, its faces
    are not taken for the surface of a solid.
    """
    try:
        return _read(path, cell_size, order, shell)
    except Exception as error:
        if exit_status(error):
            raise
        raise InputError(
            "the file is damaged, or uses its format in a way that is not supported "
            f"({type(error).__name__}: {error}): export it again"
        ) from error


def _read(path: Path, cell_size: float | None, order: int | None, shell: bool) -> Draft:
    with path.open("rb") as stream:
        head = stream.read(2**16)
    if not head:
        raise InputError("the file is empty, perhaps truncated by a failed copy: export it again")
    if head.startswith(b"version https://git-lfs"):
        raise InputError("this is only Git LFS's pointer to the file: fetch it with git lfs pull")
    suffix = path.suffix.lower()
    if suffix == ".stl" and shell and cell_size is not None:
        raise InputError("a shell's STL is its mesh: remove cell_size")
    if suffix == ".stl" and cell_size is None and (shell or is_flat(path.read_bytes())):
        from .other import read_flat_stl

        return read_flat_stl(path)
    if suffix in SHAPES:
        return mesh_shape(path, cell_size, order, shell)
    if cell_size is not None:
        raise InputError(
            f"cell_size is for a shape ({', '.join(SHAPES)}), and has no effect on a file that is "
            "already a mesh: remove it"
        )
    return _read_mesh(path, head.replace(b"\0", b""))  # so that UTF-16 reads as ASCII


def _read_mesh(path: Path, head: bytes) -> Draft:
    suffix = path.suffix.lower()
    if suffix == ".msh" or re.search(rb"\$MeshFormat\s+\d", head[:2000]):
        from .gmsh import read_gmsh

        if draft := read_gmsh(path.read_bytes()):
            return draft
    if suffix == ".cdb" or (suffix in (".inp", ".dat") and re.search(_ANSYS, head)):
        from .ansys import read_ansys

        return read_ansys(path)
    if suffix == ".inp":
        from .abaqus import read_abaqus

        return read_abaqus(path)
    if suffix in DECKS:
        return _read_bulk_data(path, head)
    if suffix in (".med", ".rmed", ".mmed"):
        from .med import read_med

        return read_med(path)
    if suffix == ".unv":
        from .unv import read_unv

        return read_unv(path)
    if path.name.lower().endswith((".vol", ".vol.gz")):
        from .netgen import read_netgen

        return read_netgen(path)
    if suffix in (".xdmf", ".xmf"):
        from .xdmf import read_xdmf

        return read_xdmf(path)
    if _VTK.fullmatch(suffix):
        return _read_vtk(path, head)
    return _read_untested(path)


def _read_bulk_data(path: Path, head: bytes) -> Draft:
    """Many programs besides Nastran call their files .dat."""
    if re.search(rb"(?ims)^\s*VARIABLES\s*=.*^\s*ZONE\b", head):
        return _read_untested(path, "tecplot")
    if re.search(rb"(?im)^(!PERMAS|\$ENTER\s+COMPONENT)", head):
        return _read_untested(path, "permas")
    from .nastran import read_nastran

    return read_nastran(path)


def _read_vtk(path: Path, head: bytes) -> Draft:
    from .vtk_legacy import read_legacy_vtk
    from .vtk_xml import read_xml_vtk

    if b"<VTKFile" in head or (path.suffix.lower() != ".vtk" and b"vtk DataFile" not in head):
        return read_xml_vtk(path.read_bytes(), path.parent)
    return read_legacy_vtk(path.read_bytes())


def _read_untested(path: Path, form: str | None = None) -> Draft:
    from .other import format_of, read_other

    if form := form or format_of(path):
        return read_other(path, form)
    suffix = path.suffix.lower()
    makers = [f"{maker} " for maker, suffixes in _UNSUPPORTED.items() if suffix in suffixes]
    raise _unsupported(f"{''.join(makers)}{suffix} files" if suffix else "files without a suffix")


def _unsupported(files: str) -> InputError:
    return InputError(f"{files} are not supported: export the mesh as {_TESTED}")
