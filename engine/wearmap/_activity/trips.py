"""From a batch of spilled records to trips."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from wearmap._schema.earth import WGS84_AXIS_M, WGS84_E2
from wearmap._settings.driving import DrivingSettings
from wearmap_kernels.batch import Trips
from wearmap_kernels.jit import Bools, Ints
from wearmap_kernels.trips import cutting as kernels
from wearmap_kernels.trips.cutting import TripRules

#: A verdict and a cause beyond the kernel's own, since they need the roads.
_ON_FERRY, _AFTER_FERRY = kernels.OTHER_DAY + 1, kernels.SECOND_VEHICLE + 1
#: Why a fix is dropped, by its verdict.
DROP_REASONS = {
    kernels.DUPLICATE: "duplicate",
    kernels.JUMP: "impossible_jump",
    kernels.ALONE: "lone_fix",
    kernels.WALK: "walk",
    kernels.FLIGHT: "flight",
    _ON_FERRY: "ferry",
}
_SPLIT_REASONS = {
    kernels.AFTER_GAP: "gap",
    kernels.AFTER_JUMP: "impossible_jump",
    kernels.SECOND_VEHICLE: "shared_id",
    _AFTER_FERRY: "ferry",
}


def cleaning_rules(driving: DrivingSettings) -> TripRules:
    """The rules, with the user's limit on gaps if there is one."""
    # The eccentricity to 14 places, as it is usually quoted. Further ones would move the last bits
    # of every result, and no position by a nanometre a kilometre.
    rules, gap_s = TripRules(float(WGS84_AXIS_M), round(WGS84_E2, 14)), driving.max_gap_s or 0.0
    return rules._replace(max_gap_s=gap_s, most_gap_s=max(gap_s, rules.most_gap_s))


class Streams(NamedTuple):
    """Whole vehicle-days of records. A stream is one vehicle, trip ID and class on one day."""

    records: Ints  # int32 [fixes, 4], in order of stream and time
    start: Ints  # int64 [streams + 1]
    midnight_s: Ints  # int64 [streams]: the records' times count from here
    vehicle: Ints  # int64 [streams]: a hash of the ID
    vehicle_day: Ints  # int64 [streams]
    vehicle_class: Ints  # uint8 [streams]
    header: Ints  # int64 [streams]: a row of the partition's headers, for the IDs as text


class Cleaned(NamedTuple):
    """The trips of a batch, and how they relate to its records."""

    trips: Trips
    trip_stream: Ints
    trip_cause: Ints
    record: Ints  # of each fix of the trips
    verdict: Ints  # of each record

    def counts(self) -> Counter[str]:
        """Fixes used and dropped, and trips made and split, by reason."""
        unused = self.verdict[self.verdict != kernels.USED]  # Few, and counting is slow.
        verdicts = np.bincount(unused, minlength=_ON_FERRY + 1).tolist()
        causes = np.bincount(self.trip_cause, minlength=_AFTER_FERRY + 1).tolist()
        return Counter(
            {"fixes_used": len(self.verdict) - len(unused), "trips": len(self.trip_stream)}
            | {f"dropped.{reason}": verdicts[code] for code, reason in DROP_REASONS.items()}
            | {f"split.{reason}": causes[code] for code, reason in _SPLIT_REASONS.items()}
        )


def clean(streams: Streams, rules: TripRules) -> Cleaned:
    """Drop what cannot be driving, and cut the rest into trips."""
    verdict, record, table = _cut(streams, rules)
    start, stream, cause = table[:, 0].copy(), table[:-1, 1], table[:-1, 2]
    return _unpack(streams, rules, start, stream, cause, record, verdict)


def without_crossings(
    streams: Streams, rules: TripRules, cleaned: Cleaned, aboard: Bools
) -> Cleaned:
    """Drop the trips' fixes that are on a ferry. The driving on either side is a trip each."""
    old_start = cleaned.trips.start
    starts = np.zeros(len(aboard), np.bool_)
    starts[old_start[:-1]] = True
    starts[1:] |= aboard[1:] != aboard[:-1]
    first = np.flatnonzero(starts)
    sizes = np.diff(first, append=len(aboard))
    judged = np.select([aboard[first], sizes < 2], [_ON_FERRY, kernels.ALONE], kernels.USED)

    verdict, fix_verdict = cleaned.verdict.copy(), np.repeat(judged, sizes)
    own = verdict[cleaned.record] != kernels.LENT  # The next day counts that one.
    verdict[cleaned.record[own]] = fix_verdict[own]
    first, sizes = first[judged == kernels.USED], sizes[judged == kernels.USED]
    trip = np.searchsorted(old_start, first, "right") - 1
    cause = np.where(first == old_start[trip], cleaned.trip_cause[trip], _AFTER_FERRY)
    start, record = np.append(0, np.cumsum(sizes)), cleaned.record[fix_verdict == kernels.USED]
    return _unpack(streams, rules, start, cleaned.trip_stream[trip], cause, record, verdict)


def _unpack(
    streams: Streams,
    rules: TripRules,
    start: Ints,
    stream: Ints,
    cause: Ints,
    record: Ints,
    verdict: Ints,
) -> Cleaned:
    fields, speed_m_s = np.empty((5, len(record))), np.empty(len(record), np.float32)
    kernels.unpack_trips(
        streams.records, record, start, streams.midnight_s[stream], rules, fields, speed_m_s
    )
    time_s, lon, lat, x_m, y_m = fields
    vehicle_day, vehicle_class = streams.vehicle_day[stream], streams.vehicle_class[stream]
    trips = Trips(start, vehicle_day, vehicle_class, time_s, lon, lat, x_m, y_m, speed_m_s)
    return Cleaned(trips, stream, cause, record, verdict)


def _cut(streams: Streams, rules: TripRules) -> tuple[Ints, Ints, Ints]:
    fixes = len(streams.records)
    verdict = np.full(fixes, kernels.OTHER_DAY, np.uint8)
    shapes = fixes, (fixes // 2 + 1, 3), fixes, (fixes, kernels.TRACK_WIDTH), kernels.OPEN_TRACKS
    order, trips, *room = (np.empty(shape, np.int64) for shape in shapes)
    count = kernels.cut_trips(streams.records, streams.start, rules, verdict, order, trips, *room)
    return verdict, order[: trips[count, 0]], trips[: count + 1]
