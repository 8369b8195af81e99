"""Which hours share a file of the activity.

All traffic takes typical driving from all the days of a file. So the files must follow from the
driving alone, and be the same for a merged run as for one that was made at once.
"""

from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np

from wearmap._schema.measures import SCALE
from wearmap._store.clock import DAY_S, day_offset_s
from wearmap._store.kinds import hours_name

#: Days share a file until it holds this much driving,
_FILE_SECONDS = 2_000_000
#: or so many days, since all traffic has each link in each of a file's hours in memory.
_FILE_DAYS = 7


def hour_files(driven: Mapping[int, int], timezone: str) -> Iterator[tuple[str, list[int]]]:
    """Yield each file's name and hours, given the stored `seconds` by each hour's Unix time."""
    offset_s = day_offset_s(timezone)
    days: list[int] = []
    hours: list[int] = []
    for day, its_hours in groupby(sorted(driven), lambda hour_s: (hour_s + offset_s) // DAY_S):
        if len(days) == _FILE_DAYS or sum(driven[hour] for hour in hours) >= _FILE_SECONDS * SCALE:
            yield hours_name(np.datetime64(days[0], "D")), hours
            days, hours = [], []
        days.append(day)
        hours += its_hours
    if days:
        yield hours_name(np.datetime64(days[0], "D")), hours
