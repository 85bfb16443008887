"""A study's designs, one after another in one file. A trial's row says where its own lies."""

import zlib
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from radcom_env import Design, Scenario

DESIGNS_FILE = "designs.bin"
_TYPES = {
    "phases": "<f8",
    "comm_beams": "<c16",
    "radar_beams": "<c16",
    "amplitudes": "<f8",
    "transmit_phases": "<f8",
}


def append_design(file: BinaryIO, design: Design) -> dict[str, Any]:
    """Write the design's arrays, but no silent radar beams. Returns what a row keeps to find them."""
    arrays = {name: array for name in _TYPES if (array := getattr(design, name)) is not None}
    if not design.radar_beams.any():
        del arrays["radar_beams"]
    content = b"".join(array.astype(_TYPES[name]).tobytes() for name, array in arrays.items())
    offset = file.seek(0, 2)
    file.write(content)
    file.flush()  # before the row, so that no row points at nothing
    return {"offset": offset, "arrays": list(arrays), "crc32": zlib.crc32(content)}


def read_design(file: BinaryIO, row: Mapping[str, Any], scenario: Scenario) -> Design:
    entry, Nt = row["design"], scenario.num_tx
    shapes = {"comm_beams": (Nt, scenario.num_users), "radar_beams": (Nt, Nt)}
    layout = np.dtype(
        [(name, _TYPES[name], shapes.get(name, (scenario.num_elements,))) for name in entry["arrays"]]
    )
    file.seek(entry["offset"])
    content = file.read(layout.itemsize)
    if len(content) < layout.itemsize or zlib.crc32(content) != entry["crc32"]:
        raise ValueError(f"{file.name} is damaged at the design of {row['method']} for draw {row['draw']}")
    record = np.frombuffer(content, layout)[0]
    return Design(**{name: record[name] for name in entry["arrays"]}, uses_surface=bool(row["uses_surface"]))
