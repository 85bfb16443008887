"""What reading a channel file gives, whatever its kind."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from radcom_env.units import Array

Options = Mapping[str, Mapping[str, Any]]


@dataclass
class Loaded:
    """The arrays read from channel files, with the draws on their first axis, and how they were read.

    Attributes:
        notes: the lines of the printed reading.
        doubts: warnings.
        options: the arguments of `load_channels` that repeat the reading.
        rivals: the less usual readings, each in words and as options.
        built_with: the scenario's fields that went into the arrays.
    """

    arrays: dict[str, Array]
    notes: list[str]
    doubts: list[str] = field(default_factory=list)
    options: Options = field(default_factory=dict)
    rivals: Sequence[tuple[str, Options]] = ()
    built_with: tuple[str, ...] = ()
