"""A run's totals broken down: mass by the clock, and driving by mode and by braking strength."""

from typing import Literal

import numpy as np
import polars as pl

from wearmap._analysis.memo import once_per_run
from wearmap._checks.strays import at_stray_time
from wearmap._inventory import Inventory, access
from wearmap._inventory.access import activity, mass_columns
from wearmap._inventory.columns import CLOCK
from wearmap._inventory.sums import total_by
from wearmap._schema.measures import DECEL_BIN_M_S2, DECEL_BINS, DECEL_MEASURES, MEASURES
from wearmap._schema.vocabulary import OPMODES

Clock = Literal["hour_of_day", "weekday", "date"]


def profile(inventory: Inventory, by: Clock) -> pl.DataFrame:
    """Distance and masses on a mean day, and the mg/km that they make.

    A weekday's mean is over its own dates, so a month with five Mondays does not favour Mondays.
    Dates without travel, and strays, do not count as days.
    """
    hours, masses = _hours(inventory), mass_columns(inventory)
    sums = ["vehicle_km", *masses]
    table = total_by(hours, [by], sums)
    if by == "hour_of_day":
        days = pl.lit(hours["date"].n_unique())
    else:
        counts = hours.group_by(by).agg(days=pl.n_unique("date")).sort(by)
        days = pl.lit(counts["days"])
    km = pl.col("vehicle_km")
    return table.with_columns(
        pl.col(sums) / days,
        *(
            pl.when(km > 0).then(1000 * pl.col(mass) / km).alias(f"{mass[:-2]}_mg_per_km")
            for mass in masses
        ),
    )


@once_per_run
def _hours(inventory: Inventory) -> pl.DataFrame:
    hours = access.sums(inventory, ["hour"], ["vehicle_km", *mass_columns(inventory)])
    stray = at_stray_time(access.summary(inventory).strays, hours["hour"].dt.epoch("s"))
    return hours.filter(~stray).with_columns(**CLOCK)


def opmode_seconds(inventory: Inventory) -> pl.DataFrame:
    """The `seconds` in each `opmode`, parking left out."""
    totals = _totals(inventory)
    totals["opmode_1_s"] = max(totals["opmode_1_s"] - totals["parked_s"], 0.0)
    return pl.DataFrame({"opmode": OPMODES, "seconds": [totals[f"opmode_{m}_s"] for m in OPMODES]})


def braking_seconds(inventory: Inventory) -> pl.DataFrame:
    """The braking `seconds` in each bin of deceleration, at the bin's middle."""
    totals = _totals(inventory)
    return pl.DataFrame(
        {
            "decel_m_s2": (np.arange(DECEL_BINS) + 0.5) * DECEL_BIN_M_S2,
            "seconds": [totals[name] for name in DECEL_MEASURES],
        }
    )


def _totals(inventory: Inventory) -> dict[str, float]:
    return dict(zip(MEASURES, activity(inventory).totals.sum(axis=0).tolist(), strict=True))
