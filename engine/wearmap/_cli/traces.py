"""The commands that read traces: ``demo``, ``check`` and ``run``."""

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from wearmap._base.errors import WearmapError
from wearmap._cli.app import ConfigFile, NoReport, Out, Overwrite, app, option, say, warn

_RASTER = re.compile(r"(?i).*\.(tiff?|hgt|vrt|asc|img|dem|jp2|bil|dt\d|nc)(\.zip|\.gz)?")


Traces = Annotated[
    list[str], typer.Argument(metavar="TRACES...", help="Trace files, folders or patterns.")
]
Roads = Annotated[Path | None, option("OSM, GraphML or a GIS file of lines.", "FILE")]
Place = Annotated[str | None, option("Download this place's roads from OSM.", "NAME")]
Dem = Annotated[list[Path] | None, option("Elevation rasters.", "FILE...")]
Pois = Annotated[Path | None, option("Points of interest, if not OSM's.", "FILE")]
Crs = Annotated[str | None, option("gcj02, bd09 or EPSG:n, if not WGS 84.", "CRS")]
Timezone = Annotated[
    str | None, option("Such as Europe/Paris. Default: from the positions.", "ZONE")
]
Columns = Annotated[
    list[str] | None,
    option(
        "The column of vehicle, trip, time, date, lon, lat, geometry, speed, class, accuracy, "
        "hdop, fix, provider or ignition.",
        "ROLE=NAME,...",
    ),
]
DateOrder = Annotated[str | None, option("How to read a date such as 01/02/2024.", "dmy|mdy|ymd")]
StartDate = Annotated[str | None, option("The day of times that have none (2024-01-01).", "DATE")]
SpeedUnit = Annotated[str | None, option("m/s, km/h, mph or knots. Default: measured.", "UNIT")]
PositionUnit = Annotated[
    str | None,
    option("e5, e6, e7, semicircles, milliarcseconds, ddmm or radians. Default: found.", "UNIT"),
]
Encoding = Annotated[str | None, option("Such as gbk or cp1251. Default: detected.", "NAME")]
MaxBadShare = Annotated[float | None, option("Stop at more bad rows in a file (0.05).", "SHARE")]
_BRAKING = {
    "resolved": "can be resolved: single stops show",
    "partly_resolved": "can be resolved in part: totals hold, single stops are blurred",
    "unresolved": "cannot be resolved: it will be estimated from the speeds and the roads",
}


class TraceCommand(TyperCommand):
    """A command whose ``--dem`` takes several files, as a shell gives for ``--dem *.tif``."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Repeat the flag before each further file, since Click takes one value a flag."""
        traces_came_first = bool(args) and not args[0].startswith("-")
        spelled_out: list[str] = []
        for arg in args:
            after_dem = spelled_out[-2:-1] == ["--dem"] or "".join(spelled_out[-1:]).startswith(
                "--dem="
            )
            if (
                after_dem
                and not arg.startswith("-")
                and (traces_came_first or _RASTER.fullmatch(arg))
            ):
                spelled_out.append("--dem")
            spelled_out.append(arg)
        return super().parse_args(ctx, spelled_out)


def parse_columns(options: list[str] | None) -> dict[str, str] | None:
    """The mapping that ``--columns time=ts,lon=x`` stands for. A name may hold commas."""
    columns = {}
    for text in options or ():
        for pair in re.split(r",(?=\s*\w+\s*=)", text):
            role, _, name = (part.strip() for part in pair.partition("="))
            if not name:
                cure = "Write it as --columns time=ts,lon=x,lat=y."
                raise WearmapError("--columns", f"'{pair}' is not ROLE=NAME", cure)
            columns[role.lower()] = name.removesuffix(",")
    return columns or None


@app.command(epilog="Example: wearmap demo -o demo")
def demo(out: Out = Path("demo"), overwrite: Overwrite = False) -> None:
    """Try wearmap on a made-up hilly town with a day of noisy traces.

    The generated traces, roads and DEM are kept in DIR/input.
    """
    from wearmap._cli.closing import show_run
    from wearmap._pipeline.demo import demo

    show_run(demo(out, overwrite=overwrite))


