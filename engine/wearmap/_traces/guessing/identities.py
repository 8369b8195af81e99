"""Which columns say whose fix a row is, and of what class of vehicle."""

from collections.abc import Mapping, Sequence

import polars as pl

from wearmap._base.remarks import Note
from wearmap._schema.class_names import class_code
from wearmap._schema.headings import normalised, words_of
from wearmap._schema.vehicles import UNCLASSIFIED
from wearmap._tables.names import find_all, find_nested
from wearmap._tables.numbers import as_text, is_blank
from wearmap._traces.guessing.scoring import Candidate, Driving, choose
from wearmap._traces.guessing.steps import Steps
from wearmap._traces.guessing.trials import Reading, Trials

#: The doubt of a name that may also number the rows, or describe them.
_VAGUE = 0.75
#: The names of IDs, under the doubt that each leaves.
_VEHICLE = {
    0.0: """vehicle vehicleid vehid veh vehicleno vehiclenum vehiclenumber vehicleref vid carid
        taxiid taxi cabid busid truckid 车辆id 车辆编号 车辆 车号 车辆标识 出租车id 車両id 車両 차량
        차량id fahrzeug fahrzeugid vehicule idvehicule vehiculo idvehiculo veiculo idveiculo veicolo
        voertuig pojazd araç kendaraan автомобиль 車両番号 車両名 车辆名称 车辆号""",
    0.06: """plate licenseplate licenceplate plateno registration vin 车牌号 车牌 车牌号码 車牌 車番
        차량번호 kennzeichen immatriculation matricula placa targa kenteken plaka госномер
        patente номерной biểnsố""",
    0.12: "deviceid imei unitid trackerid assetid probeid 设备id 设备号 终端号",
    0.18: "driverid userid uid 司机id",
    _VAGUE: """id car cab bus device driver user unit entityid 编号 asset agent unidad movil
        объект""",
}
#: A heading of these words alone is a vehicle's ID too, as "N° du véhicule" is.
_A_VEHICLE, _OF_AN_ID = (
    set(map(normalised, words.split()))
    for words in (
        """vehicle veh car taxi cab bus truck van fleet asset agent unit device tracker fahrzeug
        kfz véhicule vehículo unidad veículo ônibus veicolo voertuig pojazdu vozidla araç kendaraan
        xe автомобиля тс المركبة वाहन""",
        """id no n nr num number name code ref reg registration plate label nummer kennzeichen
        numéro nom nombre nome código codice de del do du plaka nomor số číslo номер رقم संख्या""",
    )
)
_COMPOSED = 0.15
_TRIP = {
    0.0: """trip tripid tripno tripnumber trajectoryid trajid journeyid rideid 行程id 轨迹id fahrt
        fahrtid trajet viaje viagem viaggio rit поездка рейс""",
    0.06: "orderid trackid traceid trackfid sessionid 订单id 订单号 订单编号",
}
#: The doubt of a code or a first column where there is no header; of doing without a column; and of
#: any other column.
_LIKELY, _NO_COLUMN, _UNLIKELY = 0.82, 0.9, 0.96
_NO_TRIP_COLUMN = 0.25
_MARGIN = 0.05
_CLASS = """class vehicleclass vehclass vclass vehicletype vehtype vtype vehiclecategory 车型
    车辆类型 車種 차종 fahrzeugtyp fahrzeugart fahrzeugklasse typevehicule typedevehicule
    tipovehiculo tipodevehiculo tipoveiculo tipoveicolo voertuigtype"""
_PERHAPS_CLASS = "type category mode typ tipo 类型 тип"

#: If more than this share of a vehicle's steps are impossible, it is really several vehicles.
_MIXED = 0.05
#: IDs that part no more than this share of the steps differently give the same result.
_FEW_STEPS = 0.1
#: Rows that drive this well together are not each a vehicle of its own, whatever a column says.
_SOME_DRIVING = 0.3
#: A column shatters the vehicles if it leaves less than this share of their driving.
_SHATTERED = 0.3


def named_vehicles(rows: pl.DataFrame, free: Sequence[str]) -> dict[str, float]:
    """The columns with a vehicle's name, each with its doubt."""
    found = _named(rows, free, _VEHICLE)
    for column in free:
        words = set(words_of(column))
        is_composed = words & _A_VEHICLE and words & _OF_AN_ID and words <= _A_VEHICLE | _OF_AN_ID
        if is_composed and _is_filled(rows[column]):
            found.setdefault(column, _COMPOSED)
    # The earliest of equals is taken, and one word for a whole fleet may be its make.
    found = dict(sorted(found.items(), key=lambda item: rows[item[0]].n_unique() == 1))
    return {c: doubt for c, doubt in found.items() if doubt < _VAGUE or not _is_row_number(rows[c])}


