"""A Kalman filter and smoother over distance s, speed v and acceleration a.

Each second, the state x = (s, v, a) moves on as

    s <- s + v + a/2 + drift    with variance `drift_m2_s`: the receiver's error, as a random walk
    v <- v + a
    a <- φ a + process noise    with variance q, `process_var`; φ = exp(-1 s / memory_s)

or x <- F x + noise, the process noise entering along g = (0, 0, 1). An epoch may measure a position
τ seconds after it, with H = (1, τ, 0), and a speed, with H = (0, 1, 0). Each is a scalar z with its
own variance R, so nothing is inverted. The filter, with covariance P, is

    predict   x <- F x          P <- F P F' + Q
    update    c = P H'          the cross-covariance of state and measurement
              S = H c + R       the variance of the innovation z - H x; 1/S is its precision
              K = c / S         the gain
              x <- x + K (z - H x)      P <- P - c c' / S

The backward pass is the Bryson-Frazier form (Durbin and Koopman 2012, section 4.4), with a costate
r and its variance M, which they call N:

    measurement   u = (z - H x) / S - K' r      D = 1/S + K' M K
                  r <- r + H' u                 M <- (I - K H)' M (I - K H) + H' H / S
    step back     r <- F' r                     M <- F' M F
    smoothed      x + P r                       with covariance P - P M P

A measurement's residual against all the others is then u / D, with variance 1 / D.

Each step waits for the one before, so both passes run on a tile of stretches, one in each lane. A
measurement that a lane lacks gets a precision of zero, which changes nothing. Two things keep the
precision in float32: s counts from the last position that was measured, and the part of P that a
measurement pins down comes from P H' <- c R / S, which takes no difference.
"""

import math
from typing import TypeAlias

import numpy as np

from wearmap_kernels.jit import Floats, Record, Records, inner
from wearmap_kernels.lanes import Lanes, bits, lane_record, row_of, single, where

Vector: TypeAlias = tuple[Lanes, Lanes, Lanes]  # s, v, a
Matrix: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]  # ss, sv, sa, vv, va, aa

# Columns of row n of the transition table: F^n g, and then the Q of n seconds for q = 1.
RESPONSE_S, RESPONSE_V, RESPONSE_A = range(3)

#: P at the start of a stretch. Chosen: 100 m stands for unknown, and so does 10 m/s around the
#: first step's mean speed; more would drown that epoch's variance in rounding. 1 m/s² is usual.
_START_S_VAR, _START_V_VAR, _START_A_VAR = 1e4, 100.0, 1.0

#: Scratch for a row of a tile. A score and its precision are (z - H x) / S and 1 / S after the
#: filter, and u and D after the backward pass; `s_` is for the position and `v_` for the speed.
WORK = lane_record(
    *("speed_m_s", "accel_m_s2"),  # filtered, and then smoothed
    *("p_sv", "p_sa", "p_vv", "p_va", "p_aa"),  # the filtered P
    *("s_gain_s", "s_gain_v", "s_gain_a", "s_score", "s_precision"),
    *("drift_score", "drift_information"),  # r and M for s, which tell how much drift there is
    *("v_gain_s", "v_gain_v", "v_gain_a", "v_score", "v_precision"),
    *("speed_var", "accel_var", "qr_s", "qr_v", "qr_a"),  # as in STATE
)


def transition_table(memory_s: float, longest_s: int) -> Floats:
    """What 0 to `longest_s` seconds do to the state, so that a gap is crossed in one step."""
    second = np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, math.exp(-1 / memory_s)]])
    rows, response, covariance = [], np.array([0.0, 0.0, 1.0]), np.zeros((3, 3))
    for _ in range(longest_s + 1):
        rows.append([*response, *covariance[np.triu_indices(3)]])
        covariance = covariance + np.outer(response, response)
        response = second @ response
    return np.array(rows, np.float32)


@inner
def kalman_filter(tile: Records, start_m_s: Lanes, drift_m2_s: Lanes, work: Records) -> None:
    """The forward pass, which leaves in `work` what the backward pass needs."""
    zero = single(0)
    x: Vector = (zero, start_m_s, zero)
    p: Matrix = (single(_START_S_VAR), zero, zero, single(_START_V_VAR), zero, single(_START_A_VAR))
    for i in range(len(tile)):
        epoch, w = row_of(tile, i), row_of(work, i)
        x, p = _predict(x, p, epoch, drift_m2_s * epoch.gap_s + epoch.length_var_m2)

        measured, tau = epoch.step_m == epoch.step_m, epoch.offset_s  # H = (1, τ, 0)
        x = (where(measured, x[0] - epoch.step_m, x[0]), x[1], x[2])
        s, v, a = cross_cov = (p[0] + tau * p[1], p[1] + tau * p[3], p[2] + tau * p[4])
        w.s_precision = precision = where(measured, 1 / (s + tau * v + epoch.position_var), 0)
        innovation = where(measured, epoch.shift_m - x[0] - tau * x[1], 0)
        w.s_score = score = innovation * precision
        w.s_gain_s, w.s_gain_v, w.s_gain_a = _scaled(cross_cov, precision)
        x = (x[0] + s * score, x[1] + v * score, x[2] + a * score)
        vv, va, aa = p[3] - v * v * precision, p[4] - v * a * precision, p[5] - a * a * precision
        s, v, a = _scaled(cross_cov, where(measured, epoch.position_var * precision, 1))
        p = (s - tau * (v - tau * vv), v - tau * vv, a - tau * va, vv, va, aa)

        measured = epoch.speed >= 0  # H = (0, 1, 0)
        if bits(measured):
            s, v, a = cross_cov = (p[1], p[3], p[4])
            w.v_precision = precision = where(measured, 1 / (v + epoch.speed_var), 0)
            w.v_score = score = where(measured, epoch.speed - x[1], 0) * precision
            w.v_gain_s, w.v_gain_v, w.v_gain_a = _scaled(cross_cov, precision)
            x = (x[0] + s * score, x[1] + v * score, x[2] + a * score)
            ss, sa, aa = (
                p[0] - s * s * precision,
                p[2] - s * a * precision,
                p[5] - a * a * precision,
            )
            s, v, a = _scaled(cross_cov, where(measured, epoch.speed_var * precision, 1))
            p = (ss, s, sa, v, a, aa)
        w.speed_m_s, w.accel_m_s2 = x[1], x[2]
        w.p_sv, w.p_sa, w.p_vv, w.p_va, w.p_aa = p[1:]


