"""Roads from an osmnx graph, in memory or saved as GraphML."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import shapely

from wearmap._base.errors import WearmapError
from wearmap._network.ragged import starts_of
from wearmap._network.read.columns import tags_from_columns
from wearmap._network.read.controls import NODE_KEYS
from wearmap._network.read.vector import to_wgs84
from wearmap._network.read.ways import NO_NODE, Ways
from wearmap._settings.network import NetworkSettings


def read_graphml(path: Path) -> nx.MultiDiGraph:
    """Read a graph, leaving its attributes as text."""
    with path.open("rb") as file:
        # Entities can expand without bound, and are declared at the head of a file.
        if b"<!ENTITY" in file.read(2**16):
            raise WearmapError(path, "defines XML entities", "Save it with osmnx.save_graphml.")
    try:
        return nx.read_graphml(path, force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        cause = f"cannot be read as GraphML ({error})"
        raise WearmapError(path, cause, "Save it with osmnx.save_graphml.") from error


def graph_ways(
    graph: nx.Graph, source: str, settings: NetworkSettings, warnings: list[str]
) -> Ways:
    """Each edge becomes a line that is driven as drawn, and that meets others only at its nodes."""
    edges = list(graph.edges(data=True))
    if not edges:
        raise WearmapError(source, "has no edges", "Give a graph of drivable roads.")
    if not graph.is_directed():
        # osmnx keeps an undirected edge's own direction in `from` and `to`.
        as_node = type(edges[0][0])
        edges = [(as_node(e.get("from", a)), as_node(e.get("to", b)), e) for a, b, e in edges]
    try:
        place = {node: (float(at["x"]), float(at["y"])) for node, at in graph.nodes(data=True)}
        lines = [_line(place[a], place[b], tags.get("geometry")) for a, b, tags in edges]
    except (KeyError, ValueError, shapely.errors.ShapelyError) as error:
        cause = f"has a node or edge without a usable position ({error})"
        raise WearmapError(
            source, cause, "Each node needs x and y, as osmnx gives them."
        ) from error

    start = starts_of(np.array([len(line) for line in lines]))
    x, y = np.concatenate(lines).T.copy()
    lon, lat = to_wgs84(x, y, settings.roads_crs or graph.graph.get("crs"), source, "roads_crs")
    ids = pl.Series([str(node) for edge in edges for node in edge[:2]]).cast(pl.Int64, strict=False)
    node_id = np.full(len(x), NO_NODE)
    node_id[start[:-1]], node_id[start[1:] - 1] = ids.fill_null(NO_NODE).to_numpy().reshape(-1, 2).T

    frame = pd.DataFrame([tags for *_, tags in edges], dtype=object)
    frame = frame.drop(columns="geometry", errors="ignore")
    _warn_of_merged_structures(frame, warnings)
    is_as_tagged = _has_each_way_once(frame)
    if is_as_tagged and "oneway" in frame:  # As in an OSM file, a stray value is no one-way.
        known = frame["oneway"].isin(["yes", "true", "1", "-1", "reverse"]) | frame["oneway"].isna()
        frame["oneway"] = frame["oneway"].where(known, "no")
    tags = tags_from_columns(frame, source, settings.roads_columns, warnings)
    directed = graph.is_directed() and not is_as_tagged
    if "oneway" in tags.columns:
        implied = pl.col("implied") if "implied" in tags.columns else pl.lit(False)
        # A tagged edge already points the way that traffic goes. One that osmnx has added against
        # an implied one-way is no road.
        against = implied & (pl.col("oneway") == "-1")
        tags = tags.with_columns(
            highway=pl.when(against & directed).then(None).otherwise("highway"),
            oneway=pl.when(against).then("oneway").otherwise(pl.col("oneway").replace("-1", "yes")),
        )
    # An edge that merges ways drawn against each other has a list here.
    drawn = [{"False": 1, "True": -1}.get(str(edge.get("reversed")), 0) for *_, edge in edges]
    return Ways(
        source,
        start,
        lon,
        lat,
        node_id,
        tags,
        cut_crossings=False,
        directed=directed,
        nodes=_tagged_nodes(graph),
        drawn=np.array(drawn),
    )


def _has_each_way_once(edges: pd.DataFrame) -> bool:
    """With its setting `all_oneway`, osmnx adds no edges back, and leaves `oneway` as tagged."""
    if "osmid" not in edges or "reversed" not in edges:
        return False
    as_tagged = (
        "oneway" not in edges or not edges["oneway"].astype(str).isin(["True", "False"]).any()
    )
    return as_tagged and bool((edges["reversed"].astype(str) == "False").all())


def _tagged_nodes(graph: nx.Graph) -> pl.DataFrame:
    """A graph that was made from frames has NaN for a missing tag."""
    keys = frozenset(NODE_KEYS)
    rows = [
        [str(node), *(tags[key] if isinstance(tags.get(key), str) else None for key in NODE_KEYS)]
        for node, tags in graph.nodes(data=True)
        if not keys.isdisjoint(tags)
    ]
    nodes = pl.DataFrame(rows, dict.fromkeys(("node_id", *NODE_KEYS), pl.String), orient="row")
    return nodes.cast({"node_id": pl.Int64}, strict=False).drop_nulls("node_id")


def _line(first: tuple[float, float], last: tuple[float, float], geometry: Any) -> np.ndarray:
    """An edge's vertices from its first node to its last, whichever way its geometry runs."""
    if geometry is None:
        return np.array([first, last])
    shape = shapely.from_wkt(geometry) if isinstance(geometry, str) else geometry
    inner = shapely.get_coordinates(shape)
    if np.hypot(*(inner[0] - first)) > np.hypot(*(inner[-1] - first)):
        inner = inner[::-1]
    return np.concatenate(([first], inner[1:-1], [last]))


def _warn_of_merged_structures(edges: pd.DataFrame, warnings: list[str]) -> None:
    """Simplifying joins several ways into one edge, whose `osmid` is then a list."""
    if "osmid" not in edges:
        return
    tagged = edges.reindex(columns=["bridge", "tunnel"]).notna().any(axis=1)
    if merged := int((tagged & edges["osmid"].astype(str).str.startswith("[")).sum()):
        warnings.append(
            f"Simplifying the graph has merged a bridge or tunnel with other road on {merged:,} "
            "edges, and each is treated as one from end to end. A graph made with simplify=False "
            "keeps their true ends."
        )
