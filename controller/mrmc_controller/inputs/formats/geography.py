"""Projects latitudes and longitudes to metres."""

import math
from statistics import fmean, median
from typing import Any

from mrmc_controller.inputs.formats.corrections import number_in
from mrmc_controller.inputs.formats.files import about
from mrmc_controller.inputs.formats.raw import Entry, RawNetwork
from mrmc_plugin.errors import InputError
from mrmc_plugin.validation import some_of

EARTH_RADIUS_M = 6_371_000  # the mean
FARTHEST_DEGREES = 2  # from the median, for a node to bear on the projection
WIDEST_DEGREES = 5  # of a network whose x and y are taken for degrees

Degrees = tuple[float, float]


def project(raw: RawNetwork) -> None:
    """Replace the nodes' latitudes and longitudes with positions in metres east and north.

    The projection is good to about 1% over 100 km.
    """
    heights_m = {node["id"]: _height_m(node) for node in raw.nodes if "z" in node}
    if not (places := _degrees_by_number(raw)):
        return
    set_places = [place for place in places.values() if place != (0, 0)] or [(0.0, 0.0)]
    some_lon = set_places[0][1]
    usual_lat = median(lat for lat, _ in set_places)
    usual_lon = some_lon + median(_turn(some_lon, lon) for _, lon in set_places)
    near = {
        number: (lat, lon)
        for number, (lat, lon) in places.items()
        if max(abs(lat - usual_lat), abs(_turn(usual_lon, lon))) <= FARTHEST_DEGREES
    } or places
    middle_lat, first_lon = fmean(lat for lat, _ in near.values()), next(iter(near.values()))[1]
    for number, (lat, lon) in places.items():
        east = math.radians(_turn(first_lon, lon)) * math.cos(math.radians(middle_lat))
        north = math.radians(lat - middle_lat)
        node = raw.nodes[number]
        node["position"] = [round(EARTH_RADIUS_M * one, 2) for one in (east, north)]
        if node["id"] in heights_m:
            node["position"].append(heights_m[node["id"]])
    raw.notes.append("Latitude and longitude were projected to metres.")
    if 0 < len(heights_m) < len(places):
        raw.notes.append(
            f"Only {len(heights_m)} nodes have a height. The others are taken as at 0."
        )
    for is_unset, where in (
        (True, "at 0, 0, which often means unset"),
        (False, "far from the rest"),
    ):
        strays = [n for n in places.keys() - near.keys() if (places[n] == (0, 0)) == is_unset]
        if names := [raw.nodes[number]["id"] for number in sorted(strays)]:
            raw.notes.append(
                f"{len(names)} nodes lie {where}, and their distances are rough: {some_of(names)}."
            )


def notice_degrees(raw: RawNetwork, range_m: float | None) -> None:
    """Take positions as longitude and latitude where they make no sense as metres.

    That is where they have over two decimals, and all lie close together: far from the origin,
    and well within any node's range.
    """
    placed = [node for node in raw.nodes if "position" in node]
    try:
        xs, ys = ([float(node["position"][axis]) for node in placed] for axis in (0, 1))
        span = max(max(xs) - min(xs), max(ys) - min(ys))
        least_range_m = min(float(node.get("range", range_m or math.inf)) for node in placed)
    except (ValueError, TypeError, LookupError, OverflowError):  # which is reported with the node
        return
    huddle = 0 < span <= min(WIDEST_DEGREES, math.hypot(xs[0], ys[0]) / 5, least_range_m / 2)
    if not huddle or all(round(value, 2) == value for value in (*xs, *ys)):
        return
    # GIS tools put the longitude first.
    for lats, lons, order in (
        (ys, xs, "longitude and latitude"),
        (xs, ys, "latitude and longitude"),
    ):
        if max(map(abs, lats)) <= 90 and max(map(abs, lons)) <= 180:
            for node, lat, lon in zip(placed, lats, lons, strict=True):
                node |= dict(
                    zip(("lat", "lon", "z"), (lat, lon, *node.pop("position")[2:]), strict=False)
                )
            raw.notes.append(
                f"x and y look like degrees, and are taken as {order}. Otherwise, name a table's "
                "columns, as in --columns x=NAME,y=NAME or lat=NAME,lon=NAME."
            )
            return


def _height_m(node: Entry) -> float:
    with about(f"node {node['id']!r}"):
        return number_in({"z": node.pop("z")}, "z", -EARTH_RADIUS_M, 1e9)


def _degrees_by_number(raw: RawNetwork) -> dict[int, Degrees]:
    """Remove the nodes' latitudes and longitudes, and return the valid ones by node number.

    If the file lists no links, a node with an impossible place is dropped.
    """
    places, faults = {}, {}
    for node in raw.nodes:
        given: dict[str, Any] = {key: node.pop(key) for key in ("lat", "lon") if key in node}
        if any(value is not None for value in given.values()):
            try:
                place = number_in(given, "lat", -90, 90), number_in(given, "lon", -180, 360)
                places[node["id"]] = place
            except InputError:
                faults[node["id"]] = f"{given.get('lat')!r:.30}, {given.get('lon')!r:.30}"
    if faults and len(faults) > len(places) and raw.links is None:
        name, fault = next(iter(faults.items()))
        raise InputError(f"node {name!r}: {fault} is no latitude and longitude")
    if faults:
        outcome = "are left out" if raw.links is None else "have no position"
        raw.notes.append(
            f"{len(faults)} nodes have an impossible latitude or longitude, and {outcome}: "
            f"{some_of(list(faults))}."
        )
        if raw.links is None:
            raw.keep_nodes([node["id"] not in faults for node in raw.nodes])
    return {n: places[node["id"]] for n, node in enumerate(raw.nodes) if node["id"] in places}


def _turn(from_lon: float, to_lon: float) -> float:
    return (to_lon - from_lon + 180) % 360 - 180
