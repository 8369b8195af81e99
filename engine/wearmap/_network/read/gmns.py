"""A table of links, which may follow the General Modeling Network Specification (GMNS).

There a link's line is in its own row or in geometry.csv, or else runs straight between its nodes in
node.csv. It is driven from its first node to its second, whichever way the line is drawn.
config.csv names the CRS. Source: github.com/zephyr-data-specs/GMNS, `spec/`.
"""

import re
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from wearmap._base.errors import WearmapError
from wearmap._base.remarks import Note
from wearmap._base.wording import counted
from wearmap._network.inputs import GMNS_LINKS, GMNS_OTHERS
from wearmap._network.read.cells import Cells, as_text
from wearmap._network.read.shapes import (
    as_frame,
    no_shapes,
    read_bare_shapes,
    read_shapes,
    with_shapes,
)
from wearmap._tables import read_table
from wearmap_kernels.jit import Floats

#: The second of each is as a shapefile cuts it short.
_NODE_COLUMNS = (("from_node_id", "from_node_"), ("to_node_id",))
_NOT_MOTORISED = {"walk", "ped", "pedestrian", "foot", "bike", "bicycle", "rail", "tram", "w", "b"}


def read_links(path: Path, warnings: list[str]) -> gpd.GeoDataFrame:
    """Read a table of roads, or the folder of a GMNS network."""
    path = path / GMNS_LINKS if path.is_dir() else path
    if (bare := read_bare_shapes(path)) is not None:
        return bare
    table = read_table(path)
    warnings += table.warnings
    plain = as_frame(table)
    links = with_shapes(plain, table)
    if not is_gmns(plain):
        if links is None:
            raise no_shapes(path, table.columns)
        return links

    cells = Cells(plain)
    nodes, geometries, config = map(path.with_name, GMNS_OTHERS)
    lines = np.full(len(plain), None) if links is None else links.geometry.to_numpy().copy()
    if geometries.is_file() and (key := cells.find("geometry_id")) is not None:
        shapes = read_shapes(geometries, warnings)
        found = _look_up(shapes, "geometry_id", geometries, plain[key])
        lines = np.where(shapely.is_missing(lines), found.geometry.to_numpy(), lines)
    if shapely.is_missing(lines).all() and not nodes.is_file():
        cause = "has no geometry, and neither geometry.csv nor node.csv lies beside it"
        raise WearmapError(path, cause, "Keep the tables of a GMNS network in one folder.")
    plain = plain if links is None else pd.DataFrame(links.drop(columns="geometry"))
    if nodes.is_file():
        ends = _ends(nodes, cells)
        straight = shapely.is_missing(lines) & np.isfinite(ends).all(axis=(1, 2))
        flag = _drawn_sense(lines, ends, cells)
        lines[straight] = shapely.linestrings(ends[straight])
        plain = plain.drop(columns=cells.find("dir_flag") or []).assign(dir_flag=flag)
        if straight.any():
            count = counted(int(straight.sum()), "link")
            warnings.append(Note(f"Drawn straight between the nodes of {nodes.name}: {count}."))
    crs = (None if links is None else links.crs) or _stated_crs(config)
    return gpd.GeoDataFrame(plain, geometry=lines, crs=crs)


def is_gmns(frame: pd.DataFrame) -> bool:
    """Whether a table names each link's nodes as GMNS does."""
    cells = Cells(frame)
    return all(cells.find(*names) is not None for names in _NODE_COLUMNS)


def as_driven(links: gpd.GeoDataFrame, warnings: list[str]) -> gpd.GeoDataFrame:
    """Turn each line the way of its link, and close the links that are not for motor traffic."""
    cells = Cells(links)
    if (flag := cells.find("dir_flag")) is not None:
        against = (cells.text(flag) == "-1").fill_null(False).to_numpy()
        lines = links.geometry.to_numpy().copy()
        lines[against] = shapely.reverse(lines[against])
        links = links.set_geometry(gpd.GeoSeries(lines, links.index, links.crs))
    if (directed := cells.find("directed")) is not None and not cells.text(directed).count():
        links = links.drop(columns=directed)  # Left blank, it does not say that all are two-way.
    if (name := cells.find("allowed_uses", "allowed_us")) is not None:
        uses = cells.codes(name)
        closed = [text for text in uses.unique().drop_nulls() if _is_closed(text)]
        is_closed = uses.is_in(closed).fill_null(False).to_numpy()
        if is_closed.any():
            count = counted(int(is_closed.sum()), "link")
            warnings.append(Note(f"Left out as not for motor traffic, by '{name}': {count}."))
            links = links.assign(motorcar=np.where(is_closed, "no", ""))
    return links


def _is_closed(uses: str) -> bool:
    return set(re.findall(r"[^\W_]+", uses)) <= _NOT_MOTORISED


def _look_up(rows: Any, key: str, path: Path, wanted: pd.Series) -> Any:
    """The row for each of the wanted keys, blank where there is none."""
    if (name := Cells(rows).find(key)) is None:
        raise WearmapError(path, f"has no column '{key}'", "Add it, as GMNS asks.")
    # A blank in a column of whole numbers makes programs write 7 as 7.0.
    rows = rows.assign(**{name: as_text(rows[name]).to_numpy()}).dropna(subset=name)
    return rows.drop_duplicates(name).set_index(name).reindex(as_text(wanted).to_numpy())


def _ends(path: Path, links: Cells) -> Floats:
    """[links, 2 nodes, 2 axes]; NaN for a node that is not listed."""
    table = read_table(path)
    nodes = pd.DataFrame(
        {axis: table.numbers(table.require(f"{axis}_coord", axis)).to_numpy() for axis in "xy"}
    ).assign(node_id=table.text(table.require("node_id")).to_numpy())
    keys = (links.frame[links.find(*names)] for names in _NODE_COLUMNS)
    return np.stack([_look_up(nodes, "node_id", path, key).to_numpy() for key in keys], axis=1)


def _drawn_sense(lines: np.ndarray, ends: Floats, links: Cells) -> np.ndarray:
    """`dir_flag`: as the nodes show it, or else as the table gives it."""
    flag = np.zeros(len(lines), np.int64)
    if (name := links.find("dir_flag")) is not None:
        flag -= (links.text(name) == "-1").fill_null(False).to_numpy()
    points, line = shapely.get_coordinates(lines, return_index=True)
    line, first = np.unique(line, return_index=True)
    tips = points[np.column_stack((first, np.roll(first, -1) - 1))]
    along, against = (np.linalg.norm(t - ends[line], axis=2).sum(1) for t in (tips, tips[:, ::-1]))
    flag[line[2 * along < against]], flag[line[2 * against < along]] = 1, -1
    return np.where(shapely.is_missing(lines), 1, flag)


def _stated_crs(path: Path) -> pyproj.CRS | None:
    """None also for free text that names none. Metres without a CRS are refused later."""
    if not path.is_file():
        return None
    table = read_table(path)
    if (name := table.find("crs")) is None or not table.height:
        return None
    try:
        return pyproj.CRS.from_user_input(table.text(name)[0])
    except pyproj.exceptions.CRSError:
        return None