@app.command(cls=TraceCommand, epilog="Example: wearmap check traces/ --roads city.osm.pbf")
def check(
    traces: Traces,
    roads: Roads = None,
    place: Place = None,
    dem: Dem = None,
    crs: Crs = None,
    timezone: Timezone = None,
    columns: Columns = None,
    date_order: DateOrder = None,
    start_date: StartDate = None,
    speed_unit: SpeedUnit = None,
    position_unit: PositionUnit = None,
    encoding: Encoding = None,
    max_bad_share: MaxBadShare = None,
    config: ConfigFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Show how traces are read, how good they are, and what a run needs.

    It looks at a sample, so it takes seconds however large the input is.
    """
    from wearmap._pipeline.check import check

    found = check(
        traces,
        roads=roads,
        place=place,
        dem=dem or None,
        crs=crs,
        timezone=timezone,
        columns=parse_columns(columns),
        date_order=date_order,
        start_date=start_date,
        speed_unit=speed_unit,
        position_unit=position_unit,
        encoding=encoding,
        max_bad_share=max_bad_share,
        config=config,
    )
    if as_json:
        say(json.dumps(found, indent=2))
        return
    for line in _file_lines(found["traces"], found["files"]):
        say(line)
    for note in found["notes"]:
        say(f"note: {note}")
    for label, text in _findings(found):
        say(f"{label:<14}{text}")
    say("\nChecks")
    for each in found["checks"]:
        message = each["message"] if each["verdict"] == "pass" else "See the warning below."
        say(f"  {each['verdict']:<6}{each['name']:<18}{message}")
    warn(found["warnings"])


@app.command(
    cls=TraceCommand,
    epilog="Example: wearmap run traces/*.csv --roads city.osm.pbf --dem dem.tif -o out",
)
def run(
    traces: Traces,
    out: Out,
    roads: Roads = None,
    place: Place = None,
    dem: Dem = None,
    pois: Pois = None,
    reference: Annotated[
        list[str] | None, option("Dense traces of the fleet, to scale its sparse ones.", "TRACES")
    ] = None,
    method: Annotated[
        str | None,
        typer.Option("--method", metavar="chen2025", help="Reproduce that paper's method."),
    ] = None,
    crs: Crs = None,
    timezone: Timezone = None,
    columns: Columns = None,
    date_order: DateOrder = None,
    start_date: StartDate = None,
    speed_unit: SpeedUnit = None,
    position_unit: PositionUnit = None,
    encoding: Encoding = None,
    max_bad_share: MaxBadShare = None,
    config: ConfigFile = None,
    threads: Annotated[
        int | None, typer.Option("--threads", metavar="N", help="Cores to use. Default: all.")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster's workers."),
    ] = None,
    save: Annotated[
        list[str] | None,
        typer.Option("--save", metavar="fixes,seconds", help="Also keep these, with vehicle IDs."),
    ] = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Turn GPS traces into an inventory by link, hour, intersection and hexagon.

    A run that was stopped goes on from where it was when the command is repeated.
    """
    if threads and threads > 0:
        os.environ.setdefault("POLARS_MAX_THREADS", str(threads))  # Read once, on import.
    from wearmap._cli.closing import show_run
    from wearmap._pipeline.run import run

    try:
        inventory = run(
            traces,
            out=out,
            roads=roads,
            place=place,
            dem=dem or None,
            pois=pois,
            reference=reference or None,
            method=method,
            crs=crs,
            timezone=timezone,
            columns=parse_columns(columns),
            date_order=date_order,
            start_date=start_date,
            speed_unit=speed_unit,
            position_unit=position_unit,
            encoding=encoding,
            max_bad_share=max_bad_share,
            config=config,
            threads=threads,
            scheduler=scheduler,
            save=",".join(save or ()),
            report=not no_report,
            overwrite=overwrite,
        )
    except KeyboardInterrupt:
        say("Stopped. Repeat the command to go on from here.", err=True)
        raise typer.Exit(130) from None
    show_run(inventory)


def _file_lines(descriptions: Sequence[Mapping[str, Any]], files: int) -> Iterator[str]:
    """Each way in which files were understood, under the names of those files."""
    groups: dict[str, list[str]] = {}
    for description in descriptions:
        groups.setdefault("\n".join(_understanding(description)), []).append(description["name"])
    for understanding, names in groups.items():
        yield ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
        yield understanding + "\n"
    if files > len(descriptions):
        yield f"These are {len(descriptions)} of {files:,} files, spread evenly over them.\n"


def _understanding(description: Mapping[str, Any]) -> Iterator[str]:
    separator = description.get("separator")
    form = (
        description["format"],
        separator and f"{separator}-separated",
        description.get("encoding"),
    )
    yield f"  format      {', '.join(filter(None, form))}"
    if "columns" not in description:
        yield "  columns     none: it holds no fix"
        return
    roles = (f"{role}={name}" for role, name in description["columns"].items())
    yield f"  columns     {', '.join(roles)}"
    yield f"  positions   {description['crs']}"
    yield f"  time        {description['time']}; local time is {description['timezone']}"
    if description["speed_unit"]:
        yield f"  speed       {description['speed_unit']}"


def _findings(found: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    total, sampled = found["fixes_estimated"], found["fixes_sampled"]
    yield "Fixes", f"{total:,}" if total == sampled else f"about {total:,}; {sampled:,} were tried"
    if dropped := found["fixes_dropped"]:
        yield "Dropped", ", ".join(f"{why.replace('_', ' ')} {n:,}" for why, n in dropped.items())
    if found["period"]:
        start, end = (found["period"][edge][:16].replace("T", " ") for edge in ("start", "end"))
        yield "Period", f"{start} to {end} ({found['timezone']})"
        box = "longitude {west} to {east}, latitude {south} to {north}"
        yield "Area", f"{{width_km:.1f}} x {{height_km:.1f}} km; {box}".format(**found["area"])
    if found["braking"]:
        held = f"; {found['held_share']:.0%} repeat an old position" * (found["held_share"] > 0.05)
        yield "Fix interval", f"{found['fix_interval_s']:g} s{held}"
        noise = "{position_error_m:g} m in position, {clock_error_s:g} s in time"
        known = found["position_error_m"] is not None
        yield "Noise", noise.format(**found) if known else "cannot be told from such sparse fixes"
        matched = found["matched_share"]
        yield "Match rate", "not tried (give --roads)" if matched is None else f"{matched:.1%}"
        yield "Braking", _BRAKING[found["braking"]]
    seconds, megabytes = found["run_time_s"], max(1, found["run_disk_bytes"] / 1e6)
    time = f"{seconds} s" if seconds < 120 else f"{seconds / 60:,.0f} min"
    disk = f"{megabytes:.0f} MB" if megabytes < 1000 else f"{megabytes / 1000:,.1f} GB"
    yield "A full run", f"roughly {time} and {disk} of disk"