def named_trips(rows: pl.DataFrame, free: Sequence[str]) -> dict[str, float]:
    """The columns with a trip's name, each with its doubt."""
    return _named(rows, free, _TRIP)


def find_labels(rows: pl.DataFrame, free: Sequence[str]) -> list[str]:
    """The columns whose cells could be IDs, the likeliest first."""
    labels = [column for column in free if _is_label(rows[column])]
    # A vehicle has several trips, so it is the ID with the fewest values.
    return sorted(labels, key=lambda c: (not _looks_like_id(rows, c), rows[c].n_unique()))


def choose_vehicle(
    trials: Trials, reading: Reading, named: Mapping[str, float], free: Sequence[str]
) -> str | None:
    """The column that parts the rows into vehicles which drive; None if each file is one."""
    rows, reading = trials.rows, reading._replace(vehicle=None, trip=None)
    whole = trials.driving(reading)
    is_mixed = whole.jump_share > _MIXED

    def candidate(column: str, doubt: float) -> Candidate[str | None]:
        driving = trials.driving(reading._replace(vehicle=column))
        cuts = _cuts(whole, rows[column])
        if doubt < _VAGUE:  # For privacy, some feeds give a vehicle a new ID every few fixes.
            cuts = max(0, cuts - int((rows[column].unique_counts() > 1).sum()))
        return Candidate(column, doubt, driving, cuts=cuts)

    candidates = [
        candidate(column, doubt)
        for column, doubt in named.items()
        if is_mixed
        or (doubt < _VAGUE and whole.quality < _SOME_DRIVING)
        or rows[column].n_unique() < 0.98 * rows[column].count()
    ]
    candidates.append(Candidate(None, _NO_COLUMN, whole))
    so_far = choose(candidates, _MARGIN).best.driving or whole
    is_shattered = is_mixed and so_far.gain < _SHATTERED * rows.height
    if not trials.sheet.named or so_far.jump_share > _MIXED or is_shattered:
        by_file = trials.steps(reading)
        for column in find_labels(rows, [column for column in free if column not in named]):
            likely = not trials.sheet.named and _looks_like_id(rows, column)
            found = candidate(column, _LIKELY if likely else _UNLIKELY)
            untangles = is_mixed and _untangles(trials, reading._replace(vehicle=column), whole)
            if untangles or (likely and _is_steady(rows[column], by_file)):
                candidates.append(found)
    choice = choose(_not_shattering(candidates), _MARGIN, _link_alike)
    if (best := choice.best.value) and best not in named and trials.sheet.named:
        trials.notes.append(Note(f"holds several vehicles, which were told apart by '{best}'"))
    return trials.settle("vehicle", choice, named, _name, lambda c: f"vehicle={c or 'none'}")


def choose_trip(
    trials: Trials, reading: Reading, named: Mapping[str, float], free: Sequence[str]
) -> str | None:
    """The column that parts a vehicle's rows into trips, and not at nearly every step."""
    rows, vehicle = trials.rows, reading.vehicle
    if vehicle and not trials.sheet.named:
        by_vehicle = trials.steps(reading)
        is_mixed = trials.driving(reading).jump_share > _MIXED
        named = {
            column: 0.0
            for column in find_labels(rows, free)
            if column != vehicle
            and _is_code(rows[column])
            and rows[[vehicle, column]].n_unique() <= 1.05 * rows[column].n_unique()
            and (is_mixed or _is_steady(rows[column], by_vehicle))
        }
    named = {column: doubt for column, doubt in named.items() if column != vehicle}
    if not named:
        return None
    whole = trials.driving(reading)
    candidates: list[Candidate[str | None]] = [
        Candidate(c, doubt, trials.driving(reading._replace(trip=c)), cuts=_cuts(whole, rows[c]))
        for c, doubt in named.items()
    ]
    candidates.append(Candidate(None, _NO_TRIP_COLUMN, whole))
    # A vehicle's driving is parted at its gaps anyway, so a close call changes little.
    choice = choose(candidates, _MARGIN, lambda *_: True)
    return trials.settle("trip", choice, named, _name, lambda c: f"trip={c or 'none'}")


