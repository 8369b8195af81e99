"""Adding a partition's seconds up by link, piece and hour."""

from functools import cache
from typing import BinaryIO

import numpy as np

from wearmap._activity.motion.calibration import MEAN_SPEEDS_M_S, STATES, Distribution, shipped
from wearmap._activity.tally.placing import Placed
from wearmap._activity.tally.rows import PIECE_ROW, ROW, new_running
from wearmap._activity.tally.segments import no_segments
from wearmap._activity.tally.states import GRADES, state_rates
from wearmap._schema.measures import (
    DECEL_BIN_M_S2,
    DECEL_BINS,
    DECEL_CAP_M_S2,
    EXCESS_NODES_M_S2,
    MEASURES,
    PARKED_AFTER_S,
    PARKED_M_S,
    PIECE_MEASURES,
    SCALE,
    SPEED_EDGES_M_S,
)
from wearmap._schema.vehicles import UNCLASSIFIED
from wearmap._schema.vocabulary import OPMODES
from wearmap._settings.driving import DrivingSettings
from wearmap._store.shards import CLASS_BITS, HOURS, PIECES, Shard, new_sums, write_shards
from wearmap._store.sums import TRIP_MOMENTS
from wearmap_kernels import sums
from wearmap_kernels.batch import Modes, Motion
from wearmap_kernels.jit import Floats, Ints
from wearmap_kernels.tally import placing
from wearmap_kernels.tally.measures import TallyRules
from wearmap_kernels.tally.placing import Placement
from wearmap_kernels.tally.segments import Segments
from wearmap_kernels.tally.sparse import SparseRates, tally_sparse
from wearmap_kernels.tally.visits import PASS, Tables, tally

# A thread's tables hold this much, some 250 MB, before they go to disk.
_HOUR_ROWS = 200_000
_PIECE_ROWS = 1_300_000
_LINKS_PER_SHARD = 512


