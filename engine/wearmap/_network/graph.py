"""The roads as flat arrays, which is how the kernels take them."""

from typing import NamedTuple

import numpy as np

from wearmap_kernels.jit import Bools, Floats, Ints

#: Ferries' lines, and the roads beside them, are kept as points at most this far apart.
FERRY_STEP_M = 10.0
#: Chosen: how far a ship may be from its line near the shore, and in open water.
LEAST_LEEWAY_M, MOST_LEEWAY_M = 60.0, 2500.0


class RoadGraph(NamedTuple):
    """Directed links between nodes, in metres on the network's plane.

    A link runs from junction to junction, or to where its tags change. It has a positive length
    and may be a loop. Nodes are numbered along a Z-order curve and links by their first node, so
    that neighbours on the ground are neighbours in memory. All arrays are C-contiguous and
    writable.
    """

    node_x_m: Floats  # float64 [nodes]
    node_y_m: Floats
    node_is_junction: Bools  # [nodes]: three roads or more meet here
    link_from: Ints  # int32 [links]: never falls
    link_to: Ints  # int32 [links]
    link_reverse: Ints  # int32 [links]: the link with exactly the reversed vertices; -1 if one-way
    link_length_m: Floats  # float64 [links]
    link_road_type: Ints  # uint8 [links]: position in ROAD_TYPES
    link_layer: Ints  # int8 [links]: a bridge has at least 1, a tunnel at most -1
    link_width_m: Floats  # float32 [links]: of the whole carriageway
    link_speed_m_s: Floats  # float32 [links]: the limit, or what is typical of the road type
    link_has_limit: Bools  # [links]: the speed is a mapped limit
    link_way_id: Ints  # int64 [links]
    vertex_start: Ints  # int64 [links + 1]: each link's first vertex; it has two or more
    vertex_x_m: Floats  # float64 [vertices]
    vertex_y_m: Floats
    vertex_offset_m: Floats  # float64 [vertices]: along the link; rises strictly from 0
    piece_start: Ints  # int64 [links + 1]: each link's first piece; it has one or more
    piece_end_m: Floats  # float64 [pieces]: along the link; a link's last equals its length
    piece_grade: Floats  # float32 [pieces]: rise over run, uphill positive
    piece_control: Ints  # uint8 [pieces]: the highest of CONTROLS met within it or at its end
    # Ferries are no links. Each point of their lines has x, y, its clearance from any road or
    # landing, and its line's length.
    ferry_points: Floats = np.empty((0, 4))  # float64 [points, 4]
    ferry_roads_m: Floats = np.empty((0, 2))  # float64 [points, 2]: on the roads beside them