def find_class(rows: pl.DataFrame, free: Sequence[str]) -> str | None:
    """The column of vehicle classes: of several, the one that names a class in most rows."""
    sure = [column for column in find_nested(free, _CLASS.split()) if _is_filled(rows[column])]
    known = {}
    for column in (*sure, *find_all(free, _PERHAPS_CLASS.split())):
        counts = as_text(rows[column]).drop_nulls().alias("word").value_counts(sort=True).head(100)
        known[column] = sum(n for word, n in counts.iter_rows() if class_code(word) != UNCLASSIFIED)
    best = max(known, key=known.__getitem__, default=None)
    return best if best and (known[best] or best in sure) else None


def _named(rows: pl.DataFrame, free: Sequence[str], names: Mapping[float, str]) -> dict[str, float]:
    found: dict[str, float] = {}
    for doubt, words in names.items():
        for column in find_nested(free, words.split()):
            # "trip.id" and "stop.id" say whose ID they are.
            if _is_filled(rows[column]) and (doubt < _VAGUE or find_all([column], words.split())):
                found.setdefault(column, doubt)
    return found


def _name(column: str | None) -> str:
    return f"'{column}'" if column else "no column"


def _cuts(whole: Driving, ids: pl.Series) -> float:
    """How much smooth driving a column's values change in the middle of."""
    before, after = ids.hash().to_numpy()[whole.rows]
    return float(whole.smoothness[(before != after) & (whole.smoothness > 0.6)].sum())


def _untangles(trials: Trials, reading: Reading, whole: Driving) -> bool:
    """Whether a column ends the jumps by making vehicles, and not by leaving every fix alone."""
    driving = trials.driving(reading)
    if driving.jump_share > whole.jump_share / 2 or driving.gain < 0:
        return False
    is_id = _looks_like_id(trials.rows, reading.vehicle or "")
    return is_id or trials.steps(reading).joined.mean() > 0.5


def _not_shattering(candidates: list[Candidate[str | None]]) -> list[Candidate[str | None]]:
    """No name makes up for losing most of the driving that another column plainly shows."""
    plain = [
        c.driving.gain
        for c in candidates
        if c.value and c.driving and c.driving.quality > _SOME_DRIVING
        if c.driving.jump_share < _MIXED
    ]
    least = _SHATTERED * max(plain) if plain else -float("inf")
    return [c for c in candidates if not (c.value and c.driving) or c.driving.gain >= least]


def _link_alike(one: Candidate[str | None], other: Candidate[str | None]) -> bool:
    """Whether two IDs make nearly the same steps of the rows."""
    first, second = (set(map(tuple, c.driving.rows.T.tolist())) for c in (one, other) if c.driving)
    return len(first ^ second) <= _FEW_STEPS * max(len(first), len(second))


def _is_filled(cells: pl.Series) -> bool:
    return not cells.dtype.is_nested() and not is_blank(cells.unique()).all()


def _looks_like_id(rows: pl.DataFrame, column: str) -> bool:
    return column == "1" or _is_code(rows[column])


def _is_label(cells: pl.Series) -> bool:
    """Whether cells could be IDs: there in every row, no measurements, and no row numbers."""
    text = as_text(cells)
    measured = text.head(2000).str.contains(r"^-?\d+[.,]\d*[1-9]\d*$|^-\d+$").any()
    return (
        not measured
        and text.null_count() < 0.1 * len(text)
        and not _is_row_number(cells)
        and (text.n_unique() < 0.98 * len(text) or cells.name == "1" or _is_code(cells))
    )


def _is_row_number(cells: pl.Series) -> bool:
    numbers = cells.cast(pl.Int64, strict=False) if cells.dtype == pl.String else cells
    if not numbers.dtype.is_integer() or numbers.has_nulls() or len(numbers) < 2:
        return False
    return (numbers.sort().diff() == 1).sum() > 0.9 * len(numbers)


def _is_code(cells: pl.Series) -> bool:
    """Whether cells look like plates or hashes, not like a status or a measurement."""
    text = as_text(cells).drop_nulls().head(200)
    coded = text.str.contains(r"\d.*[^\d.,\s]|[^\d.,\s].*\d|\d{6}") & (text.str.len_chars() >= 4)
    return coded.sum() > len(text) / 2


def _is_steady(cells: pl.Series, steps: Steps) -> bool:
    """Whether a value seldom changes in mid-journey, and is not a flag such as 'occupied'."""
    ids = as_text(cells).gather(steps.order)
    if set(ids.unique().head(3)) == {"0", "1"}:
        return False
    changes = ids.ne_missing(ids.shift()).to_numpy()[1:] & steps.joined
    return bool(changes.sum() <= 0.05 * steps.joined.sum())
