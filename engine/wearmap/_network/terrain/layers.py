"""Which rasters hold ground. Downloads ship masks, counts and hillshades beside the heights."""

import re

import numpy as np
from scipy.sparse import csr_array, triu

from wearmap._base.errors import WearmapError
from wearmap._base.remarks import Note
from wearmap._network.ragged import starts_of
from wearmap._network.terrain.dem import MOST_CODES, DemSample

# All chosen.
#: Two rasters are rivals if they share this much of one's points.
_SHARED = 0.5
#: They show the same ground, perhaps in two units, if they correlate so; or are so near together.
_SAME_CORRELATION, _SAME_WITHIN = 0.9, 3.0
#: Of two rasters with many values, one is the ground if it is this many times as smooth.
_SMOOTHER = 3.0
#: Lit from 45 degrees, as is usual, level ground is shaded 255 sin 45° = 180.
_SHADES_OF_LEVEL_GROUND = (150, 200)
#: Words for heights, and for what ALOS, ASTER, Copernicus and GIS programs put beside them.
_LAYER_WORD = re.compile(
    r"(?i)(?<![a-z])(?:dem|dtm|dsm|dgm|mnt|srtm|elev|elevation|heights?|"
    r"(msk|mask|stk|num|edm|flm|hem|wbm|swb|hs|(?:hill)?shaded?|slope|aspect|ndsm|chm))(?![a-z])"
)
_PICTURE, _LEVEL, _BYTES, _CODES, _HEIGHTS = range(5)


def choose_ground(dems: list[DemSample], *, trusted: bool, remarks: list[str]) -> list[DemSample]:
    """The rasters of heights. With `trusted`, the user has said that one without a rival is."""
    kinds = [_kind(dem) for dem in dems]
    losers: set[int] = set()
    ties = []
    for a, b in _overlaps(dems):
        a, b = (b, a) if _is_named_other(dems[a]) else (a, b)
        if _name_decides(dems[a], dems[b], kinds[a]):
            losers |= {b} if _gives_way(dems[b], dems[a]) else set()
        elif kinds[a] != kinds[b]:
            a, b = (a, b) if kinds[a] > kinds[b] else (b, a)
            losers |= {b} if _gives_way(dems[b], dems[a]) else set()
        elif kinds[a] > _LEVEL and _are_as_fine(dems[a], dems[b]) and _differ(dems[a], dems[b]):
            if (winner := _more_like_ground(dems[a], dems[b])) is None:
                ties.append((a, b))
            else:
                losers.add(b if winner is dems[a] else a)
    for a, b in ties:
        if losers.isdisjoint((a, b)):
            raise WearmapError(
                f"{dems[a].name} and {dems[b].name}",
                "cover the same roads with different values, and either may be the ground",
                "Give only the file of heights as --dem.",
            )
    if losers:
        names = sorted(dems[loser].name for loser in losers)
        listed = ", ".join(names[:3]) + ", ..." * (len(names) > 3)
        remarks.append(Note(f"Not used as heights, since another raster there is: {listed}."))
    kept = [at for at in range(len(dems)) if at not in losers]
    for at in kept:
        _check_alone(dems[at], kinds[at], trusted=trusted)
    if not trusted and (odd := [dems[at].name for at in kept if _is_named_other(dems[at])]):
        remarks.append(
            f"{odd[0]} is named as a mask, a slope or another layer is, but was read as heights. "
            'If it holds none, give the DEM. If it does, set dem_unit = "m" under [network].'
        )
    return [dems[at] for at in kept]


def _is_named_other(dem: DemSample) -> bool:
    """The last such word counts, as in ``north_slope_dem`` and ``dem_slope``."""
    words = _LAYER_WORD.findall(dem.name)
    return bool(words and words[-1])


def _name_decides(ground: DemSample, other: DemSample, kind: int) -> bool:
    """Flat ground has fewer values than its layer of errors, and a slope is as smooth as ground."""
    return kind > _BYTES and _is_named_other(other) and not _is_named_other(ground)


