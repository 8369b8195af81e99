"""Checks of when and where the driving was, and of whose it is."""

from collections import Counter
from datetime import date, datetime
from zoneinfo import ZoneInfo

import h3.api.basic_int as h3
import numpy as np
import polars as pl

from wearmap._base.wording import counted, figure, position
from wearmap._checks import limits
from wearmap._checks.evidence import Evidence, Outcome
from wearmap._checks.strays import IS_STRAY

#: The broadcast GPS week has ten bits (IS-GPS-200), so a receiver can be out by this much.
_ROLLOVER_S = 1024 * 7 * limits.DAY_S
_NAMED = 3  # So many dates, places or zones are named.
_ANOTHER_PLACE_KM = 100
_COMPARED_HOURS = 12  # Clocks are compared at so many of the run's hours, for daylight saving.


def dates(evidence: Evidence) -> Outcome:
    """Whether some dates lie far from the rest."""
    footprint, zone = evidence.footprint, ZoneInfo(evidence.activity.timezone)
    strays, rest = footprint.filter("stray_date"), footprint.filter(~IS_STRAY)
    if strays.is_empty():
        return Outcome("pass", f"No date lies far from the rest ({_span(rest['hour_s'], zone)}).")
    episode = (pl.col("hour_s").diff() > limits.LONGEST_PAUSE_S).fill_null(False).cum_sum()
    spans = [
        _span(part["hour_s"], zone) for _, part in strays.group_by(episode, maintain_order=True)
    ]
    rolled_over = (strays["hour_s"] + _ROLLOVER_S).is_between(
        rest["hour_s"][0] - limits.DAY_S, rest["hour_s"][-1] + limits.DAY_S
    )
    why = " That is 1,024 weeks early, as when the GPS week rolls over." * bool(rolled_over.all())
    share = _share(strays, footprint)
    return Outcome(
        "fail" if share > limits.STRAY_SHARE_FAILS else "warn",
        f"{_how_many(evidence, strays['hour_s'])} are dated {_some(spans)}, far from the rest "
        f"({_span(rest['hour_s'], zone)}).{why} {_their_part(strays, share)}, the run's period and "
        "the exports. Correct those dates, or make a run of their own if they are right.",
    )


def places(evidence: Evidence) -> Outcome:
    """Whether a little of the travel lies far from the rest."""
    footprint = evidence.footprint
    strays = footprint.filter("stray_place")
    home, *_ = _busiest_hexagons(footprint.filter(~IS_STRAY))
    centre = h3.cell_to_latlng(home)
    if strays.is_empty():
        return Outcome("pass", "No stray place lies far from the rest of the driving.")
    found: list[tuple[float, float]] = []
    for place in map(h3.cell_to_latlng, _busiest_hexagons(strays)):
        if len(found) <= _NAMED and all(
            h3.great_circle_distance(place, p) > _ANOTHER_PLACE_KM for p in found
        ):
            found.append(place)
    named = [
        f"{position(*place[::-1], digits=1)} "
        f"({h3.great_circle_distance(place, centre):,.0f} km away)"
        for place in found
    ]
    share = _share(strays, footprint)
    return Outcome(
        "fail" if share > limits.STRAY_SHARE_FAILS else "warn",
        f"Some fixes lie far from the rest, at a stray place: near {_some(named)}. "
        f"{_their_part(strays, share)}, the report's map and the exports. Remove those fixes, or "
        "make a run of their own if they are right.",
    )


