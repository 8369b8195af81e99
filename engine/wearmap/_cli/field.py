"""``wearmap field``: emission factors from measurements, and a run checked against them."""

from pathlib import Path
from typing import Annotated, Any

import typer

from wearmap._base.errors import WearmapError
from wearmap._base.options import flag
from wearmap._base.wording import figure
from wearmap._cli.app import Out, Overwrite, Run, app, option, say, warn

group = typer.Typer(
    help="Emission factors from roadside and tunnel measurements, and a run checked against them.",
    epilog="Example: wearmap field demo -o tables",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.add_typer(group, name="field")


def _table(name: str, meaning: str) -> Any:
    return typer.Argument(metavar=name, help=meaning)


Street = Annotated[Path, _table("STREET", "The street's concentrations and traffic.")]
Background = Annotated[Path, _table("BACKGROUND", "The background's concentrations.")]
GasFactor = Annotated[str | None, option("What the traffic emits.", "FLEET|LIGHT,HEAVY")]
By = Annotated[str | None, option("Columns to group and compare by.", "COLUMN,...")]
SharedError = Annotated[
    float | None, option("Relative standard error of constants that all samples share.", "SHARE")
]


@group.command(
    epilog="Example: wearmap field roadside street.csv park.csv --co2-g-per-km 180,900 -o out"
)
def roadside(
    street: Street,
    background: Background,
    out: Out,
    co2_g_per_km: GasFactor = None,
    min_co2_ppm: Annotated[float | None, option("Least CO2 increment (default 3).")] = None,
    scaling: Annotated[str | None, option("Mass per mass of tracer.", "brake=91,...")] = None,
    by: By = None,
    change: Annotated[str | None, option("Compare before and after it.", "DATE")] = None,
    shared_error: SharedError = None,
    overwrite: Overwrite = False,
) -> None:
    """Factors from roadside Ba, Zn and Si, with CO2 for the dilution."""
    _call("roadside", locals())


@group.command(
    epilog="Example: wearmap field nox street.csv roof.csv --nox-g-per-km 0.75 --sources 5 -o out"
)
def nox(
    street: Street,
    background: Background,
    out: Out,
    nox_g_per_km: GasFactor = None,
    min_nox_excess: Annotated[
        float | None, option("Least excess over the background (default 0.3).", "SHARE")
    ] = None,
    profiles: Annotated[Path | None, option("Source profiles to apportion by.", "FILE")] = None,
    sources: Annotated[int | None, option("Or: find this many sources (PMF).", "N")] = None,
    regional: Annotated[str | None, option("Sources that are not traffic.", "NAME,...")] = None,
    analysis_error: Annotated[
        float | None, option("Relative error of a concentration (default 0.1).", "SHARE")
    ] = None,
    by: By = None,
    shared_error: SharedError = None,
    overwrite: Overwrite = False,
) -> None:
    """Factors from the NOx ratio, split by a receptor model."""
    _call("nox", locals())


@group.command(epilog="Example: wearmap field simulator hall.csv --volume-m3 400 -o out")
def simulator(
    table: Annotated[Path, _table("TABLE", "Time, speed and a concentration for each size bin.")],
    out: Out,
    volume_m3: Annotated[float, option("The hall's volume.")],
    skip_s: Annotated[float | None, option("Time to skip after a change of speed.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Factors from a road simulator's hall, by its box model."""
    _call("simulator", locals())


@group.command(epilog="Example: wearmap field particles spectra.csv --sizes sizes.csv -o out")
def particles(
    spectra: Annotated[Path, _table("SPECTRA", "Each particle's time, diameter and peak areas.")],
    out: Out,
    sizes: Annotated[Path | None, option("Counts by size bin, to scale to mass.", "FILE")] = None,
    vigilance: Annotated[float | None, option("Of ART-2a (default 0.85).")] = None,
    barium_mass_share: Annotated[
        float | None, option("Of barium-bearing particles in brake dust (default 0.351).", "SHARE")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Cluster single-particle spectra, and scale them to brake dust."""
    _call("particles", locals())


@group.command(epilog="Example: wearmap field tunnel tunnel.csv --area-m2 54 --length-m 370 -o out")
def tunnel(
    table: Annotated[Path, _table("TABLE", "Each period's wind, vehicles and concentrations.")],
    out: Out,
    area_m2: Annotated[float, option("The tunnel's cross-section.")],
    length_m: Annotated[float, option("From the inlet site to the outlet site.")],
    outlet: Annotated[Path | None, option("concentrations.csv of 'particles'.", "FILE")] = None,
    upstream_m: Annotated[
        float | None,
        option("From the entrance site to the inlet site, to infer the inlet from Ba."),
    ] = None,
    size: Annotated[str | None, option("What was measured (default pm25).", "pm10|pm25")] = None,
    by: By = None,
    shared_error: SharedError = None,
    overwrite: Overwrite = False,
) -> None:
    """Factors from the mass that the air gains along a tunnel."""
    _call("tunnel", locals())


@group.command(epilog="Example: wearmap field tracer flares.csv --length-m 152.4 -o out")
def tracer(
    table: Annotated[Path, _table("TABLE", "Each sample's marker, Sr, flares and traffic.")],
    out: Out,
    length_m: Annotated[float, option("The length of the line of flares.")],
    flare_ug: Annotated[float | None, option("Sr from one flare (default 501.62).")] = None,
    light_marker_share: Annotated[
        float | None, option("Marker in light vehicles' tyres (default 0.000027).", "SHARE")
    ] = None,
    heavy_marker_share: Annotated[
        float | None, option("Marker in heavy vehicles' tyres (default 0.000184).", "SHARE")
    ] = None,
    min_recovery: Annotated[float | None, option("Least share of the Sr caught.", "SHARE")] = None,
    by: By = None,
    shared_error: SharedError = None,
    overwrite: Overwrite = False,
) -> None:
    """Tyre factors from a marker, with flares for the dilution."""
    _call("tracer", locals())


@group.command(epilog="Example: wearmap field validate demo roadside/factors.csv -o out")
def validate(
    run: Run,
    measurements: Annotated[
        Path, _table("MEASUREMENTS", "link or lon and lat, hour, source, pm10_mg_per_km.")
    ],
    out: Out,
    timezone: Annotated[
        str | None, option("Of times without an offset (default: the run's).", "ZONE")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Score a run against measured factors, and write a calibration."""
    _call("validate", locals())


@group.command(epilog="Example: wearmap field demo --run demo -o tables")
def demo(
    out: Out,
    run: Annotated[Path | None, option("Place the roadside campaign in this run.", "RUN")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Generate the input tables of every method, from known factors."""
    _call("demo", locals())


def _call(method: str, options: dict[str, Any]) -> None:
    """Call the function of that name with the options that were given, and say what it found."""
    from wearmap import field

    given = {name: _parsed(name, value) for name, value in options.items() if value is not None}
    findings = getattr(field, method)(**given)
    for line in _headlines(findings.tables):
        say(line)
    warn(findings.warnings)
    say(f"Wrote {', '.join(findings.tables)} to {options['out']}")


def _parsed(name: str, value: Any) -> Any:
    try:
        if name.endswith("_g_per_km"):
            return [float(part) for part in value.split(",")]
        if name == "scaling":
            pairs = (part.split("=") for part in value.split(","))
            return {source.strip(): float(factor) for source, factor in pairs}
    except ValueError:
        form = "brake=91,tyre=50" if name == "scaling" else "200 or 180,900"
        raise WearmapError(flag(name), f"cannot read '{value}'", f"Write it as {form}.") from None
    return value


def _headlines(tables: dict[str, Any]) -> list[str]:
    if "validation" in tables:
        return [
            f"{row['source']} ({row['pairs']} pairs): measured / modelled = "
            f"{_estimate(row['ratio'], row['ratio_low'], row['ratio_high'])}"
            for row in tables["validation"].to_dicts()
        ]
    if "clusters" in tables:
        barium, clusters = tables["particles"]["barium"], len(tables["clusters"])
        return [f"{len(barium)} spectra, {clusters} clusters, {barium.sum()} with barium"]
    return [
        f"{row.get('source') or format(row['speed_km_h'], '.4g') + ' km/h'}: "
        f"{_estimate(row['mg_per_km'], row['low_mg_per_km'], row['high_mg_per_km'], ' mg/km')} "
        f"from {row['samples']} samples"
        for row in (tables["means"].to_dicts() if "means" in tables else [])
        if row.get("group", "all") == "all"
    ]


def _estimate(value: float | None, low: float | None, high: float | None, unit: str = "") -> str:
    interval = "" if low is None or high is None else f" (95 %: {figure(low)} to {figure(high)})"
    return "undefined" if value is None else f"{figure(value)}{unit}{interval}"
