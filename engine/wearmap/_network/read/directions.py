"""Which column of a GIS layer says which way its roads run, and what its codes mean.

Any column of codes for a direction is a candidate. But 0 and 1 may as well mean "lit" or "toll", so
each is tried on the lines, and its name counts as evidence too.
"""

import re
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._base.remarks import Note
from wearmap._network.read.cells import Cells, words_of
from wearmap._network.read.flow import Flow
from wearmap_kernels.jit import Bools, Ints


def _codes(along: str, against: str, both: str) -> dict[str, int]:
    kinds = ((1, along), (-1, against), (0, both))
    return {code: sense for sense, codes in kinds for code in codes.split()}


#: These mean nothing but a direction.
_PLAIN = _codes(
    along="ft forward forwards fwd oneway one_way with in_direction indirection "
    "same_direction sens_direct 正向 顺行",
    against="tf reverse backward backwards bwd rev against in_opposite_direction "
    "inoppositedirection opposite_direction sens_inverse 逆向 反向 逆行",
    both="both both_ways both_directions twoway two_way tw bidirectional double_sens "
    "bothdirections 双向",
)
_SENSES = _PLAIN | _codes(
    along="yes y true t 1 ja oui si sí wahr vrai 是",
    against="-1",
    both="no n false f 0 2 b unknown none null nan reversible alternating nein non falsch faux 否",
)
#: Geofabrik and HERE write F(rom), T(o) and B(oth), where others mean False and True.
_FROM_AND_TO = {"f": 1, "t": -1}
#: Words for the two-way roads among codes that are not known.
_BOTH_WAYS = re.compile(r"both|two_?way|bidir|双向")
#: A street's name or side, which a column called "dir" holds as often as the traffic's direction.
_COMPASS = re.compile(r"[nsewo]{1,3}b?|(north|south)?_?(east|west)?_?(bound)?|[东南西北]+")
_AS_TAG = {1: "yes", -1: "-1", 0: "no"}
_IN_WORDS = {1: "as drawn", -1: "against the drawing", 0: "both ways"}

_ONE_WAY_NAME = re.compile(
    r"(is)?(oneway(yn|flag|code|dir|ind)?|einbahn\w*|sensunique|sentidounico|sensounico|单行\w*)"
    r"|dirtravel|trafdir|directed"
)
_TWO_WAY_NAME = re.compile(r"(is)?(twoway|bidir\w*|bothways|双向)")
_DIRECTION_WORD = re.compile(
    r"\w*dir|direc(?!tor|cion)\w*|direz\w*|\w*richt(ung|ing)|sens|senso|sentido|flow|ow|oneway|\w*方向"
)
#: Columns about other traffic, and osmnx's and GMNS's flags of how a line is drawn.
_OTHER_TRAFFIC = re.compile(
    r"(?i):|bike|bicycle|cycl|bus(?!i)|psv|ped|foot|walk|rail|tram|park|^reversed$|^dir_?flag$"
)
_OTHER_FLAG = re.compile(
    r"(?i)toll|^lit$|light|paved|surface|bridge|tunnel|layer|level|lane|ramp|link|round|access"
    r"|private|public|truck|hgv|urban|rural|ferry|active|valid|status|version|class|type|zone"
    r"|id$|^is_|^has_|^(from|to)|count|flag"
)
#: pgRouting closes a direction with a negative cost, and osm2po with this one.
_CLOSED_COST = 1e6
#: OpenStreetMap's own one-way column has the odd stray value, which routers read as two-way. More
#: than this share of unknown values is a coding that wearmap does not know.
_STRAY_SHARE = 0.01