def time_zones(evidence: Evidence) -> Outcome:
    """Whether the driving lies in zones whose clocks differ."""
    from tzfpy import get_tz  # Slow to import, and not needed to open a run.

    rest, own = evidence.footprint.filter(~IS_STRAY), evidence.activity.timezone
    hours_s = rest["hour_s"].unique().sort()
    hours_s = hours_s.gather(np.linspace(0, len(hours_s) - 1, _COMPARED_HOURS).astype(int))
    km_in: Counter[str] = Counter()
    for _, hexagon, km in (
        rest.group_by("cell").agg(pl.max("hex"), pl.sum("km")).sort("cell").rows()
    ):
        zone = get_tz(*h3.cell_to_latlng(hexagon)[::-1])
        if zone and not zone.startswith("Etc/"):  # Those are the zones of the sea.
            km_in[zone] += km
    clocks: dict[tuple[object, ...], list[str]] = {}
    for zone, _ in km_in.most_common():
        offsets = (datetime.fromtimestamp(s, ZoneInfo(zone)).utcoffset() for s in hours_s)
        clocks.setdefault(tuple(offsets), []).append(zone)
    total_km = sum(km_in.values()) or 1
    shares = {zones[0]: sum(map(km_in.__getitem__, zones)) / total_km for zones in clocks.values()}
    if sum(sorted(shares.values())[:-1]) < limits.OTHER_ZONE_SHARE:
        return Outcome("pass", f"The driving keeps one clock; hours are given in {own}.")
    named = [f"{zone} ({share:.0%})" for zone, share in shares.items()]
    return Outcome(
        "warn",
        f"The driving lies in several time zones whose clocks differ: {_some(named)}. All hours "
        f"are given in {own}, and a file's times without an offset are all read in one zone. Make "
        "a run for each zone; or write the times with offsets, and choose the zone of the hours "
        "with --timezone.",
    )


def privacy(evidence: Evidence) -> Outcome:
    """Whether there are so few vehicles that the map shows where one of them is kept."""
    summary = evidence.activity.summary
    vehicles = counted(summary.vehicles, "vehicle")
    holds = "The sample holds" if evidence.is_sample else "The traces hold"
    if summary.vehicles >= limits.FEW_VEHICLES:
        return Outcome("pass", f"{holds} {vehicles}.")
    if evidence.settings.report.min_passes > summary.trips:
        return Outcome(
            "pass",
            f"{holds} only {vehicles}, but report.min_passes withholds from the report what each "
            "trip passed once. The run's other files withhold nothing.",
        )
    return Outcome(
        "warn",
        f"{holds} only {vehicles}, so the maps show single trips and where they end, which may be "
        "a driver's home. For privacy, share only the totals, add more vehicles, or set "
        "report.min_passes above the number of trips.",
    )


def _share(strays: pl.DataFrame, footprint: pl.DataFrame) -> float:
    return strays["km"].to_numpy().sum() / (footprint["km"].to_numpy().sum() or 1)


def _their_part(strays: pl.DataFrame, share: float) -> str:
    km = round(strays["km"].to_numpy().sum(), 2)
    part = f"{share:.0%}" if share >= 0.01 else "under 1%"
    they = f"Their {figure(km)} km ({part} of the driving)" if km else "They"
    return f"{they} count in the probes' totals, but are left out of all traffic"


def _how_many(evidence: Evidence, hours_s: pl.Series) -> str:
    """The fixes in some hours, if their number is known."""
    if "fixes" in evidence.footprint.columns:
        counts = evidence.footprint.filter("stray_date")["fixes"]
    else:
        starts_s = hours_s.unique().sort()
        trips = evidence.trips.filter(
            pl.col("last_s") >= starts_s[0], pl.col("first_s") < starts_s[-1] + limits.HOUR_S
        ).collect()
        # The last of these hours that starts before a trip ends, which then has to reach into it.
        hour_s = starts_s.gather(starts_s.search_sorted(trips["last_s"], "right") - 1)
        trips = trips.filter(trips["first_s"] < hour_s + limits.HOUR_S)
        counts = trips.get_column("fixes", default=pl.Series([None]))
    return "Some fixes" if counts.has_nulls() else f"{counts.sum():,} fixes"


def _busiest_hexagons(footprint: pl.DataFrame) -> list[int]:
    """One in each cell, the busiest cell first."""
    cells = footprint.group_by("cell").agg(pl.max("hex"), pl.sum("km"))
    return cells.sort("km", "cell", descending=True)["hex"].to_list()


def _span(hours_s: pl.Series, zone: ZoneInfo) -> str:
    ends: list[date] = [datetime.fromtimestamp(hours_s[at], zone).date() for at in (0, -1)]
    return " to ".join(map(str, dict.fromkeys(ends)))


def _some(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + " and others" * (len(names) > _NAMED)
