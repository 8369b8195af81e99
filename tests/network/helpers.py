"""Small road files and DEMs, drawn in metres."""

from xml.sax.saxutils import quoteattr

import numpy as np
import polars as pl
import rasterio
from pyproj import Transformer

from tests.drawing import PLANE
from tests.drawing import roads as draw
from wearmap._network import load_network
from wearmap._settings.network import NetworkSettings

#: For each key of [network], a value that is not its default.
OFF_DEFAULT = {
    "hex_resolution": 8,
    "roads_crs": "gcj02",
    "roads_layer": "streets",
    "roads_columns": {"name": "ref"},
    "cut_crossings": False,
    "directed_lines": False,
    "dem_unit": "m",
    "dem_nodata": [0],
    "pois_crs": "gcj02",
    "poi_classes": {"Kita": "education"},
    "nominatim_url": "http://127.0.0.1",
    "overpass_url": "http://127.0.0.1",
}


def load(roads=None, *, place=None, dem=None, pois=None, **settings):
    settings = NetworkSettings(**settings)
    return load_network(roads, place=place, dem=dem, pois=pois, settings=settings)


def table(network, name="links"):
    return pl.read_parquet(network.cache_folder / f"{name}.parquet")


def trips(network):
    """Each link as (from, to) in whole metres, sorted."""
    graph = network.graph
    x, y = PLANE.forward(*network.plane.inverse(graph.node_x_m, graph.node_y_m))
    at = [(round(a), round(b)) for a, b in zip(x, y, strict=True)]
    return sorted((at[a], at[b]) for a, b in zip(graph.link_from, graph.link_to, strict=True))


def eastward(network):
    """The pieces of the links that run east, from west to east, with their links' columns."""
    graph = network.graph
    x_m = PLANE.forward(*network.plane.inverse(graph.node_x_m, graph.node_y_m))[0]
    links = table(network).select("link", "name", "bridge", "tunnel", x=x_m[graph.link_from])
    links = links.filter(x_m[graph.link_to] > x_m[graph.link_from] + 0.01)
    pieces = table(network, "pieces").join(links, on="link")
    return pieces.with_columns(x=pl.col("x") + pl.col("start_m")).sort("x")


def osm_xml(nodes, ways, *, extra="", ways_first=False):
    """`nodes` maps IDs to (x, y) or (x, y, tags); `ways` lists (node IDs, tags)."""

    def tags_of(tags):
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())

    node_lines, way_lines = [], []
    for ref, (x, y, *tags) in nodes.items():
        lon, lat = PLANE.inverse(x, y)
        inside = tags_of(tags[0]) if tags else ""
        node_lines.append(f'<node id="{ref}" lon="{lon:.7f}" lat="{lat:.7f}">{inside}</node>')
    for ref, (refs, tags) in enumerate(ways, start=1):
        inside = "".join(f'<nd ref="{node}"/>' for node in refs) + tags_of(tags)
        way_lines.append(f'<way id="{ref}">{inside}</way>')
    lines = way_lines + node_lines if ways_first else node_lines + way_lines
    return '<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(lines) + extra + "</osm>"


def write_osm(folder, nodes, ways, **options):
    path = folder / "roads.osm"
    path.write_text(osm_xml(nodes, ways, **options), encoding="utf-8")
    return path


def write_dem(path, height, *, box=(-300, -300, 2300, 1300), pixel_m=10, crs=4326, **profile):
    """A raster of `height(x, y)` over a box of (west, south, east, north) in metres."""
    unit = profile.pop("unit", None)
    to_grid = Transformer.from_crs(4326, crs, always_xy=True)
    x, y = to_grid.transform(*PLANE.inverse(np.array(box[::2]), np.array(box[1::2])))
    columns, rows = (box[2] - box[0]) // pixel_m, (box[3] - box[1]) // pixel_m
    transform = rasterio.Affine(np.ptp(x) / columns, 0, x[0], 0, -np.ptp(y) / rows, y[1])
    column, row = np.meshgrid(np.arange(columns) + 0.5, np.arange(rows) + 0.5)
    centres = x[0] + transform.a * column, y[1] + transform.e * row
    heights = height(*PLANE.forward(*to_grid.transform(*centres, direction="INVERSE")))
    profile = {"driver": "GTiff", "dtype": "float32", "count": 1, "crs": crs} | profile
    with rasterio.open(path, "w", width=columns, height=rows, transform=transform, **profile) as f:
        f.write(heights.astype(profile["dtype"]), 1)
        if unit:
            f.units = (unit,)
    return path


def grid(blocks, block_m=100):
    """Keyword arguments for `drawing.roads`: a square of streets with shared vertices."""
    steps = range(0, (blocks + 1) * block_m, block_m)
    plain = {"highway": "residential"}
    streets = {f"street {y}": ([(x, y) for x in steps], plain) for y in steps}
    return streets | {f"avenue {x}": ([(x, y) for y in steps], plain) for x in steps}


def bare(**ways):
    """Lines without any columns."""
    return draw(**ways)[["geometry"]]
