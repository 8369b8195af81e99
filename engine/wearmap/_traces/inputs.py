"""From what the user names (files, folders, patterns, archives, frames) to single inputs."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from wearmap._base.errors import WearmapError
from wearmap._base.folders import WORK_MARKER
from wearmap._tables.dated_names import split_date
from wearmap._tables.dates import DateOrder, order_shown
from wearmap._tables.files import File, is_clutter
from wearmap._tables.frames import FrameSheet, frame_sheet, is_frame

#: What folders of traces also hold: notes, code, pictures, roads and terrain.
_NOT_TRACES = re.compile(
    r"(?i)(readme|licen[cs]e|changelog|citation|copying)([-_. ].*)?|labels\.txt|_cabs\.txt|.*\."
    r"(md|rst|pdf|docx?|pptx?|html?|png|jpe?g|gif|svg|tiff?|hgt|vrt|pbf|osm|graphml|qgz|qml|md5"
    r"|sha256|py|pyc|ipynb|r|m|sh|bat|toml|ya?ml|ini|cfg|sumocfg|osm\.xml|(net|rou|add|aux|shp)\.xml)"
)
_CURE = "Give trace files, folders, patterns such as 'data/*.csv', or data frames."


class InputName(NamedTuple):
    """What an input's name says.

    Attributes:
        vehicle: What its vehicle is called if no column says.
        date: The date in its name or its folder's, as written.
        undated: The same as `vehicle`, for a vehicle that has a file for each day.
        date_order: As the names of all inputs show it.
        is_alone: Whether it is the only input.
    """

    vehicle: str
    date: str | None
    undated: str
    date_order: DateOrder | None
    is_alone: bool


def list_inputs(traces: Any) -> tuple[list[File | FrameSheet], list[str]]:
    """Each file once, in order of name, then the frames; and the names of the files passed over."""
    single = isinstance(traces, str | os.PathLike) or is_frame(traces)
    items = list(traces) if isinstance(traces, Iterable) and not single else [traces]
    files: dict[str, File] = {}
    frames: list[FrameSheet] = []
    passed_over: list[str] = []
    for item in items:
        if is_frame(item):
            frames.append(frame_sheet(item, f"data frame {len(frames) + 1}"))
        elif isinstance(item, str | os.PathLike) and not isinstance(traces, dict):
            for file, named in _files(Path(item).expanduser()):
                if named or not _NOT_TRACES.fullmatch(file.plain_name.name):
                    inside = file.member.filename if file.member else ""
                    files.setdefault(f"{file.path.resolve()}/{inside}", file)
                else:
                    passed_over.append(file.name)
        else:
            raise WearmapError("traces", f"a {type(traces).__name__} cannot be read", _CURE)
    if not files and not frames:
        raise WearmapError(", ".join(map(str, items[:3])) or "traces", "holds no traces", _CURE)
    return [*(files[key] for key in sorted(files)), *frames], passed_over


def vehicle_names(inputs: Sequence[File | FrameSheet]) -> list[InputName]:
    """Each input's name, with folders if need be to tell it from the others."""
    paths = [_path(item) for item in inputs]
    names = _shortest(paths)
    uses = Counter(names)
    names = [item.name if uses[n] > 1 else n for n, item in zip(names, inputs, strict=True)]
    dates, undated = zip(*map(_without_date, paths), strict=True)
    distinct = list(dict.fromkeys(undated))
    shared = dict(zip(distinct, _shortest(distinct), strict=True)) if any(dates) else {}
    orders = {order_shown(date) for date in set(dates) if date} - {None}
    order = orders.pop() if len(orders) == 1 else None
    return [
        InputName(name, date, shared[path] if date else name, order, len(inputs) == 1)
        for name, date, path in zip(names, dates, undated, strict=True)
    ]


def _path(item: File | FrameSheet) -> PurePath:
    if not isinstance(item, File):
        return PurePath(item.name)
    is_kmz = item.member and item.plain_name.name == "doc.kml"  # The name inside every KMZ.
    return item.plain_name.parent if is_kmz else item.plain_name


def _without_date(path: PurePath) -> tuple[str | None, PurePath]:
    """A date is in the file's name or its folder's, or is three folders: 2025/03/18."""
    parts = [*path.parts[:-1], path.stem]
    for depth in (1, 2, 4):
        name = "/".join(parts[-depth:])
        date, rest = split_date(name)
        if date and depth == 4 and date.replace("-", "/") not in name:
            break
        if date:
            kept = PurePath(*parts[:-depth], *filter(None, rest.split("/")))
            return date, PurePath(f"{kept}{path.suffix}") if kept.name else PurePath("vehicle")
    return None, path


def _shortest(paths: Sequence[PurePath]) -> list[str]:
    names = [path.stem for path in paths]
    for depth in range(1, max(len(path.parts) for path in paths) + 1):
        uses = Counter(names)
        if len(uses) == len(names):
            return names
        names = [
            "/".join(path.parts[-depth:]) if uses[name] > 1 else name
            for name, path in zip(names, paths, strict=True)
        ]
    return names


def _files(path: Path) -> Iterator[tuple[File, bool]]:
    """The files that a name stands for, each with whether it was named by itself."""
    if os.path.lexists(path):
        matches = [path]
    else:
        found = glob.glob(str(path), recursive=True)  # noqa: PTH207 (the pattern may be absolute)
        matches = [Path(name) for name in found if not is_clutter(PurePath(Path(name).name))]
        if not matches:
            cause = "matches no file" if glob.has_magic(str(path)) else "does not exist"
            raise WearmapError(path, cause, "Check the name.")
    for match in matches:
        if match.exists() and not (match.is_dir() or match.is_file()):
            raise WearmapError(match, "is a pipe or a device", "Save it as a file first.")
        for inner in _walk(match) if match.is_dir() else [match]:
            for file in File(inner).members():
                if not (file.member and _is_clutter_in(inner, PurePath(file.member.filename))):
                    yield file, inner == path and not file.member


def _is_clutter_in(archive: Path, member: PurePath) -> bool:
    is_icon = archive.suffix.lower() == ".kmz" and member.suffix.lower() != ".kml"
    return is_icon or is_clutter(member)


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        cure = "Check that you may read it."
        raise WearmapError(error.filename, f"cannot be read ({error.strerror})", cure) from error

    seen = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        real = Path(parent).resolve()
        is_run = "summary.json" in names and "activity" in folders and Path(parent) != folder
        if real in seen or is_run or WORK_MARKER in names:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not is_clutter(PurePath(name)))
        paths = (Path(parent, name) for name in names if not is_clutter(PurePath(name)))
        yield from (path for path in paths if path.is_file() or not path.exists())