# Chosen. With their true directions, eight towns strand 1 to 13 % of their lines.
#: A reading that strands more makes no road network.
_MOST_STRANDED = 0.3
#: It loses to one that strands this much less, as a factor and as a share.
_FEWER_TIMES, _FEWER_BY = 3.0, 0.02
#: Of so many one-way lines beside another, this share or more run against it: 0.62 to 0.82 in eight
#: towns, and about 0.5 for lines picked at random. But main roads give as much.
_FEWEST_PAIRED, _OPPOSED_SHARE = 50, 0.6
#: A column's signs tell a direction if they raise that share by this.
_OPPOSED_GAIN = 0.1
_SAME_BUT_FOR = 0.02
#: No coding of directions has more codes, or higher numbers.
_MOST_CODES = 6
#: What a column's name and codes say by themselves.
_NOTHING, _DIRECTION, _ONE_WAY = range(3)
_NAME_IT = 'roads_columns = {{oneway = "{}"}} under [network]'


class _Reading(NamedTuple):
    name: Any
    says: int
    sense: Ints  # of each feature
    stranded: float


def choose_direction_column(
    cells: Cells, taken: set[Any], flow: Flow, is_road: Bools, source: str, remarks: list[str]
) -> Any:
    """The column, of those not `taken`, that clearly gives the direction; None if none does."""
    readings, unreadable = [], []
    for name in cells.frame.columns:
        if name in taken or _OTHER_TRAFFIC.search(str(name)):
            continue
        shares = cells.shares.get(name)
        says = _says(name, shares or {})
        if shares is None or not _is_readable(shares, says):
            if says or any(map(_BOTH_WAYS.match, shares or ())):
                unreadable.append((says, name))
        elif says or "-1" in shares or not _OTHER_FLAG.search(str(name)):
            sense = _senses(cells, name, _meanings(cells, name))
            if not says and _signs_tell(sense, flow, is_road):
                says = _DIRECTION
            if says == _ONE_WAY or sense.any():
                stranded = flow.stranded(sense, is_road) if sense.any() else 0.0
                readings.append(_Reading(name, says, sense, stranded))

    # A column of one-ways that is blank says that there are none, unless another knows better.
    likely = [r for r in readings if cells.shares[r.name] and _is_likely(r)]
    if not likely:
        if named := [name for says, name in unreadable if says == _ONE_WAY]:
            return named[0]  # Reading it says what is wrong with it.
        _ask_about_flags(readings, flow, is_road, source)
        _warn_of_unused(cells, readings, [name for _, name in unreadable], remarks)
        return next((r.name for r in readings if r.says == _ONE_WAY), None)
    chosen = _winner(likely, source)
    if chosen.stranded > _MOST_STRANDED and not _fits_otherwise(cells, chosen.name, flow, is_road):
        remarks.append(
            f"With the one-way roads of column '{chosen.name}', {chosen.stranded:.0%} of the roads "
            "cannot be reached or cannot be left. If it is not the direction, name another column "
            f"or none, as in {_NAME_IT.format('none')}."
        )
    if chosen.says != _ONE_WAY or len(likely) > 1 or not _has_one_way_name(chosen.name):
        meanings = _meanings(cells, chosen.name)
        codes = [code for code in cells.shares[chosen.name] if code in meanings]
        mapping = ", ".join(f"{code} is {_IN_WORDS[meanings[code]]}" for code in codes)
        remarks.append(Note(f"The roads' directions are from column '{chosen.name}': {mapping}."))
    return chosen.name


def _has_one_way_name(name: Any) -> bool:
    return _ONE_WAY_NAME.fullmatch("".join(words_of(name))) is not None


def _has_two_way_name(name: Any) -> bool:
    return _TWO_WAY_NAME.fullmatch("".join(words_of(name))) is not None


def _says(name: Any, shares: dict[str, float]) -> int:
    if _has_one_way_name(name) or _has_two_way_name(name):
        return _ONE_WAY
    plain = set(shares) & set(_PLAIN)
    is_plain = len(plain) > 1 or bool(plain & {"oneway", "one_way"}) or {"ft", "b"} <= set(shares)
    if (is_plain or {"f", "t", "b"} <= set(shares)) and _is_readable(shares, _ONE_WAY):
        return _ONE_WAY
    return _DIRECTION if any(map(_DIRECTION_WORD.fullmatch, words_of(name))) else _NOTHING


