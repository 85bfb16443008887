"""Designs in and out of .npz and .mat files."""

from radcom_env.design import Design
from radcom_env.files.arrays import list_variables, own_format, save_arrays
from radcom_env.files.storage import PathLike, reading


def save_design(path: PathLike, design: Design, overwrite: bool = False) -> None:
    """Write `phases`, `comm_beams`, `radar_beams` and `uses_surface`."""
    if not isinstance(design, Design):
        raise ValueError(f"design must be a Design, got {type(design).__name__}")
    save_arrays(path, "design", vars(design), overwrite)


def load_design(path: PathLike) -> Design:
    """A saved design, or one's own: `phases` in radians, `comm_beams` in √W, perhaps `radar_beams`."""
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
        return Design(
            phases.ravel() if phases.ndim == 2 and 1 in phases.shape else phases,
            comm[:, None] if comm.ndim == 1 else comm,
            radar,
            uses_surface,
        )
