"""Yaw attitude of satellites, in the IGS axes: z to the Earth's centre, and x leaning to the Sun.

A satellite that follows the Sun must swing through up to half a turn at orbit noon and midnight, the faster the lower
the Sun stands over the orbit's plane (beta). Each block has its own way round that. Here a law gives the `swing`, which
is the yaw counted from the middle of the turn and rises from -90° to 90°, as a function of `past`, the orbit angle
since noon or midnight. No law keeps a state, so any station may ask for any time.

Sources: Kouba 2009 (IIA, IIR), Dilssner et al. 2011 (IIF, GLONASS-M), the Galileo satellite metadata, and Montenbruck
et al. 2015 (axes, BeiDou-2, QZS-1); the later QZSS satellites turn as in Ginan.
"""

import math
from enum import IntEnum

from rtppp.geodesy import EARTH_ROTATION, Axes, Vector, cross, dot, norm, scale, subtract, unit
from streams.gnss import SLOTS, System
from streams.kernels import kernel


class AttitudeLaw(IntEnum):
    NOMINAL = 0  # follows the Sun; how it turns and what it does in shadow is not known
    GPS_IIA = 1
    GPS_IIR = 2
    GPS_IIF = 3
    GPS_III = 4
    GLONASS_M = 5
    GALILEO_IOV = 6
    GALILEO_FOC = 7
    ORBIT_NORMAL = 8
    BEIDOU_2 = 9
    BEIDOU_CAST = 10
    BEIDOU_SECM = 11
    QZSS_1 = 12
    QZSS_2 = 13


_LAW_BY_BLOCK = {  # the first whose name begins the block's
    "BLOCK III": AttitudeLaw.GPS_III,
    "BLOCK IIF": AttitudeLaw.GPS_IIF,
    "BLOCK IIR": AttitudeLaw.GPS_IIR,
    "BLOCK I": AttitudeLaw.GPS_IIA,
    "GLONASS-M": AttitudeLaw.GLONASS_M,
    "GALILEO-1": AttitudeLaw.GALILEO_IOV,
    "GALILEO-2": AttitudeLaw.GALILEO_FOC,
    "BEIDOU-2G": AttitudeLaw.ORBIT_NORMAL,
    "BEIDOU-2": AttitudeLaw.BEIDOU_2,
    "BEIDOU-3G": AttitudeLaw.ORBIT_NORMAL,
    "BEIDOU-3M-SECM": AttitudeLaw.BEIDOU_SECM,
    "BEIDOU-3SI-SECM": AttitudeLaw.BEIDOU_SECM,
    "BEIDOU-3": AttitudeLaw.BEIDOU_CAST,
    "QZSS-2I": AttitudeLaw.QZSS_2,
    "QZSS-2A": AttitudeLaw.QZSS_2,
    "QZSS-2G": AttitudeLaw.ORBIT_NORMAL,
    "QZSS-3G": AttitudeLaw.ORBIT_NORMAL,
}
_BEIDOU_2_WITH_CAST_LAW = ("C005", "C015", "C017", "C019")  # they have not flown orbit-normal since 2017

_DEGREE = math.pi / 180
_GPS_SHADOW = 13.25 * _DEGREE  # half the angle of the Earth's shadow
_GLONASS_SHADOW = 14.2 * _DEGREE
_NO_LAW_ABOVE = math.sin(21.5 * _DEGREE)  # sine of the beta above which all but orbit-normal satellites are nominal
_BETA_DRIFT = 0.07 * _DEGREE  # over a turn; nearer than this to a threshold, the turn may have begun on its other side
_DEPARTURE = 5 * _DEGREE  # from the nominal yaw, beyond which a doubt about the law matters


def attitude_law(block: str | None, satellite: int, svn: str | None) -> AttitudeLaw:
    """The law of an ANTEX block. Without one, what the satellite's number alone tells."""
    if block is None:
        return _law_by_number(*divmod(satellite, SLOTS))
    if svn in _BEIDOU_2_WITH_CAST_LAW:
        return AttitudeLaw.BEIDOU_CAST
    if block == "QZSS":
        return AttitudeLaw.QZSS_1
    return next((law for name, law in _LAW_BY_BLOCK.items() if block.startswith(name)), AttitudeLaw.NOMINAL)


def _law_by_number(system: int, slot: int) -> AttitudeLaw:
    number = slot + 1
    if system == System.GALILEO:
        return AttitudeLaw.GALILEO_IOV if number in (11, 12, 19) else AttitudeLaw.GALILEO_FOC
    if system == System.QZSS and 2 <= number <= 4:
        return AttitudeLaw.QZSS_2
    if (system == System.BEIDOU and not 5 < number < 59) or (system == System.QZSS and number >= 7):
        return AttitudeLaw.ORBIT_NORMAL
    return AttitudeLaw.NOMINAL