def _is_readable(shares: dict[str, float], says: int) -> bool:
    unknown = sum(share for code, share in shares.items() if code not in _SENSES)
    if says == _ONE_WAY:
        return unknown <= _STRAY_SHARE
    # Elsewhere 2 may be a count, or mean "against the drawing".
    return not unknown and "2" not in shares


def _runs_in_pairs(sense: Ints, flow: Flow, is_road: Bools, least: float = _OPPOSED_SHARE) -> bool:
    opposed, paired = flow.opposed(sense, is_road)
    return paired >= _FEWEST_PAIRED and opposed >= least


def _signs_tell(sense: Ints, flow: Flow, is_road: Bools) -> bool:
    """Whether turning the lines marked -1 makes pairs of them, as a level of -1 would not."""
    if not (sense < 0).any():
        return False
    unsigned = flow.opposed(np.abs(sense), is_road)[0]
    return _runs_in_pairs(sense, flow, is_road, max(_OPPOSED_SHARE, unsigned + _OPPOSED_GAIN))


def _is_likely(reading: _Reading) -> bool:
    makes_network = reading.stranded <= _MOST_STRANDED
    return reading.says == _ONE_WAY or (reading.says == _DIRECTION and makes_network)


def _ask_about_flags(readings: list[_Reading], flow: Flow, is_road: Bools, source: str) -> None:
    """Stop at a flag that behaves as one-way roads do, since a flag for main roads does so too."""
    names = [
        r.name
        for r in readings
        if r.stranded <= _MOST_STRANDED and _runs_in_pairs(r.sense, flow, is_road)
    ]
    if names:
        raise WearmapError(
            source,
            f"column {' or '.join(map(repr, map(str, names)))} may mark the one-way roads, but "
            "neither its name nor its codes say so",
            f'If it does, set {_NAME_IT.format(names[0])}; if not, set that to "none".',
        )


def _winner(likely: list[_Reading], source: str) -> _Reading:
    """The lines decide first, then what names and codes say, then which reading is the fuller."""
    # A column without any one-way strands nobody, which is no merit.
    least = min((r.stranded for r in likely if r.sense.any()), default=0.0)
    close = [r for r in likely if r.stranded <= _FEWER_TIMES * least + _FEWER_BY]
    most = max((r.says for r in close if r.sense.any()), default=_NOTHING)
    close = [r for r in close if r.says >= most]
    close.sort(key=lambda r: (-np.count_nonzero(r.sense < 0), r.stranded, str(r.name)))
    best = close[0]
    # One that only says "one-way" agrees with one that says which way.
    rivals = [
        r
        for r in close[1:]
        if np.mean(r.sense != (best.sense if (r.sense < 0).any() else np.abs(best.sense)))
        > _SAME_BUT_FOR
    ]
    if rivals:
        names = " and ".join(f"'{r.name}'" for r in (best, *rivals))
        raise WearmapError(
            source,
            f"the columns {names} may each say which way the roads run, and disagree",
            f"Name one, as in {_NAME_IT.format(best.name)}.",
        )
    return best


def _warn_of_unused(
    cells: Cells, readings: list[_Reading], unreadable: list[Any], remarks: list[str]
) -> None:
    """Name the columns that may be the direction all the same. Bearings and N, S, E, W are not."""
    names = [name for name in unreadable if _may_be_directions(cells.shares.get(name, {}))]
    for name, says, sense, stranded in readings:
        if sense.any() and (says or (stranded <= _MOST_STRANDED and not sense.all())):
            names.append(name)
    if names:
        remarks.append(
            "No column of the roads clearly gives their direction, so none was used. If it is "
            f"{' or '.join(map(repr, map(str, names[:4])))}, code it as 1 (as drawn), -1 (against "
            f"the drawing) and 0 (both ways), and set {_NAME_IT.format(names[0])}; if not, set it "
            'to "none".'
        )


def _may_be_directions(shares: dict[str, float]) -> bool:
    is_bearing = any(code.isdigit() and int(code) > _MOST_CODES for code in shares)
    is_compass = all(map(_COMPASS.fullmatch, shares))
    return len(shares) <= _MOST_CODES and not is_bearing and not is_compass


