"""Vectors and the ellipsoid. A vector is a tuple, which costs a kernel no allocation."""

import math
from typing import Any, TypeAlias

from streams.kernels import kernel

Vector: TypeAlias = tuple[float, float, float]
Axes: TypeAlias = tuple[Vector, Vector, Vector]

SEMI_MAJOR_AXIS = 6_378_137.0  # m, GRS80
FLATTENING = 1 / 298.257222101
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)
EARTH_ROTATION = 7.2921151467e-5  # rad/s
EARTH_GM = 3.986004418e14  # m³/s²


@kernel
def vector(values: Any) -> Vector:
    """The first three values of an array."""
    return float(values[0]), float(values[1]), float(values[2])


@kernel
def store(target: Any, a: Vector) -> None:
    """Write a vector into the first three places of an array."""
    target[0], target[1], target[2] = a


@kernel
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scale(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@kernel
def unit(a: Vector) -> Vector:
    return scale(1.0 / norm(a), a)


@kernel
def project(axes: Axes, a: Vector) -> Vector:
    """The components of `a` along three axes."""
    return dot(axes[0], a), dot(axes[1], a), dot(axes[2], a)


@kernel
def compose(axes: Axes, components: Vector) -> Vector:
    """The vector that has these components along three axes."""
    return add(add(scale(components[0], axes[0]), scale(components[1], axes[1])), scale(components[2], axes[2]))


@kernel
def to_geodetic(position: Vector) -> Vector:
    """Latitude, longitude and ellipsoidal height (Bowring 1976; good to 0.1 mm up to 100 km)."""
    x, y, z = position
    radius = math.hypot(x, y)
    reduced = math.atan2(z, radius * (1 - FLATTENING))
    latitude = math.atan2(
        z + ECCENTRICITY_SQUARED * SEMI_MAJOR_AXIS / (1 - FLATTENING) * math.sin(reduced) ** 3,
        radius - ECCENTRICITY_SQUARED * SEMI_MAJOR_AXIS * math.cos(reduced) ** 3,
    )
    sine = math.sin(latitude)
    height = radius * math.cos(latitude) + z * sine - SEMI_MAJOR_AXIS * math.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    return latitude, math.atan2(y, x), height


@kernel
def from_geodetic(latitude: float, longitude: float, height: float) -> Vector:
    normal = SEMI_MAJOR_AXIS / math.sqrt(1 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)
    radius = (normal + height) * math.cos(latitude)
    z = (normal * (1 - ECCENTRICITY_SQUARED) + height) * math.sin(latitude)
    return radius * math.cos(longitude), radius * math.sin(longitude), z


@kernel
def local_axes(latitude: float, longitude: float) -> Axes:
    """East, north and up as Earth-fixed unit vectors."""
    sin_lat, cos_lat = math.sin(latitude), math.cos(latitude)
    sin_lon, cos_lon = math.sin(longitude), math.cos(longitude)
    return (
        (-sin_lon, cos_lon, 0.0),
        (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
        (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
    )


@kernel
def azimuth_elevation(local: Axes, direction: Vector) -> tuple[float, float]:
    """Of an Earth-fixed unit vector. Azimuth runs clockwise from north, from 0 to 2π."""
    east, north, up = project(local, direction)
    return math.atan2(east, north) % math.tau, math.asin(min(max(up, -1.0), 1.0))
