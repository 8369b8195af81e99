"""Placing the braking of sparse steps by what the roads show."""

import numpy as np

from wearmap._activity.motion import calibration
from wearmap._base.folders import read_json
from wearmap._network.graph import RoadGraph
from wearmap._schema.vocabulary import CONTROLS
from wearmap_kernels.batch import Motion
from wearmap_kernels.jit import Floats, Ints
from wearmap_kernels.tally.approaches import (
    Approaches,
    Pulls,
    find_felt,
    move_braking,
    weigh_approaches,
)
from wearmap_kernels.tally.placing import Placement


def approaches_of(graph: RoadGraph, pulls: Pulls | None = None) -> Approaches:
    """What a network shows, with the calibration's pulls unless others are given."""
    pulls = pulls or Pulls(**read_json(calibration.FOLDER / "approaches.json"))
    # Chosen, since the fit's roads have no signs: a signal stops about half of the traffic.
    signs = {"give_way": pulls.yielding, "stop": 2 * pulls.signal, "signal": pulls.signal}
    by_control = np.array([signs.get(name, 0) for name in CONTROLS], np.float32)
    links = np.column_stack(
        (
            *_directions(graph, graph.vertex_start[:-1]),
            *_directions(graph, graph.vertex_start[1:] - 2),
            np.maximum(graph.link_speed_m_s, 1),
            graph.link_road_type,
            graph.node_is_junction[graph.link_to],
        )
    )
    return Approaches(pulls, by_control[graph.piece_control], links.astype(np.float32))


def place_braking(motion: Motion, placement: Placement, approaches: Approaches) -> None:
    """Change `motion.braking_shares`."""
    weights = np.zeros(len(motion.speed_m_s), np.float32)
    route, felt = (placement.spans, placement.visits), np.empty(len(placement.visits) - 1, bool)
    find_felt(motion, *route, approaches.pulls.reach_m, felt)
    weigh_approaches(motion, *route, felt, approaches, weights)
    move_braking(motion, weights)


def _directions(graph: RoadGraph, vertex: Ints) -> tuple[Floats, Floats]:
    dx, dy = (m[vertex + 1] - m[vertex] for m in (graph.vertex_x_m, graph.vertex_y_m))
    length_m = np.maximum(np.hypot(dx, dy), 1e-9)
    return dx / length_m, dy / length_m
