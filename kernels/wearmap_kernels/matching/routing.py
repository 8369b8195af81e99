"""Shortest routes between nodes.

They come from a table of each node's nearest nodes (Yang and Gidófalvi 2018), and from Dijkstra's
search for the rare longer hop. Both give the same route.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import float32

from wearmap_kernels.jit import Ints, Records, hot, inner, record

NO_ROUTE = 1e9  # metres
NO_LINK = -2  # The first and last link of no route. It is not even the reverse of a one-way link.
_NONE: Any = np.float32(NO_ROUTE), np.int32(NO_LINK), np.int32(NO_LINK)
DM = 10.0  # Routes are in whole decimetres, so that the table and the search agree exactly.
MAX_COST_RATIO = 1.4  # No metre of road counts for more in the choice of a route.

#: A directed link.
LINK = np.dtype(
    [
        ("start", "i4"),  # node
        ("end", "i4"),
        ("reverse", "i4"),  # link, or -1
        ("layer", "i4"),
        ("length_m", "f4"),
        ("pace_s_m", "f4"),  # one over the speed limit, or the typical speed
        ("first_vertex", "i4"),
        ("last_vertex", "i4"),
    ]
)
#: The same link, as the search reads it.
ARC = record("i4", "end", "length_dm", "cost_dm")
#: A slot of the table. An empty one has node -1, and a length that no route it lacks falls below.
ROUTE = np.dtype([("node", "i4"), ("length_m", "f4"), ("first", "i4"), ("last", "i4")])
#: The best route to a node so far. It belongs to the current search if it bears its stamp.
LABEL = record("i4", "stamp", "settled", "length_dm", "cost_dm", "first", "last")
SEARCH = record("i8", "source", "stamp", "queued")


class Router(NamedTuple):
    """The routes of a network, and one thread's search, which can go on where it stopped."""

    table: Records  # ROUTE [nodes, slots]: a hash table for each source
    out_start: Ints  # int32 [nodes + 1]: the first link from each
    arcs: Records  # ARC [links]
    labels: Records  # LABEL [nodes]
    heap: Ints  # int64 [links + 2]: cost in the high half, node in the low
    search: Records  # SEARCH [1]


@inner
def _push(heap: Ints, size: int, item: int) -> None:
    slot = size
    while slot > 0 and heap[(slot - 1) >> 1] > item:
        heap[slot] = heap[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    heap[slot] = item


@inner
def _pop(heap: Ints, size: int) -> int:
    top, item, slot = heap[0], heap[size - 1], 0
    while 2 * slot + 2 < size:
        child = 2 * slot + 1
        child += heap[child + 1] < heap[child]
        if heap[child] >= item:
            break
        heap[slot] = heap[child]
        slot = child
    heap[slot] = item
    return top


@inner
def _begin(router: Router, source: int) -> None:
    search, label = router.search[0], router.labels[source]
    search.source, search.stamp, search.queued = source, search.stamp + 1, 1
    label.stamp, label.settled, label.length_dm, label.cost_dm = search.stamp, 0, 0, 0
    label.first = label.last = NO_LINK
    router.heap[0] = source


@inner
def _settle_next(router: Router) -> int:
    """Take Dijkstra's search one node further. Returns that node, or -1 for a stale entry."""
    search = router.search[0]
    node = _pop(router.heap, search.queued) & 0xFFFFFFFF
    search.queued -= 1
    here = router.labels[node]
    if here.settled:
        return -1
    here.settled = 1
    for link in range(router.out_start[node], router.out_start[node + 1]):
        arc = router.arcs[link]
        there, cost_dm = router.labels[arc.end], here.cost_dm + arc.cost_dm
        if cost_dm < 2**31 and (there.stamp != search.stamp or cost_dm < there.cost_dm):
            there.stamp, there.settled, there.cost_dm = search.stamp, 0, cost_dm
            there.length_dm = here.length_dm + arc.length_dm
            there.first, there.last = link if node == search.source else here.first, link
            _push(router.heap, search.queued, (cost_dm << 32) | arc.end)
            search.queued += 1
    return node


@inner
def home_slot(node: int, slots: int) -> int:
    """Where the table is first looked at for a node.

    Nearer nodes are stored first. So if a slot holds another, the route that was looked for costs
    more than that one's length.
    """
    # A multiplicative hash (by 2³² over the golden ratio) of all but the last two bits. Nodes with
    # neighbouring numbers lie close together on the ground, so four of them share a cache line.
    return ((((node >> 2) * 0x9E3779B1) >> 13 << 2) + (node & 3)) & (slots - 1)


@inner
def _slot(table: Records, source: int, node: int) -> int:
    """The slot that holds a route, or the empty one that would."""
    slots = table.shape[1]
    slot = home_slot(node, slots)
    while table[source, slot].node != node and table[source, slot].node >= 0:
        slot = (slot + 1) & (slots - 1)
    return slot


@hot
def fill_table(router: Router, first: int, last: int) -> None:
    """Fill half the slots of the nodes `first` to `last` with the routes to their nearest nodes."""
    table, search, slots = router.table, router.search[0], router.table.shape[1]
    for source in range(first, last):
        for slot in range(slots):
            table[source, slot].node = -1
        _begin(router, source)
        stored = 0
        while 2 * stored < slots and search.queued:
            node = _settle_next(router)
            if node >= 0:
                route, label = table[source, _slot(table, source, node)], router.labels[node]
                route.node, route.length_m = node, label.length_dm / DM
                route.first, route.last = label.first, label.last
                stored += 1
        reach_m = NO_ROUTE  # The nearest node left in the queue, less a decimetre for rounding.
        for entry in range(search.queued):
            label = router.labels[router.heap[entry] & 0xFFFFFFFF]
            if not label.settled:
                reach_m = min(reach_m, label.length_dm / DM - 0.1)
        for slot in range(slots):
            if table[source, slot].node < 0:
                table[source, slot].length_m = reach_m


@inner
def find_route(router: Router, source: int, target: int, limit_m: float) -> tuple[float, int, int]:
    """The length, first link and last link of the route between two nodes.

    A route longer than `limit_m` may be reported as `NO_ROUTE`.
    """
    route = router.table[source, _slot(router.table, source, target)]
    if route.node == target:
        return route.length_m, route.first, route.last
    if limit_m < route.length_m:
        return _NONE
    search, found = router.search[0], router.labels[target]
    if search.source != source:
        _begin(router, source)
    while not (found.stamp == search.stamp and found.settled):
        if not search.queued or router.heap[0] >> 32 > (limit_m + 1.0) * DM * MAX_COST_RATIO:
            return _NONE
        _settle_next(router)
    return float32(found.length_dm / DM), found.first, found.last