def _kind(dem: DemSample) -> int:
    """The higher, the more like heights."""
    if dem.is_picture:
        return _PICTURE
    if np.ptp(dem.pixel) == 0:
        return _LEVEL
    if dem.is_bytes:
        return _BYTES
    return _CODES if dem.is_whole and len(np.unique(dem.pixel)) <= MOST_CODES else _HEIGHTS


def _overlaps(dems: list[DemSample]) -> list[tuple[int, int]]:
    if len(dems) < 2:
        return []
    sizes = np.array([len(dem.point) for dem in dems])
    points = np.concatenate([dem.point for dem in dems])
    covers = csr_array((np.ones(len(points), np.int32), points, starts_of(sizes)))
    shared = triu(covers @ covers.T, k=1, format="coo")
    much = shared.data >= _SHARED * np.minimum(sizes[shared.row], sizes[shared.col])
    return sorted(zip(shared.row[much].tolist(), shared.col[much].tolist(), strict=True))


def _on_shared_points(a: DemSample, b: DemSample) -> tuple[np.ndarray, np.ndarray]:
    _, in_a, in_b = np.intersect1d(a.point, b.point, assume_unique=True, return_indices=True)
    return a.height[in_a], b.height[in_b]


def _differ(a: DemSample, b: DemSample) -> bool:
    here, there = _on_shared_points(a, b)
    if np.median(np.abs(here - there)) <= _SAME_WITHIN:
        return False
    covariance = np.mean((here - here.mean()) * (there - there.mean()))
    return bool(covariance <= _SAME_CORRELATION * here.std() * there.std())


def _are_as_fine(a: DemSample, b: DemSample) -> bool:
    return bool(np.isclose(a.pixel_m, b.pixel_m, rtol=0.01))


def _gives_way(poorer: DemSample, better: DemSample) -> bool:
    """A raster that mostly lies elsewhere stays, and so does a tile that only shares an edge."""
    here, there = _on_shared_points(poorer, better)
    is_covered = len(here) >= _SHARED * len(poorer.point) or _are_as_fine(poorer, better)
    return is_covered and not np.array_equal(here, there)


def _more_like_ground(a: DemSample, b: DemSample) -> DemSample | None:
    """Ground changes little from pixel to pixel, for the range that it has."""
    favoured = []
    for one, other in ((a, b), (b, a)):
        smoother = _roughness(other) > _SMOOTHER * _roughness(one)
        # A mask of wide patches is smooth too, but has few values.
        smoother &= 2 * len(np.unique(one.pixel)) >= len(np.unique(other.pixel))
        if smoother or (_is_named_other(other) and not _is_named_other(one)):
            favoured.append(one)
    return favoured[0] if len(favoured) == 1 else None


def _roughness(dem: DemSample) -> float:
    return float(np.sqrt(np.mean(dem.rise_per_pixel**2) + dem.noise**2) / dem.pixel.std())


def _check_alone(dem: DemSample, kind: int, *, trusted: bool) -> None:
    """With no rival to compare it to, only a raster of bytes can be told from ground."""
    if kind == _PICTURE:
        raise WearmapError(
            dem.path, "holds no band of heights", "Use the DEM, not a picture of it."
        )
    if trusted or dem.unit or not dem.is_bytes:
        return
    low, high = _SHADES_OF_LEVEL_GROUND
    if kind == _LEVEL or len(np.unique(dem.pixel)) <= MOST_CODES:
        looks = "a mask: it holds bytes, and only a few values"
    elif low <= np.median(dem.pixel) <= high or _is_named_other(dem):
        looks = "a hillshade or another layer: it holds bytes, from 0 to 255"
    else:
        return
    raise WearmapError(
        dem.path,
        f"looks like {looks}",
        'Give the file of heights. If this is it, set dem_unit = "m" under [network].',
    )
