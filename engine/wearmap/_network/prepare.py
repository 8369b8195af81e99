"""Preparing a network: read the roads, join them, cut them, give them heights and store them."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._base.folders import write_json
from wearmap._base.remarks import notes_in, warnings_in
from wearmap._network.build import tables
from wearmap._network.build.controls import find_controls
from wearmap._network.build.layout import Layout, lay_out
from wearmap._network.build.links import cut_pieces, make_links
from wearmap._network.inputs import Inputs, is_graph, is_osm, name_of
from wearmap._network.pois.classes import OSM_QUERY
from wearmap._network.pois.load import load_pois
from wearmap._network.read.ways import Ways
from wearmap._settings.network import NetworkSettings

#: POIs of which none lies this near to the square round the roads are of another place.
_POI_REACH_M = 20_000.0


def prepare(inputs: Inputs, folder: Path) -> None:
    """Write all that `Network` opens into an empty folder."""
    warnings: list[str] = []
    description: dict[str, Any] = {}
    roads, pois, settings = inputs.roads, inputs.pois, inputs.settings
    if pois is None:  # Any POIs then come from OpenStreetMap, which these settings are not for.
        settings = settings.model_copy(update={"pois_crs": None, "poi_classes": {}})
        pois = roads if is_osm(roads) else None
    if inputs.place is not None:
        from wearmap._network.read.place import download_place

        settings = settings.model_copy(update={"roads_crs": None})
        place = download_place(inputs.place, settings, OSM_QUERY if pois is None else None)
        description["place_found"], roads = place.found, place.graph
        pois = place.pois if pois is None else pois

    layout = lay_out(_read_ways(roads, settings, warnings), warnings)
    if pois is not None:
        table = load_pois(pois, settings, warnings, chosen=inputs.pois is not None)
        if table.height:
            _check_pois(table, layout, pois)
            table.write_parquet(folder / "pois.parquet")
        description["poi_count"] = table.height
    description |= _write_links(layout, inputs, folder, warnings)
    facts = {
        "plane": [layout.plane.lon0, layout.plane.lat0],
        "warnings": warnings_in(warnings),
        "notes": notes_in(warnings),
        "description": description,
        "files": {path.name: path.stat().st_size for path in sorted(folder.iterdir())},
    }
    write_json(folder / "network.json", facts)


def _read_ways(roads: Any, settings: NetworkSettings, warnings: list[str]) -> Ways:
    """Each reader is imported only if needed, since their libraries are slow to load."""
    if is_osm(roads):
        from wearmap._network.read.osm import read_osm_ways

        return read_osm_ways(roads)

    source = str(name_of(roads))
    is_file = isinstance(roads, Path)
    if is_graph(roads):
        from wearmap._network.read.osmnx_graph import graph_ways, read_graphml

        return graph_ways(read_graphml(roads) if is_file else roads, source, settings, warnings)

    from wearmap._network.read.gis import frame_ways, read_gis_ways

    if is_file:
        return read_gis_ways(roads, settings, warnings)
    if getattr(roads, "active_geometry_name", None) is None:
        from wearmap._network.read.shapes import no_shapes, with_shapes

        plain = roads.to_pandas() if isinstance(roads, pl.DataFrame) else roads
        if (roads := with_shapes(plain, source)) is None:
            raise no_shapes(source, plain.columns)
    return frame_ways(roads, source, settings, warnings)


def _check_pois(pois: pl.DataFrame, layout: Layout, source: Any) -> None:
    """Refuse POIs of another place, which would otherwise all be counted as absent."""
    lon, lat = pois["lon"].to_numpy(), pois["lat"].to_numpy()
    reach_m = np.abs([layout.edges.x_m, layout.edges.y_m]).max() + _POI_REACH_M
    near, near_if_swapped = (
        (np.abs(layout.plane.forward(*place)).max(axis=0) < reach_m).any()
        for place in ((lon, lat), (lat, lon))
    )
    if not near:
        raise WearmapError(
            name_of(source),
            f"no POI is near the roads; the first is at longitude {lon[0]:.4f}, "
            f"latitude {lat[0]:.4f}",
            "Its longitude and latitude are swapped: rename the two columns."
            if near_if_swapped
            else "Give POIs of the same place, or name their CRS as pois_crs under [network].",
        )


def _write_links(
    layout: Layout, inputs: Inputs, folder: Path, warnings: list[str]
) -> dict[str, Any]:
    """Store the graph and its tables, and describe them."""
    edges, pieces = layout.edges, cut_pieces(layout.edges)
    grade, elevation_m = np.zeros_like(pieces.to_m), np.full_like(pieces.to_m, np.nan)
    of_dem: dict[str, float] = {}
    if inputs.dem:
        from wearmap._network.terrain.grades import find_grades

        grade, elevation_m, of_dem = find_grades(
            layout, pieces, inputs.dem, inputs.settings, warnings
        )
    links = make_links(edges, pieces, grade, find_controls(layout, pieces), layout.roads)

    graph = links.graph._replace(
        ferry_points=layout.ferry_points, ferry_roads_m=layout.ferry_roads_m
    )
    known = np.isfinite(elevation_m)[links.edge_piece]
    has_heights = np.logical_or.reduceat(known, graph.piece_start[:-1])
    for name, values in (graph._asdict() | {"link_has_heights": has_heights}).items():
        np.save(folder / f"{name}.npy", values)
    tables.write_links(folder, layout, links)
    tables.write_pieces(folder, layout, links, pieces, elevation_m, inputs.settings.hex_resolution)
    tables.write_intersections(folder, layout)

    lon, lat = layout.plane.inverse(edges.x_m, edges.y_m)
    return {
        "links": len(graph.link_from),
        "intersections": int(graph.node_is_junction.sum()),
        "road_km": round(float(edges.length_m.sum()) / 1000, 3),
        "bounds": [
            round(float(bound), 6) for bound in (lon.min(), lat.min(), lon.max(), lat.max())
        ],
        **of_dem,
    }
