"""The coefficients of the matcher's model."""

from typing import NamedTuple


class Hmm(NamedTuple):
    """The coefficients of the equations in `viterbi`. A cost is a negative log-likelihood.

    Each trip has its own, as a record with these fields, since the lengths grow with its noise.
    """

    # Which fixes are observations, and which roads are their states.
    radius_m: float  # no road further than this from a fix is a candidate,
    margin_m: float  # nor one this much further than the nearest
    spacing_m: float  # a fix closer than this to those just before adds nothing but noise,
    in_line_m: float  # nor does one this close to the line between its neighbours,
    stride_m: float  # if those are no further apart than this
    swerve_m_s2: float  # a fix that would take a harder swerve to reach is an outlier
    # Emission costs.
    sigma_m: float  # σ, of a fix from its road
    heading_cost: float  # of a link at right angles to the course
    speeding_from: float  # from this multiple of a road's speed, driving grows unlikely,
    speeding_cost: float  # by this for each further multiple
    slow_road_cost: float  # most driving is on the faster of two parallel roads
    stop_cost: float  # of halting far from a link's end, where nothing calls for it
    off_road_cost: float
    # Transition costs.
    detour_m: float  # β, the scale of route length less straight distance, is this,
    detour_per_m: float  # plus this times the straight distance,
    detour_m_s: float  # plus this times the fix interval
    drift_m: float  # scale of the change in a fix's residual from the last one's
    drift_memory_s: float  # τ: after this long, half of the residual is new
    turn_round_cost: float
    leave_cost: float  # of leaving the roads, and again of coming back
    max_speed_m_s: float  # no faster route is tried
    # The search.
    beam: float  # states that cost this much more than the best are pruned
    tie_cost: float  # a path on another level that is this close makes a fix ambiguous