@kernel
def attitude(law: int, position: Vector, velocity: Vector, sun: Vector) -> tuple[Axes, bool]:
    """`body_axes` at the `yaw_angle`, and its doubt. Far from a turn they need no angle: y is square to the Sun."""
    momentum = _angular_momentum(position, velocity)
    sun_is_high = dot(sun, momentum) ** 2 > _NO_LAW_ABOVE**2 * dot(sun, sun) * dot(momentum, momentum)
    if sun_is_high and law != AttitudeLaw.ORBIT_NORMAL:
        z = scale(-1.0, unit(position))
        y = unit(cross(z, sun))
        return (cross(y, z), y, z), False
    yaw, uncertain = yaw_angle(law, position, velocity, sun)
    return body_axes(position, velocity, yaw), uncertain


@kernel
def body_axes(position: Vector, velocity: Vector, yaw: float) -> Axes:
    """Earth-fixed x, y and z of a satellite, from its Earth-fixed velocity."""
    radial = unit(position)
    normal = unit(_angular_momentum(position, velocity))
    x = subtract(scale(math.cos(yaw), cross(normal, radial)), scale(math.sin(yaw), normal))
    return x, cross(x, radial), scale(-1.0, radial)


@kernel
def yaw_angle(law: int, position: Vector, velocity: Vector, sun: Vector) -> tuple[float, bool]:
    """The yaw from the along-track direction, and whether the satellite may well be doing something else."""
    if law == AttitudeLaw.ORBIT_NORMAL:
        return 0.0, False
    momentum = _angular_momentum(position, velocity)
    radial, normal, to_sun = unit(position), unit(momentum), unit(sun)
    sin_beta, sun_ahead, sun_above = dot(to_sun, normal), dot(to_sun, cross(normal, radial)), dot(to_sun, radial)
    if abs(sin_beta) > _NO_LAW_ABOVE:
        return math.atan2(-sin_beta, sun_ahead), False

    beta = math.asin(sin_beta)
    orbit_rate = norm(momentum) / dot(position, position)
    if law == AttitudeLaw.BEIDOU_2 or law == AttitudeLaw.QZSS_1:
        limit = (4.0 if law == AttitudeLaw.BEIDOU_2 else 20.0) * _DEGREE
        # The switch waits for a convenient place in the orbit, and beta moves by up to 1° a day.
        switching = abs(abs(beta) - limit) < _DEGREE * EARTH_ROTATION / orbit_rate
        normal_yaw = 0.0 if law == AttitudeLaw.BEIDOU_2 else math.pi  # QZS-1 flew with x backwards
        return (normal_yaw if abs(beta) < limit else math.atan2(-sin_beta, sun_ahead)), switching

    noon = sun_above > 0.0
    past = math.atan2(-sun_ahead if noon else sun_ahead, abs(sun_above))
    swing, uncertain = _swing(law, beta, past, noon, orbit_rate)
    if abs(beta) < _BETA_DRIFT and abs(swing) < math.pi / 2 - _DEPARTURE:
        uncertain = True
    yaw = -math.copysign(1.0, beta) * (math.pi / 2 + (swing if noon else -swing))
    return (yaw + math.pi) % math.tau - math.pi, uncertain


@kernel
def _angular_momentum(position: Vector, velocity: Vector) -> Vector:
    inertial = velocity[0] - EARTH_ROTATION * position[1], velocity[1] + EARTH_ROTATION * position[0], velocity[2]
    return cross(position, inertial)


