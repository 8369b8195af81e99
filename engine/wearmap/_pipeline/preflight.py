"""Trying a sample of the traces against the roads and the DEM, before the long work starts."""

from collections import Counter
from pathlib import Path
from typing import Any

from wearmap._base.errors import WearmapError
from wearmap._base.wording import position
from wearmap._network import Network
from wearmap._network.inputs import is_table
from wearmap._settings import Settings
from wearmap._settings.regions import REGIONS, region_of_zone
from wearmap._traces import Traces, open_traces
from wearmap._traces.guessing.geography import COVERED_M, centre, zone_at

_TRIED_FIXES = 1000
_MOSTLY = 0.9


def preflight(traces: Any, settings: Settings, network: Network | None) -> Traces:
    """Open the traces, putting right what the roads show to be wrong with their coordinates.

    Raises:
        WearmapError: If the evidence is ambiguous, or the roads or the DEM lie elsewhere.
    """
    opened = open_traces(traces, settings.traces, network.distance_to_road_m if network else None)
    if network and opened.sample().height:
        _check_coverage(opened, network)
        _check_axes(opened, network)
    return opened


def region_of(traces: Traces) -> str:
    """The region of the fleet, by where the traces are, whatever zone their hours are in."""
    sample = traces.sample().select("lon", "lat").sort("lon", "lat")
    if sample.is_empty():
        return region_of_zone(traces.timezone)
    sample = sample.gather_every(sample.height // _TRIED_FIXES + 1)
    [(region, count)] = Counter(region_of_zone(zone_at(*p)) for p in sample.rows()).most_common(1)
    if count < _MOSTLY * sample.height:
        traces.add_warning(
            f"About {1 - count / sample.height:.0%} of the fixes lie outside "
            f"{REGIONS[region].name}, whose fleet they are all given. Make a run for each region, "
            "or set fleet.region."
        )
    return region


def _check_coverage(traces: Traces, network: Network) -> None:
    sample = traces.sample().sort("lon", "lat")
    sample = sample.gather_every(sample.height // _TRIED_FIXES + 1)
    lon, lat = sample["lon"].to_numpy(), sample["lat"].to_numpy()
    covered = network.distance_to_road_m(lon, lat) < COVERED_M
    if not covered.any():
        roads = position(network.plane.lon0, network.plane.lat0)
        raise WearmapError(
            traces.sources[0].name,
            f"the roads do not cover the traces: these lie around {position(*centre(lon, lat))}, "
            f"and the roads around {roads}",
            "Give --roads or --place for the traces' area, or check --crs and --columns.",
        )
    # The checks tell of a part that is not covered, by when ferries and strays are known.
    if network.describe().get("dem") and not network.dem_covers(lon[covered], lat[covered]).any():
        cause = f"the DEM does not cover the traces, which lie around {position(*centre(lon, lat))}"
        raise WearmapError("--dem", cause, "Give a DEM of that area, or leave it out.")


def _check_axes(traces: Traces, network: Network) -> None:
    """WKT does not say which axis comes first, so it cannot overrule the traces' own headings."""
    roads = network.describe().get("roads")
    if not roads or not Path(roads).exists() or not is_table(Path(roads)):
        return
    if (traces.sample()["lon"].abs() > 90).any():  # No latitude is, so the roads are right.
        return
    for source in traces.inspected:
        if source.layout and (at := source.layout.position).swapped and at.ordered:
            of_traces = f"give --columns lon={at.y},lat={at.x}" if at.x != at.y else "do so there"
            raise WearmapError(
                f"{source.name} and {roads}",
                "lie on each other only if one of them has longitude and latitude swapped",
                "If it is the roads, write their points with the longitude first. If it is the "
                f"traces, {of_traces}.",
            )
