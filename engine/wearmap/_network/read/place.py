"""The roads and POIs of a named place, downloaded from OpenStreetMap through osmnx."""

import socket
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import geopandas as gpd
import networkx as nx
import osmnx
import requests
from osmnx._errors import InsufficientResponseError

from wearmap._base.errors import WearmapError
from wearmap._network.cache import cache_root
from wearmap._network.read.controls import NODE_KEYS
from wearmap._network.read.overpass import broken_off
from wearmap._network.read.ways import KEYS
from wearmap._schema.vocabulary import ROAD_TYPES
from wearmap._settings.network import NetworkSettings

#: The public Overpass server asks each user to stay under about 1 GB a day.
MAX_AREA_KM2 = 20_000
_EQUAL_AREA_CRS = "EPSG:6933"  # EASE-Grid 2.0, in metres
_USE_EXTRACT = "download an .osm.pbf extract and pass it as --roads"
#: Overpass answers 429 when the user's slots are taken and 504 when it is overloaded.
_BUSY, _TRIES_WHEN_BUSY = (429, 504), 3


class Place(NamedTuple):
    """What was downloaded."""

    found: str  # the geocoder's full name for it
    graph: nx.MultiDiGraph
    pois: gpd.GeoDataFrame | None


def download_place(name: str, settings: NetworkSettings, poi_tags: dict[str, Any] | None) -> Place:
    """Find the place's outline, and fetch its roads and any POIs with these tags, cached."""
    where = f"--place '{name}'"
    with _configured(where, settings):
        try:
            outline = osmnx.geocode_to_gdf(name)
        except (InsufficientResponseError, TypeError) as error:
            cure = "Try a fuller name, such as 'Bayreuth, Germany'."
            raise WearmapError(where, "no area of that name was found", cure) from error
        found, area = str(outline.iloc[0].get("display_name", name)), outline.geometry.iloc[0]
        if (area_km2 := outline.to_crs(_EQUAL_AREA_CRS).area.iloc[0] / 1e6) > MAX_AREA_KM2:
            cause = f"{found} covers {area_km2:,.0f} km², and the limit is {MAX_AREA_KM2:,} km²"
            raise WearmapError(where, cause, f"Name a smaller place, or {_USE_EXTRACT}.")
        try:
            graph = osmnx.graph_from_polygon(
                area,
                simplify=False,  # Simplifying spreads a bridge's tag along the whole street.
                retain_all=True,
                truncate_by_edge=True,
                custom_filter=f'[~"^(highway|route)$"~"^({"|".join(ROAD_TYPES)}|ferry)$"]',
            )
        except ValueError as error:
            cause = f"no roads were found in {found} ({error})"
            raise WearmapError(where, cause, "Check that this is the place meant.") from error
        return Place(found, graph, _download_pois(area, poi_tags) if poi_tags else None)


def _download_pois(area: Any, tags: dict[str, Any]) -> gpd.GeoDataFrame | None:
    try:
        pois = osmnx.features_from_polygon(area, tags)
    except InsufficientResponseError:
        return None
    return pois[[key for key in (*tags, "name", "geometry") if key in pois]]


@contextmanager
def _configured(where: str, settings: NetworkSettings) -> Iterator[None]:
    """Set the globals of osmnx, and put back what the user's own code may rely on."""
    hooks = {"response": _ResponseCheck(where)}
    ours = {
        "nominatim_url": settings.nominatim_url or osmnx.settings.nominatim_url,
        "overpass_url": settings.overpass_url or osmnx.settings.overpass_url,
        # Other servers word their status differently, and osmnx would wait for a slot for ever.
        "overpass_rate_limit": osmnx.settings.overpass_rate_limit and not settings.overpass_url,
        # Nominatim's usage policy asks for the application's own name, and for caching.
        "http_user_agent": "wearmap (through OSMnx)",
        "use_cache": True,
        "cache_folder": cache_root() / "downloads",
        "cache_only_mode": False,
        # Keeps `oneway` as tagged. Otherwise osmnx makes every untagged motorway two-way.
        "all_oneway": True,
        "useful_tags_way": list(KEYS),
        "useful_tags_node": list(NODE_KEYS),
        "doh_url_template": None,  # Otherwise a failed look-up is passed on to a third party.
        "requests_kwargs": osmnx.settings.requests_kwargs | {"hooks": hooks},
    }
    theirs = {key: getattr(osmnx.settings, key) for key in ours}
    getaddrinfo = socket.getaddrinfo  # osmnx replaces it, to stay with one Overpass server.
    vars(osmnx.settings).update(ours)
    try:
        yield
    except requests.RequestException as error:
        url = str(getattr(error.request, "url", "the server")).partition("?")[0]
        cause = f"{url} cannot be reached"
        raise WearmapError(where, cause, f"Check the connection, or {_USE_EXTRACT}.") from error
    finally:
        vars(osmnx.settings).update(theirs)
        socket.getaddrinfo = getaddrinfo


class _ResponseCheck:
    """Sees each response before osmnx, which would retry for ever or accept half an answer."""

    def __init__(self, where: str) -> None:
        self._where = where
        self._refusals: Counter[str] = Counter()

    def __call__(self, response: requests.Response, **_: Any) -> None:
        url = response.url.partition("?")[0]
        if response.is_redirect or url.endswith("/status"):
            return
        busy = response.status_code in _BUSY
        self._refusals[url] = self._refusals[url] + 1 if busy else 0
        if busy and self._refusals[url] < _TRIES_WHEN_BUSY:
            return
        if problem := self._problem(response):
            raise WearmapError(self._where, f"{url} {problem}", f"Try later, or {_USE_EXTRACT}.")

    @staticmethod
    def _problem(response: requests.Response) -> str | None:
        if not response.ok:
            return f"answered {response.status_code} {response.reason}"
        try:
            answer = response.json()
        except ValueError:
            return "sent something other than JSON"
        return broken_off(answer)
