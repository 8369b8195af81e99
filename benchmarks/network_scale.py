"""How the time and memory of preparing a network grow with its size.

    python -m benchmarks.network_scale [LINKS ...]

Each case runs in a process of its own, with an empty cache, so that its peak memory is its own.
"""

import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from wearmap._network import load_network
from wearmap._settings.network import NetworkSettings

SIZES = (30_000, 250_000, 1_000_000)
MOST_GB = 4.0
#: "Near linear": the largest network may take this many times the smallest's time per link.
MOST_GROWTH = 1.5
CASES = {
    "OSM": ("roads.osm.pbf", None),
    "OSM and DEM": ("roads.osm.pbf", "dem.tif"),
    "GeoPackage": ("roads.gpkg", None),
}


def write_inputs(folder: Path, links: int) -> None:
    """Write a generated town as OSM and as GIS lines, and its hills as a 30 m DEM."""
    import geopandas as gpd
    import shapely

    from wearmap._schema.vocabulary import ROAD_TYPES
    from wearmap._synthetic import make_city, write_dem, write_osm

    folder.mkdir()
    city = make_city(links)
    write_osm(city, folder / "roads.osm.pbf")
    write_dem(city, folder / "dem.tif", pixel_m=30, noise_m=1)
    ways = city.ways
    degrees = np.stack(city.plane.inverse(ways.shape_m.real, ways.shape_m.imag), axis=-1)
    columns = {"highway": np.array(ROAD_TYPES)[ways.road_type], "oneway": ways.oneway}
    gpd.GeoDataFrame(columns, geometry=shapely.linestrings(degrees), crs=4326).to_file(
        folder / "roads.gpkg"
    )


def measure(folder: Path, case: str) -> dict[str, float]:
    """Prepare one network and open it again, after a tiny one has loaded the libraries."""
    roads, dem = CASES[case]
    times_s = []
    with tempfile.TemporaryDirectory(dir=folder) as cache:
        os.environ["WEARMAP_CACHE_DIR"] = cache
        for inputs in (folder.parent / "warm-up", folder, folder):
            began = time.process_time()
            network = load_network(
                inputs / roads, dem=inputs / dem if dem else None, settings=NetworkSettings()
            )
            times_s.append(time.process_time() - began)
    links = len(network.graph.link_to)
    return {"links": links, "prepare_s": times_s[1], "open_s": times_s[2], "gb": _peak_gb()}


def _peak_gb() -> float:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e9
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def _apart(function: Any, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def main(sizes: list[int]) -> bool:
    """Print the table, and say whether the limits were kept."""
    results: dict[str, list[dict[str, float]]] = {case: [] for case in CASES}
    print("| input | links | prepare, CPU s | µs per link | peak GB | open again, CPU s |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        _apart(write_inputs, Path(scratch, "warm-up"), 2000)
        for size in sizes:
            _apart(write_inputs, Path(scratch, str(size)), size)
            for case, rows in results.items():
                row = _apart(measure, Path(scratch, str(size)), case)
                row["us"] = 1e6 * row["prepare_s"] / row["links"]
                rows.append(row)
                cells = "{links:,} | {prepare_s:.1f} | {us:.0f} | {gb:.2f} | {open_s:.2f}"
                print(f"| {case} | {cells.format(**row)} |", flush=True)
    growth = max(rows[-1]["us"] / rows[0]["us"] for rows in results.values())
    peak_gb = max(rows[-1]["gb"] for rows in results.values())
    print(f"\nTime per link grows at most {growth:.2f} times (limit {MOST_GROWTH}).")
    print(f"Memory peaks at {peak_gb:.2f} GB (limit {MOST_GB}).")
    return growth <= MOST_GROWTH and peak_gb < MOST_GB


if __name__ == "__main__":
    sys.exit(not main(sorted(map(int, sys.argv[1:] or SIZES))))
