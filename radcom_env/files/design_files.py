"""Designs in and out of .npz and .mat files."""

from radcom_env.design import Design
from radcom_env.files.formats.arrays import list_variables, own_format, save_arrays
from radcom_env.files.storage import PathLike, reading
from radcom_env.units import Array


def save_design(path: PathLike, design: Design, overwrite: bool = False) -> None:
    """Write a design to a .npz or .mat file: each of its fields that is not None, under its name."""
    if not isinstance(design, Design):
        raise ValueError(f"design must be a Design, got {type(design).__name__}")
    save_arrays(
        path, "design", {name: value for name, value in vars(design).items() if value is not None}, overwrite
    )


def _vector(array: Array) -> Array:
    """Flatten a row or a column to a vector, since MATLAB has only those."""
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def load_design(path: PathLike) -> Design:
    """Read a design that `save_design` wrote, or one of your own.

    Yours needs `phases` in radians and `comm_beams` in √W, and may have the other fields.
    """
    variables = list_variables(path)
    named = own_format(variables, "design") or {one.name.split(".")[-1]: one for one in variables}
    with reading(path):
        if "phases" not in named or "comm_beams" not in named:
            listed = ", ".join(map(str, variables[:12])) or "nothing"
            raise ValueError(f"a design needs the variables phases and comm_beams, and it holds {listed}")
        phases, comm = named["phases"].read(), named["comm_beams"].read()
        if phases.dtype.kind == "c":
            raise ValueError("phases must be real angles in radians: save angle(diag(Theta))")
        radar = (
            named["radar_beams"].read()
            if "radar_beams" in named and min(named["radar_beams"].shape, default=1)
            else None
        )
        uses_surface = "uses_surface" not in named or bool(named["uses_surface"].read().item())
        amplitudes, transmit_phases = (
            _vector(named[name].read()) if name in named and min(named[name].shape, default=1) else None
            for name in ("amplitudes", "transmit_phases")
        )
        comm = comm[:, None] if comm.ndim == 1 else comm
        return Design(_vector(phases), comm, radar, uses_surface, amplitudes, transmit_phases)
