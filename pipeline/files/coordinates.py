"""Signs that a file's coordinates are not what its headings say."""

import numpy as np

from pipeline.arrays import Bools, Floats

Area = tuple[float, float, float, float]  # south, west, north, east
GLOBE: Area = (-90, -180, 90, 180)
_MARGIN_DEGREES = 0.05
_METRES_A_DEGREE = 111_195.0
_FASTEST_MPS = 70.0
_GPS_ERROR_M = 200.0


def are_swapped(lat: Floats, lon: Floats, area: Area | None) -> bool:
    """Whether next to none of the points lie in the area, and most would if they were turned."""
    known = ~np.isnan(lat + lon) & (lat != lon)
    lat, lon, area = lat[known], lon[known], area or GLOBE
    if not len(lat):
        return False
    return bool(
        are_inside(lat, lon, area).mean() < 0.05 and are_inside(lon, lat, area).mean() > 0.5
    )


def are_several_vehicles(time: Floats, lat: Floats, lon: Floats) -> bool:
    """Whether one vehicle could not have been at these places at these times."""
    time, lat, lon = np.unique(np.column_stack([time, lat, lon]), axis=0).T
    north, east = np.diff(lat), np.diff(lon) * np.cos(np.radians(lat[1:]))
    step_m, step_s = np.hypot(north, east) * _METRES_A_DEGREE, np.diff(time)
    impossible = (step_s == 0) | (step_m > _GPS_ERROR_M + _FASTEST_MPS * step_s)
    return bool(impossible.sum() > 0.1 * len(step_s))


def are_inside(lat: Floats, lon: Floats, area: Area) -> Bools:
    south, west, north, east = np.add(area, np.array([-1, -1, 1, 1]) * _MARGIN_DEGREES)
    return (lat >= south) & (lat <= north) & (lon >= west) & (lon <= east)
