"""What every stored file shares: an atomic write, and a format name with a version."""

import json
import os
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]

# The newest version of each format. Readers take every version up to it.
VERSIONS = {
    "channels": 3,
    "design": 2,
    "scenario": 2,
    "results": 3,
    "study": 3,
    "policy": 2,
    "checkpoint": 1,
    "seen-draws": 1,
    "suite": 1,
    "suite-result": 1,
}
_MAX_JSON_BYTES = 50_000_000


@cache
def package_version() -> str:
    return metadata.version("irs-radcom")


def check_writable(folder: PathLike, target: PathLike | None = None) -> None:
    """Refuse a folder that cannot be made or written to, by trying. `target` is what the error names."""
    place = Path(folder).absolute()
    try:
        nearest = next(one for one in (place, *place.parents) if one.exists() or one.is_symlink())
        if not nearest.is_dir():
            raise ValueError(f"cannot write {target or folder}: {nearest} is not a folder")
        with tempfile.TemporaryDirectory(prefix=".probe-", dir=nearest) as probe:
            Path(probe, place.relative_to(nearest)).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"cannot write {target or folder}: {error.strerror}") from error


def check_target(path: PathLike, overwrite: bool) -> Path:
    """Refuse a place that a save would fail at, or would overwrite unasked."""
    target = Path(path)
    try:
        place = target.resolve()
        is_folder, exists = place.is_dir(), place.exists()
    except (OSError, RuntimeError) as error:  # a name that is too long, or links in a circle
        raise ValueError(f"cannot write {target}: {getattr(error, 'strerror', error)}") from error
    if is_folder:
        raise ValueError(f"{target} is a folder, not a file")
    if exists and not overwrite:
        raise ValueError(f"{target} exists: choose another name, or pass overwrite (--overwrite)")
    check_writable(place.parent, target)
    return target


@contextmanager
def replacing(path: PathLike, overwrite: bool = True) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` once it is complete."""
    target = check_target(path, overwrite).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".partial-{uuid.uuid4().hex[:12]}{Path(path).suffix.lower()}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: PathLike, content: bytes, overwrite: bool = True) -> None:
    with replacing(path, overwrite) as scratch:
        scratch.write_bytes(content)


def write_json(path: PathLike, content: Mapping[str, Any], overwrite: bool = True) -> None:
    write_bytes(path, (json.dumps(content, indent=1) + "\n").encode(), overwrite)


def stamp(kind: str) -> dict[str, Any]:
    """The two entries that mark a stored file."""
    return {"format": f"irs-radcom-{kind}", "version": VERSIONS[kind]}


def check_stamp(path: PathLike, content: Any, kind: str) -> None:
    """Refuse a file of another kind, or one from a later release."""
    if not isinstance(content, Mapping) or content.get("format") != stamp(kind)["format"]:
        raise ValueError(f"{path} is not an irs-radcom {kind} file")
    version = content.get("version")
    if not isinstance(version, int | float) or not version >= 1:
        raise ValueError(f"{path} has {kind} format version {version!r}, which must be a number from 1")
    if version > VERSIONS[kind]:
        raise ValueError(
            f"{path} has {kind} format version {version!r}, and this release reads up to "
            f"{VERSIONS[kind]}: upgrade irs-radcom"
        )


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into one line that names the file."""
    if not Path(path).is_file():
        raise ValueError(
            f"{path} is a folder, not a file" if Path(path).is_dir() else f"{path} does not exist"
        )
    try:
        yield
    except Exception as error:
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        if isinstance(error, KeyError):
            cause = f"it lacks {cause}"
        named = isinstance(error, ValueError) and str(path) in str(error)
        raise ValueError(str(error) if named else f"cannot read {path}: {cause}") from error


def read_text(path: PathLike, max_bytes: int = _MAX_JSON_BYTES) -> str:
    """A text file in any encoding and with any line ends that editors save."""
    with reading(path):
        with Path(path).open("rb") as file:
            raw = file.read(max_bytes + 1)
        if len(raw) > max_bytes:
            raise ValueError(f"it is larger than {max_bytes:,} bytes")
        try:
            text = raw.decode(json.detect_encoding(raw))
        except UnicodeDecodeError:
            text = raw.decode("cp1252")
        return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_stamped_json(path: PathLike, kind: str) -> dict[str, Any]:
    with reading(path):
        content = json.loads(read_text(path))
    check_stamp(path, content, kind)
    return dict(content)
