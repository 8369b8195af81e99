"""Settings for roads, terrain and hexagons."""

from typing import Literal

from pydantic import Field

from wearmap._settings.section import Section

RoadColumn = Literal[
    "road_type",
    "name",
    "way_id",
    "oneway",
    "bridge",
    "tunnel",
    "layer",
    "lanes",
    "width",
    "maxspeed",
]


class NetworkSettings(Section):
    """``[network]``: how roads and terrain are prepared."""

    hex_resolution: int = Field(default=9, ge=5, le=11)
    """H3 resolution of the hexagons."""
    roads_crs: str | None = None
    """``EPSG:n``, ``gcj02`` or ``bd09``, for a GIS road file that names none or a wrong one."""
    roads_layer: str | None = None
    """The layer to read, where a GIS file holds several of lines."""
    roads_columns: dict[RoadColumn, str] = Field(default_factory=dict)
    """The GIS file's name for a column, such as ``{road_type = "KLASSE"}``, or ``none``."""
    cut_crossings: bool | None = None
    """Whether GIS lines that cross without a shared vertex meet there. By default, detected."""
    directed_lines: bool | None = None
    """Whether a GIS file with no one-way column draws each direction. By default, detected."""
    dem_unit: Literal["m", "ft", "dm", "cm"] | None = None
    """Unit of the DEM's heights. By default, from the file and from the grades that it gives."""
    dem_nodata: list[float] | None = None
    """Values that stand for no data, beside any that the DEM declares. By default, detected."""
    pois_crs: str | None = None
    """``EPSG:n``, ``gcj02`` or ``bd09``, for a POI file that is not in WGS 84."""
    poi_classes: dict[str, Literal["residential", "healthcare", "education", "commercial"]] = Field(
        default_factory=dict
    )
    """The class of a POI file's own categories, such as ``{Kita = "education"}``; ``*`` is any."""
    nominatim_url: str | None = None
    """The server that finds the outline of ``--place``. By default, the one that osmnx uses."""
    overpass_url: str | None = None
    """The server that sends its roads and POIs. By default, the one that osmnx uses."""
