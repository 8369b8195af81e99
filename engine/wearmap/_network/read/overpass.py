"""Overpass API's JSON, written again as PBF so that one reader serves all OpenStreetMap data.

An answer may give a way's nodes as elements of their own or inside it (``out geom``), may give only
the middle of an area (``out center``), and may list an element twice, once without its tags.
"""

import json
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

import osmium
from osmium.osm import mutable

from wearmap._base.errors import WearmapError
from wearmap._network.read.text import read_text

_Element: TypeAlias = dict[str, Any]
_QUERY = "End the query with 'out geom;', and save the whole answer."


def write_as_pbf(path: Path, target: Path) -> None:
    """Write the nodes, ways and relations of an answer to `target`."""
    try:
        answer = json.loads(read_text(path))
        if problem := broken_off(answer):
            raise WearmapError(path, f"Overpass {problem}", "Ask again, for a smaller area.")
        nodes, ways, relations = _gather(answer["elements"])
        if ways and not nodes:
            raise WearmapError(path, "has ways, but no positions for them", _QUERY)
        with osmium.SimpleWriter(str(target)) as writer:
            for ref, node in sorted(nodes.items()):
                place = node["lon"], node["lat"]
                writer.add_node(mutable.Node(id=ref, location=place, tags=_tags(node)))
            for ref, way in sorted(ways.items()):
                writer.add_way(mutable.Way(id=ref, nodes=way["nodes"], tags=_tags(way)))
            for ref, relation in sorted(relations.items()):
                members = [(m["type"][0], m["ref"], m.get("role", "")) for m in relation["members"]]
                writer.add_relation(mutable.Relation(id=ref, members=members, tags=_tags(relation)))
    except (ValueError, KeyError, TypeError, AttributeError, RuntimeError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise WearmapError(path, f"cannot be read as Overpass JSON ({reason})", _QUERY) from error


def broken_off(answer: Any) -> str | None:
    """Out of time or memory, Overpass still answers, with what it has and a remark."""
    remark = str(answer.get("remark", "")) if isinstance(answer, dict) else ""
    return f"broke off its answer ({remark})" if "error" in remark else None


def _gather(elements: list[_Element]) -> tuple[dict[int, _Element], ...]:
    """The nodes, ways and relations by their IDs."""
    found: dict[str, dict[int, _Element]] = {"node": {}, "way": {}, "relation": {}}
    for element in elements:
        if element["type"] in found and element.get("visible", True):
            found[element["type"]].setdefault(element["id"], {}).update(element)
    nodes, ways, relations = found.values()
    # As in an editor, what has no ID in OpenStreetMap gets a negative one.
    new_ids = count(min(0, min(nodes, default=0)) - 1, -1)
    for areas in (ways, relations):
        for ref, area in list(areas.items()):
            is_line = areas is ways and not {"highway", "route"}.isdisjoint(_tags(area))
            if not is_line and (middle := _middle(area)):
                nodes[next(new_ids)] = middle | {"tags": area.pop("tags", {})}
            if not area.get("nodes") and not area.get("members") and not is_line:
                del areas[ref]
    _add_inline_nodes(ways, nodes, new_ids)
    return {ref: node for ref, node in nodes.items() if "lon" in node}, ways, relations


def _add_inline_nodes(
    ways: dict[int, _Element], nodes: dict[int, _Element], new_ids: Iterator[int]
) -> None:
    """A position is null where the query cut the way. Without IDs, equal positions are one node."""
    by_place: dict[tuple[float, ...], int] = {}
    for way in ways.values():
        places = way.get("geometry", [])
        if "nodes" not in way:
            keys = [(place["lon"], place["lat"]) if place else () for place in places]
            way["nodes"] = [by_place.setdefault(key, next(new_ids)) for key in keys]
        for ref, place in zip(way["nodes"], places, strict=False):
            if place:
                nodes.setdefault(ref, {}).update(place)


def _middle(area: _Element) -> _Element | None:
    if box := area.get("bounds"):
        return {axis: (box[f"min{axis}"] + box[f"max{axis}"]) / 2 for axis in ("lon", "lat")}
    return area.get("center")


def _tags(element: _Element) -> dict[str, str]:
    return {key: str(value) for key, value in element.get("tags", {}).items()}