@kernel
def _swing(law: int, signed_beta: float, past: float, noon: bool, orbit_rate: float) -> tuple[float, bool]:
    beta = max(abs(signed_beta), 1e-6)  # at 0 a turn would have no beginning
    nominal = _nominal(beta, past)
    degree_a_second = _DEGREE / orbit_rate  # as a yaw rate per orbit angle
    if law == AttitudeLaw.GPS_IIR:
        return _lagging(beta, past, 0.2 * degree_a_second, False), False
    if law == AttitudeLaw.GPS_IIF:
        if noon:  # its yaw bias sends it the long way round for a slightly negative beta
            swing = _lagging(beta, past, 0.11 * degree_a_second, -0.7 * _DEGREE < signed_beta < 0.0)
            return swing, swing != nominal and abs(signed_beta + 0.7 * _DEGREE) < _BETA_DRIFT
        edge = _shadow_edge(beta, _GPS_SHADOW)
        return (_nominal(beta, edge) * past / edge if abs(past) < edge else nominal), False
    if law == AttitudeLaw.GPS_III:  # an empirical law, which the makers of clocks do not all share
        swing = _nominal(beta + max(4.78 * _DEGREE - beta, 0.0) / (1 + 13_000 * math.sin(past) ** 4), past)
        return swing, abs(swing - nominal) > _DEPARTURE
    if law == AttitudeLaw.GLONASS_M:
        return _glonass(beta, past, noon, 0.25 * degree_a_second), False
    if law == AttitudeLaw.QZSS_2:
        return _centred(beta, past, 0.055 * degree_a_second), False
    if law == AttitudeLaw.GALILEO_IOV:
        return _galileo_iov(beta, past), False
    if law == AttitudeLaw.GALILEO_FOC:
        return _cosine_turn(beta, past, 4.1 * _DEGREE, 10 * _DEGREE, 5656.0 * orbit_rate)
    if law == AttitudeLaw.BEIDOU_CAST:
        period = 5740.0 if orbit_rate < 1e-4 else 3090.0  # IGSO or MEO
        return _cosine_turn(beta, past, 3 * _DEGREE, 6 * _DEGREE, period * orbit_rate)
    if law == AttitudeLaw.BEIDOU_SECM:  # as beta changes sign it changes sides, at a place that is not published
        return _nominal(max(beta, 3 * _DEGREE), past), beta < 3 * _BETA_DRIFT

    # Block IIA spins in shadow and needs half an hour to recover. An unknown satellite may do the same.
    edge = _shadow_edge(beta, _GLONASS_SHADOW if law == AttitudeLaw.NOMINAL else _GPS_SHADOW)
    recovery = 1800.0 * orbit_rate if law == AttitudeLaw.GPS_IIA else 0.0
    if not noon and edge > 0.0 and -edge < past < edge + recovery:
        return nominal, True
    slowest = 0.055 if law == AttitudeLaw.NOMINAL else 0.1
    return nominal, _lagging(beta, past, slowest * degree_a_second, False) != nominal


@kernel
def _nominal(beta: float, past: float) -> float:
    return math.atan2(math.sin(past), math.tan(beta))


@kernel
def _shadow_edge(beta: float, shadow: float) -> float:
    """The orbit angle from midnight to the edge of the shadow; 0 if the orbit misses it."""
    return math.acos(min(math.cos(shadow) / math.cos(beta), 1.0))


@kernel
def _lagging(beta: float, past: float, limit: float, backwards: bool) -> float:
    """Nominal until that takes more than the limiting rate, then at the limit until it has caught up."""
    nominal, tangent = _nominal(beta, past), math.tan(beta)
    if tangent * limit >= 1.0:
        return nominal
    half = tangent / limit / 2
    start = -math.acos(min(math.sqrt(half**2 + 1 + tangent**2) - half, 1.0))  # where the nominal rate is the limit
    if past <= start:
        return nominal
    turned = limit * (past - start)
    if backwards:
        swing = _nominal(beta, start) - turned
        return swing if swing > nominal - math.tau else nominal
    return min(_nominal(beta, start) + turned, nominal)


@kernel
def _centred(beta: float, past: float, limit: float) -> float:
    """A turn at the limiting rate, begun so early that its middle falls on noon or midnight."""
    return math.copysign(min(limit * abs(past), _nominal(beta, abs(past))), past)


@kernel
def _glonass(beta: float, past: float, noon: bool, limit: float) -> float:
    """Its noon turn is centred on noon. In shadow it goes at once to the yaw of the exit, and waits."""
    if noon:
        return _centred(beta, past, limit)
    edge = _shadow_edge(beta, _GLONASS_SHADOW)
    if abs(past) >= edge:
        return _nominal(beta, past)
    at_exit = _nominal(beta, edge)
    return min(limit * (past + edge) - at_exit, at_exit)


@kernel
def _galileo_iov(beta: float, past: float) -> float:
    """It follows a pretended Sun that keeps 2° from the orbit's plane."""
    along, across = math.cos(beta) * math.sin(past), math.sin(beta)
    reach, least = math.sin(15 * _DEGREE), math.sin(2 * _DEGREE)
    if abs(along) < reach and across < least:
        across = (least + across) / 2 + (least - across) / 2 * math.cos(math.pi * along / reach)
    return math.atan2(along, across)


@kernel
def _cosine_turn(beta: float, past: float, beta_limit: float, reach: float, period: float) -> tuple[float, bool]:
    """Half a cosine within `reach` of noon and midnight; its period is given as an orbit angle."""
    if beta >= beta_limit or abs(past) >= reach:
        return _nominal(beta, past), False
    # In an eccentric orbit (E14, E18) the half cosine does not fit the window, and the time since entry is rough.
    misfit = abs(period / (4 * reach) - 1) > 0.1
    return _nominal(beta, -reach) * math.cos(math.tau * (past + reach) / period), misfit