def settle_meanings(
    cells: Cells, name: Any, flow: Flow | None, is_road: Bools, remarks: list[str]
) -> dict[str, int]:
    """What each code means. Where files use some in two ways, both are tried on the lines."""
    usual, codes = _meanings(cells, name), set(cells.shares.get(name, ()))
    changes = {} if _has_two_way_name(name) else _other_meanings(codes, usual)
    if flow is None or not changes:
        return usual
    as_usual, as_other = (_senses(cells, name, each) for each in (usual, usual | changes))
    if not flow.can_judge(is_road) or flow.stranded(as_other, is_road) > _MOST_STRANDED:
        return usual
    other = ", ".join(f"{code} is {_IN_WORDS[sense]}" for code, sense in changes.items())
    is_a_flag = not (as_other < 0).any() and "-1" not in changes
    if flow.stranded(as_usual, is_road) > _MOST_STRANDED or _signs_tell(as_other, flow, is_road):
        remarks.append(Note(f"In the roads' column '{name}', {other}, as the lines show."))
        return usual | changes
    if not is_a_flag:
        read = ", ".join(f"{code} is {_IN_WORDS[usual[code]]}" for code in changes)
        remarks.append(
            f"The roads' column '{name}' was read so that {read}, but the lines would also make a "
            f"network if {other}. To settle it, code the column as FT (as drawn), TF (against the "
            "drawing) and B (both ways)."
        )
    return usual


def _fits_otherwise(cells: Cells, name: Any, flow: Flow, is_road: Bools) -> bool:
    return settle_meanings(cells, name, flow, is_road, []) != _meanings(cells, name)


def _other_meanings(codes: set[str], usual: dict[str, int]) -> dict[str, int]:
    if {"1", "2"} <= codes and "-1" not in codes:
        return {"2": -1}
    if "-1" in codes and codes <= {"-1", "0"}:  # Access and VBA write True as -1.
        return {"-1": 1}
    if {"f", "t"} <= codes and "b" not in codes:
        return _FROM_AND_TO if usual["f"] == 0 else {"f": 0, "t": 1}
    return {}


def _meanings(cells: Cells, name: Any) -> dict[str, int]:
    if _has_two_way_name(name):
        return {
            code: sense if code in _PLAIN else 1 - abs(sense) for code, sense in _SENSES.items()
        }
    has_both = "b" in cells.shares.get(name, ()) or cells.find("fclass") is not None
    return _SENSES | _FROM_AND_TO if has_both else _SENSES


def _senses(cells: Cells, name: Any, meanings: dict[str, int]) -> Ints:
    senses = cells.codes(name).replace_strict(meanings, default=0, return_dtype=pl.Int8)
    return senses.fill_null(0).to_numpy()


def one_way_tags(cells: Cells, name: Any, meanings: dict[str, int], source: str) -> pl.Series:
    """A column of directions as OpenStreetMap's `oneway`."""
    codes = cells.codes(name)
    unknown = (~codes.is_in(list(meanings))).arg_true()
    if len(unknown) > _STRAY_SHARE * len(codes):
        raise WearmapError(
            f"{source}, column '{name}'",
            f"'{cells.text(name)[unknown[0]]}' does not say which way a road runs",
            "Recode the column as yes (as drawn), -1 (against the drawing) and no (both ways).",
        )
    return codes.replace({code: _AS_TAG[sense] for code, sense in meanings.items()})


def one_way_of_costs(cost: pl.Series | None, reverse_cost: pl.Series) -> pl.Series:
    """OpenStreetMap's `oneway`, from a router's costs of going with and against the drawing."""
    only_along = _is_closed(reverse_cost)
    oneway = only_along.cast(pl.String)
    if cost is None:
        return oneway
    return oneway.set((_is_closed(cost) & ~only_along).fill_null(False), "-1")


def _is_closed(cost: pl.Series) -> pl.Series:
    cost = cost.cast(pl.Float64, strict=False)
    return (cost < 0) | (cost >= _CLOSED_COST)