@inner
def _predict(x: Vector, p: Matrix, epoch: Record, drift_m2: Lanes) -> tuple[Vector, Matrix]:
    """F x and F P F' + Q over n seconds, for which F = [[1, n, fs], [0, 1, fv], [0, 0, fa]]."""
    n, fs, fv, fa, q = epoch.gap_s, epoch.fs, epoch.fv, epoch.fa, epoch.process_var
    ss, sv, sa, vv, va, aa = p
    row_s, row_v, row_a = ss + n * sv + fs * sa, sv + n * vv + fs * va, sa + n * va + fs * aa
    mixed = va + fv * aa
    return (x[0] + n * x[1] + fs * x[2], x[1] + fv * x[2], fa * x[2]), (
        (row_s + (q * epoch.q_ss + drift_m2)) + (n * row_v + fs * row_a),
        row_v + q * epoch.q_sv + fv * row_a,
        fa * row_a + q * epoch.q_sa,
        vv + fv * va + q * epoch.q_vv + fv * mixed,
        fa * mixed + q * epoch.q_va,
        fa * (fa * aa) + q * epoch.q_aa,
    )


@inner
def smooth_back(tile: Records, work: Records, final: bool) -> None:
    """The backward pass. It fills speed and acceleration, and all of STATE if it is the `final`."""
    zero = single(0)
    r: Vector = (zero, zero, zero)
    m: Matrix = (zero, zero, zero, zero, zero, zero)
    for i in range(len(tile) - 1, -1, -1):
        epoch, w = row_of(tile, i), row_of(work, i)
        of_speed, of_accel = (w.p_sv, w.p_vv, w.p_va), (w.p_sa, w.p_va, w.p_aa)
        w.speed_m_s += _dot(of_speed, r)
        w.accel_m_s2 += _dot(of_accel, r)
        if final:
            w.speed_var = w.p_vv - _dot(of_speed, _times(m, of_speed))
            w.accel_var = w.p_aa - _dot(of_accel, _times(m, of_accel))

        if bits(epoch.speed >= 0):  # H = (0, 1, 0)
            gain = (w.v_gain_s, w.v_gain_v, w.v_gain_a)
            s, v, a = _times(m, gain)
            w.v_score = u = w.v_score - _dot(gain, r)
            w.v_precision = d = w.v_precision + _dot(gain, (s, v, a))
            r, m = (r[0], r[1] + u, r[2]), (m[0], m[1] - s, m[2], m[3] - 2 * v + d, m[4] - a, m[5])

        tau, gain = epoch.offset_s, (w.s_gain_s, w.s_gain_v, w.s_gain_a)  # H = (1, τ, 0)
        s, v, a = _times(m, gain)
        w.s_score = u = w.s_score - _dot(gain, r)
        w.s_precision = d = w.s_precision + _dot(gain, (s, v, a))
        r = (r[0] + u, r[1] + tau * u, r[2])
        sv, vv = m[1] - v + tau * (d - s), m[3] + tau * (tau * d - 2 * v)
        m = (m[0] - 2 * s + d, sv, m[2] - a, vv, m[4] - tau * a, m[5])

        if final:
            w.qr_s, w.qr_v, w.qr_a = _scaled(r, epoch.process_var)
        w.drift_score, w.drift_information = r[0], m[0]
        r, m = _rewind(r, m, epoch)


@inner
def _rewind(r: Vector, m: Matrix, epoch: Record) -> tuple[Vector, Matrix]:
    """Go back n seconds: F' r and F' M F."""
    n, f = epoch.gap_s, (epoch.fs, epoch.fv, epoch.fa)
    s, v, a = _times(m, f)
    sv = n * m[0] + m[1]
    information = (m[0], sv, s, n * sv + (n * m[1] + m[3]), n * s + v, _dot(f, (s, v, a)))
    return (r[0], n * r[0] + r[1], _dot(f, r)), information


@inner
def _dot(a: Vector, b: Vector) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def _times(m: Matrix, x: Vector) -> Vector:
    return _dot((m[0], m[1], m[2]), x), _dot((m[1], m[3], m[4]), x), _dot((m[2], m[4], m[5]), x)


@inner
def _scaled(a: Vector, factor: Lanes) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor
