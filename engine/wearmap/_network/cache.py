"""Prepared networks on disk, each in a folder named after everything that it depends on."""

import hashlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from html import unescape
from importlib.metadata import version
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from wearmap._base.errors import WearmapError
from wearmap._network.inputs import GMNS_OTHERS, Inputs, is_table, name_of
from wearmap_kernels import jit

#: Larger files are known by their size, their time and their two ends, so as not to read them.
_HASH_WHOLE_BYTES = 64 * 2**20
_END_BYTES = 2**20
_KEEP_UNUSED_S = 60 * 86_400
#: Files that GDAL reads beside the one named, as ``roads.dbf`` or as ``dem.tif.aux.xml``: parts of
#: shapefiles and MapInfo tables, schemas, headers, masks, and SQLite's write-ahead log.
_SIDECARS = (
    *(".dbf", ".shx", ".prj", ".cpg", ".dat", ".map", ".id", ".mid", ".csvt", ".xsd", ".gfs"),
    *(".hdr", ".tab", ".ige", ".aux", ".aux.xml", ".msk", ".wld", "-wal"),
)
#: Where a GDAL virtual raster or layer (.vrt) names a file that holds its data.
_VRT_SOURCE = re.compile(r"<(?:SourceFilename|SrcDataSource)[^>]*>(?:/vsi\w+/)?([^<]+)<")
#: The libraries that read, project, number or solve something in a network.
_LIBRARIES = (
    *("geopandas", "h3", "numpy", "osmium", "osmnx", "polars"),
    *("pyogrio", "pyproj", "rasterio", "scipy", "shapely"),
)


def cache_root() -> Path:
    """The folder for prepared networks and downloads; a temporary one if that is read-only."""
    chosen = os.environ.get("WEARMAP_CACHE_DIR")
    root = Path(chosen) if chosen else user_cache_path("wearmap", appauthor=False)
    try:
        (root / "networks").mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root / "networks").close()
    except OSError:
        root = Path(_fallback().name)
        (root / "networks").mkdir(exist_ok=True)
    return root


@cache
def _fallback() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="wearmap-", ignore_cleanup_errors=True)


def store(folder: Path, write: Callable[[Path], None]) -> None:
    """Have `write` fill a draft, which then becomes `folder`: it is there whole or not at all."""
    _forget_unused(folder.parent)
    try:
        with tempfile.TemporaryDirectory(prefix="draft-", dir=folder.parent) as holder:
            draft = Path(holder) / "network"
            draft.mkdir()
            write(draft)
            draft.rename(folder)
    except OSError as error:
        if not folder.is_dir():  # Otherwise another process has just prepared the same.
            raise WearmapError(
                folder.parent,
                f"the prepared roads cannot be stored ({error.strerror or error})",
                "Free some space, or set WEARMAP_CACHE_DIR to another folder.",
            ) from error


def _forget_unused(networks: Path) -> None:
    for folder in (*networks.glob("[0-9a-f]" * 32), *networks.glob("draft-*")):
        try:
            if time.time() - folder.stat().st_mtime > _KEEP_UNUSED_S:
                shutil.rmtree(folder)
        except OSError:  # In use, or already removed by another process.
            continue


def network_key(inputs: Inputs) -> str:
    """A name that changes whenever the prepared network would."""
    sources = map(_fingerprint, (inputs.roads, inputs.pois, *inputs.dem))
    settings = inputs.settings.model_dump_json()
    return _digest([_code_fingerprint(), settings, repr(inputs.place), *sources])


def _digest(parts: Iterable[bytes | str]) -> str:
    hasher = hashlib.sha256()
    for part in parts:
        content = part.encode("utf-8", "surrogatepass") if isinstance(part, str) else part
        hasher.update(len(content).to_bytes(8, "little"))
        hasher.update(content)
    return hasher.hexdigest()[:32]


@cache
def _code_fingerprint() -> str:
    """All of wearmap counts, since preparing also runs its kernels, geodesy and table reader."""
    packages = Path(__file__).parents[1], Path(jit.__file__).parent
    code = [path.read_bytes() for folder in packages for path in sorted(folder.rglob("*.py"))]
    return _digest([*code, *map(version, _LIBRARIES)])


def _fingerprint(source: Any) -> str:
    if not isinstance(source, Path):
        return "" if source is None else _digest(_object_contents(source))
    try:
        files = _files_of(source, seen=set())
        return _digest(part for file in files for part in (file.name, _file_content(file)))
    except OSError as error:
        cause = f"cannot be opened ({error.strerror})"
        raise WearmapError(source, cause, "Check the name and the folder.") from error


def _files_of(path: Path, seen: set[Path]) -> Iterator[Path]:
    """Every file that is read when this file or folder is."""
    seen.add(path.resolve())
    if path.is_dir():
        yield from sorted(file for file in path.rglob("*") if file.is_file())
        return
    yield path
    # A raster's world file is named after its own ending: dem.tif has dem.tfw or dem.tifw.
    world_files = f"{path.suffix[:2]}{path.suffix[-1:]}w".lower(), f"{path.suffix}w".lower()
    endings = [case for ending in (*_SIDECARS, *world_files) for case in (ending, ending.upper())]
    beside = (path.with_name(base + end) for base in (path.stem, path.name) for end in endings)
    yield from (file for file in beside if file.is_file())
    if is_table(path):
        yield from filter(Path.is_file, map(path.with_name, GMNS_OTHERS))
    if path.suffix.lower() == ".vrt":
        for name in map(unescape, _VRT_SOURCE.findall(path.read_text("utf-8", "replace"))):
            for named in (path.parent / name, Path(name)):
                # A member of an archive is named as if the archive were a folder.
                source = next(filter(Path.is_file, named.parents), named)
                if source.exists() and source.resolve() not in seen:
                    yield from _files_of(source, seen)


def _file_content(path: Path) -> bytes:
    status = path.stat()
    if status.st_size <= _HASH_WHOLE_BYTES:
        return path.read_bytes()
    with path.open("rb") as file:
        head = file.read(_END_BYTES)
        file.seek(-_END_BYTES, os.SEEK_END)
        return b"%d %d" % (status.st_size, status.st_mtime_ns) + head + file.read()


def _object_contents(source: Any) -> Iterator[bytes | str]:
    """All that is read of a graph or a frame. They are told by their methods, to spare imports."""
    if hasattr(source, "edges") and hasattr(source, "graph"):  # NetworkX
        yield f"{source.is_directed()} {source.graph.get('crs')}"
        yield from map(repr, source.nodes(data=True))
        for a, b, tags in source.edges(data=True):
            yield repr((a, b, tags))
            yield getattr(tags.get("geometry"), "wkb", b"")  # Its repr is cut short.
    elif hasattr(source, "write_csv"):  # Polars
        yield repr(source.to_dict(as_series=False))
    elif hasattr(source, "to_csv") and hasattr(source, "columns"):  # pandas and GeoPandas
        from pandas.util import hash_pandas_object

        geometry = getattr(source, "active_geometry_name", None)
        yield f"{geometry} {source.crs if geometry else None}"
        for name, column in (*source.items(), *source.index.to_frame().items()):
            yield f"{name!r} {column.dtype}"
            if column.dtype.name == "geometry":
                yield b"".join(shape or b"-" for shape in column.to_wkb())
            else:
                values = column.map(repr) if column.dtype == object else column
                yield hash_pandas_object(values, index=False).to_numpy().tobytes()
    else:
        raise WearmapError(
            name_of(source),
            "is not a kind of input that wearmap reads",
            "Pass a file's name, a GeoDataFrame or, for roads, an osmnx graph.",
        )