class Tally:
    """The running sums of one partition, which are written to `file` whenever they fill up.

    Each link-hour owns a block of rows for its pieces, so a pass along a link looks up one key.
    """

    def __init__(self, piece_start: Ints, settings: DrivingSettings, file: BinaryIO) -> None:
        self.shards: list[Shard] = []
        # By vehicle class, the last for unclassified vehicles: braking time by operating mode and
        # strength, and what the sparse seconds added.
        self.mode_decel_s = np.zeros((UNCLASSIFIED + 1, len(OPMODES), DECEL_BINS), np.int64)
        self.sparse_totals = np.zeros((UNCLASSIFIED + 1, len(MEASURES)), np.int64)
        self.trip_moments = [0] * len(TRIP_MOMENTS)
        # One more link, with no pieces, stands for everything off the roads.
        self._first_piece = piece_start
        self._piece_count = np.append(np.diff(piece_start), 0)
        self._settings, self._sparse = settings, _no_sparse_rates()
        self._sparse_rows = self.sparse_totals.view(ROW)[:, 0]
        self._file = file
        self._allocate(_HOUR_ROWS, _PIECE_ROWS)

    def add(
        self, placed: Placed, motion: Motion, modes: Modes, trip_class: Ints, segments: Segments
    ) -> int:
        """Add a batch, and fill in its `segments`. Returns their number."""
        visits = placed.placement.visits
        where = visits[:-1, placing.PLACE].copy()
        link = self._link_of(where)
        self._make_room(len(link), int(self._piece_count[link].sum()))

        when = (placed.hour_s << CLASS_BITS) + trip_class[visits[:-1, placing.TRIP]]
        rows, known = np.empty_like(where), self._hours.used[0]
        sums.find_rows(self._hours, where, when, rows)
        self._hour_of_day[rows] = placed.hour_of_day
        used = self._hours.used[0]
        blocks = self._piece_count[self._link_of(self._hours.keys[known:used, 0])]
        self._block_start[known + 1 : used + 1] = self._block_start[known] + np.cumsum(blocks)

        shift = self._block_start[rows] - self._first_piece[link]
        tables = Tables(
            self._rows, self._piece_rows, self._pieces, rows, shift, np.zeros(len(rows), PASS)
        )
        if motion.sparse.any():
            _fill_rates(self._sparse, trip_class, self._settings)
            tally_sparse(
                motion, placed.placement, trip_class, self._sparse, tables, self._sparse_rows,
                np.zeros(1, ROW),
            )  # fmt: skip
        trip_sums, count = _tally(
            motion, modes, placed.placement, trip_class, tables, self.mode_decel_s, segments
        )
        km, load, work = (trip_sums[trip_sums[:, 0] > 0] / (1000 * SCALE, SCALE, SCALE)).T
        terms = [km**0, load, km, load**2, load * km, km**2, work, work**2, work * km]
        moments = np.rint(SCALE * np.array(terms))
        for number, values in enumerate(moments.astype(np.int64).tolist()):
            self.trip_moments[number] += sum(values)
        return count

    def flush(self) -> None:
        """Move the sums to the file."""
        where, when = self._hours.keys[: self._hours.used[0]].T
        rows = np.argsort(when >> CLASS_BITS, kind="stable")
        keys, hour_s = (where[rows], when[rows]), when[rows] >> CLASS_BITS
        self.shards += write_shards(self._file, HOURS, self._hours.cells, rows, keys, hour_s)

        link = self._link_of(where)
        rows = np.argsort(link // _LINKS_PER_SHARD, kind="stable")
        link, counts = link[rows], self._piece_count[link[rows]]
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        when = (self._hour_of_day[rows] << CLASS_BITS) + when[rows] % 2**CLASS_BITS
        keys = (np.repeat(self._first_piece[link], counts) + within, np.repeat(when, counts))
        rows = np.repeat(self._block_start[rows], counts) + within
        shard = np.repeat(link // _LINKS_PER_SHARD, counts)
        self.shards += write_shards(self._file, PIECES, self._pieces, rows, keys, shard)
        self._hours.slots[:] = self._hours.used[0] = 0

    def _link_of(self, where: Ints) -> Ints:
        return np.minimum(where, len(self._first_piece) - 1)

    def _make_room(self, hour_rows: int, piece_rows: int) -> None:
        used, capacity = self._hours.used[0], len(self._hours.keys)
        if used + hour_rows > capacity or self._block_start[used] + piece_rows >= len(self._pieces):
            self.flush()
        if hour_rows > capacity or piece_rows >= len(self._pieces):
            self._allocate(max(hour_rows, capacity), max(piece_rows + 1, len(self._pieces)))

    def _allocate(self, hour_rows: int, piece_rows: int) -> None:
        self._hours = new_sums(hour_rows, len(MEASURES))
        self._hour_of_day = np.zeros(hour_rows, np.int64)
        self._block_start = np.zeros(hour_rows + 1, np.int64)
        self._pieces = np.zeros((piece_rows, len(PIECE_MEASURES)), np.int64)
        # The same memory as records, for the kernel.
        self._rows = self._hours.cells.view(ROW)[:, 0]
        self._piece_rows = self._pieces.view(PIECE_ROW)[:, 0]


def measure_trips(motion: Motion, modes: Modes) -> tuple[Floats, Floats]:
    """Add up trips that have no place, and no sparse second, such as drive cycles, as a run would.

    Returns:
        The measures as [trip, measure], and braking time as [operating mode, deceleration bin].
    """
    rows, mode_decel_s, _ = tally_off_road(
        motion, modes, np.zeros_like(motion.speed_m_s), no_segments()
    )
    return rows / SCALE, mode_decel_s / SCALE


def tally_off_road(
    motion: Motion, modes: Modes, grade: Floats, segments: Segments
) -> tuple[Ints, Ints, int]:
    """Make each trip one visit. Returns `measure_trips` in ticks, and the number of segments."""
    trips, trip = len(motion.start) - 1, np.flatnonzero(np.diff(motion.start))
    spans = np.tile(np.array([0, 0, -1, placing.ENTERS_PLACE], np.int32), (len(trip) + 1, 1))
    spans[1:, placing.SAMPLE] = motion.start[trip + 1]
    visits = np.zeros((len(spans), 4), np.int64)
    visits[:, placing.TRIP], visits[:, placing.FIRST_SPAN] = np.append(trip, -1), range(len(spans))
    no_links = np.empty(0, np.int32)
    placement = Placement(spans, visits, grade, no_links, grade[:0], no_links)
    rows, pieces = np.zeros(trips, ROW), np.zeros((1, len(PIECE_MEASURES)), np.int64)
    tables = Tables(rows, pieces.view(PIECE_ROW)[0], pieces, trip, trip, np.zeros(len(trip), PASS))
    mode_decel_s = np.zeros((1, len(OPMODES), DECEL_BINS), np.int64)
    classes = np.zeros(trips, np.uint8)
    count = _tally(motion, modes, placement, classes, tables, mode_decel_s, segments)[1]
    return rows["columns"], mode_decel_s[0], count


def _tally(
    motion: Motion, modes: Modes, placement: Placement, trip_class: Ints, tables: Tables,
    mode_decel_s: Ints, segments: Segments,
) -> tuple[Ints, int]:  # fmt: skip
    """Returns each trip's PASS as a row, and the number of segments."""
    running, trip_sums = (
        new_running(np.diff(motion.start).max(initial=0)),
        np.zeros(len(trip_class), PASS),
    )
    count = tally(
        motion, modes, placement, trip_class, _rules(), running, tables, mode_decel_s, trip_sums,
        segments,
    )  # fmt: skip
    return trip_sums.view(np.int64).reshape(-1, 3), count


def _no_sparse_rates() -> SparseRates:
    shape = (UNCLASSIFIED + 1, len(GRADES), len(MEAN_SPEEDS_M_S), len(STATES), len(MEASURES))
    steps = GRADES[-1] / (len(GRADES) // 2), MEAN_SPEEDS_M_S[1]
    return SparseRates(np.zeros(shape), *steps, np.zeros(shape[-1]))


def _fill_rates(sparse: SparseRates, classes: Ints, settings: DrivingSettings) -> None:
    """Working them out takes a while, so each class gets its rates only once it needs them."""
    for code in np.unique(classes).tolist():
        if not sparse.rates[code, 0, 0].any():
            sparse.rates[code] = _rates_of(shipped().distribution, code, settings)


@cache
def _rates_of(distribution: Distribution, code: int, settings: DrivingSettings) -> Floats:
    return state_rates(distribution, code, settings, lambda *both: measure_trips(*both)[0])


def _rules() -> TallyRules:
    return TallyRules(
        PARKED_M_S,
        PARKED_AFTER_S,
        1 / DECEL_BIN_M_S2,
        DECEL_CAP_M_S2,
        SPEED_EDGES_M_S,
        np.array(EXCESS_NODES_M_S2),
        shipped().errors.cubic_ratio,
    )
