"""What a file says about its links and positions is used, or is named as left out."""

import json
import math

import pytest
from support.commands import mrmc, saved
from support.files import links_in

from mrmc_plugin import InputError


def places_in(network):
    return {node.id: node.position for node in network.nodes}


def apart_m(network, one, other):
    return math.dist(*map(places_in(network).get, (one, other)))


def pairs_in(network):
    return {source + target: ratio for (source, target, _), ratio in links_in(network).items()}


def test_only_working_radio_links_are_kept_and_an_unknown_status_is_named(read, caplog):
    statuses = ["Working", "", "Building", "Reserved", "Dropped", "vpn", "Fiber", "flaky", "wifi"]
    rows = "".join(f"a,{number},{status}\n" for number, status in enumerate(statuses))
    assert set(pairs_in(read("source,target,link_state\n" + rows))) == {"a0", "a1", "a7", "a8"}
    assert "taken as working: 'flaky' (1)" in caplog.text
    assert "tunnels or cables, and were left out: 'vpn' (1), 'Fiber' (1)" in caplog.text


@pytest.mark.parametrize(
    ("heading", "values", "options", "expected"),
    [
        ("etx", (1, 4, "INFINITE"), {}, {"a0": 1, "a1": 0.5}),
        ("mean ETX", (1, 4, 16), {}, {"a0": 1, "a1": 0.5, "a2": 0.25}),
        ("rssi_dbm", (-55, -82, -90), {}, {"a0": 1, "a1": 1}),
        ("Signal (dBm)", (-55, -82, -90), {"sensitivity": -60}, {"a0": 1}),
        ("path loss (dB)", (60, 98, 99), {}, {"a0": 1, "a1": 1}),
        ("q", (-55, -82, -90), {"columns": ["rssi=q"]}, {"a0": 1, "a1": 1}),
    ],
)
def test_another_measure_gives_the_delivery(read, caplog, heading, values, options, expected):
    rows = "".join(f"a,{number},{value}\n" for number, value in enumerate(values))
    network = read(f"tx,rx,{heading}\n{rows}", **options)
    assert pairs_in(network) == expected
    assert len(network.nodes) == 4
    assert "not used" not in caplog.text


def test_a_delivery_prevails_over_other_measures(read, caplog):
    assert pairs_in(read("src,dst,rssi,pdr\na,b,-95,0.7\n")) == {"ab": 0.7}
    assert "not used: 'rssi'" in caplog.text


def test_a_graph_may_give_another_measure_too(read):
    edges = [{"source": "a", "target": "b", "etx": 4}, {"source": "b", "target": "c", "rssi": -99}]
    assert pairs_in(read(json.dumps({"edges": edges}))) == {"ab": 0.5, "ba": 0.5}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("src,dst,rssi\na,b,55\n", "line 2: rssi 55 is no level in dBm"),
        ("a 0,5 2,25\nb 10,5 2,25\nc 1,5 2,n/a\n", "line 3: y '2,n/a' is not a finite number"),
        ("src,dst,etx\na,b,0.5\n", "line 2: etx 0.5 is below 1"),
        ("0 nem:1 pathloss nem:2,90\n0 nem:2 pathloss 1\n", "line 2: '1' is not a path loss"),
        ('[{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": "far", "y": 0}]', "record 2: x 'far'"),
        ('// by hand\n[{"id": "a", "x": 0, "y": 0}]', "line 1, column 1: not valid JSON"),
    ],
)
def test_an_impossible_value_is_refused_with_its_place(read, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text)


@pytest.mark.parametrize(
    ("rows", "options", "expected_m"),
    [
        ("a,13.4050,52.5201\nb,13.4050,52.5211", {}, 111),
        ("a,37.7701,-122.4001\nb,37.7711,-122.4001", {"range": 45}, 111),
        ("a,13.4050,52.5201\nb,13.4050,53.5201", {"columns": ["x=x", "y=y"]}, 1),
        ("a,20.05,26.76\nb,20.05,27.76", {}, 1),  # a corner of a testbed
        ("a,0.1234,0.001\nb,0.1234,1.001", {}, 1),  # the unit square
    ],
)
def test_degrees_in_x_and_y_are_told_from_metres(read, rows, options, expected_m):
    network = read(f"id,x,y\n{rows}", **options)
    assert apart_m(network, "a", "b") == pytest.approx(expected_m, rel=0.01)


@pytest.mark.parametrize("heading", ["z", "Altitude (m)", "elevation"])
def test_degrees_may_have_a_height(read, heading):
    network = read(f"id,lat,lon,{heading}\nroof,48.1,11.5,20\nyard,48.1,11.5,2\n")
    assert apart_m(network, "roof", "yard") == 18


@pytest.mark.parametrize("heading", ["mote_no", "Sensor #", "node number", "hostname"])
def test_nodes_keep_their_own_ids(read, heading):
    assert list(places_in(read(f"{heading},x,y\n17,0,0\n4,30,0\n0,60,0\n"))) == ["17", "4", "0"]


@pytest.mark.parametrize("gap", [" ", "   ", "\t", ";"])
def test_decimal_commas_do_not_part_a_row(read, gap):
    text = "a 0,5 2,25\nb 10,5 2,25\nc 20 -2,5\n".replace(" ", gap)
    assert places_in(read(text)) == {"a": [0.5, 2.25], "b": [10.5, 2.25], "c": [20, -2.5]}


def test_names_with_spaces_are_no_decimal_commas(read):
    assert set(pairs_in(read("AP 1,2\n2,AP 3\n"))) == {"AP 12", "2AP 3"}


@pytest.mark.parametrize("as_lines", [False, True])
def test_a_list_of_records_is_a_table(read, as_lines):
    records = [
        {"name": "a", "location": {"lat": 52.52, "lng": 13.405}, "channels": [1, 6]},
        {"name": "b", "location": {"lat": 52.5203, "lng": 13.405}, "channels": [6], "note": None},
    ]
    network = read("\n".join(map(json.dumps, records)) if as_lines else json.dumps(records))
    assert apart_m(network, "a", "b") == pytest.approx(33.4, abs=0.1)
    assert [node.channels for node in network.nodes] == [[1, 6], [6]]


def test_records_may_be_links(read):
    assert pairs_in(read('[{"from": "a", "to": "b", "pdr": 0.5}]')) == {"ab": 0.5}


def test_an_event_log_gives_the_links_of_its_start(read, caplog):
    network = read(
        "# three radios\n"
        "0.0 nem:1 pathloss nem:2,90 nem:3,130\n"
        "0.0 nem:2 pathloss nem:3,90,120\n"
        "0.0 nem:2 location gps 40.03,-74.52,3.0\n"
        "9.0 nem:1 pathloss nem:3,50\n"
    )
    assert pairs_in(network) == {"12": 1, "21": 1, "23": 1}
    assert places_in(network) == {"1": None, "2": [0, 0, 3], "3": None}
    assert "'later pathloss' (1)" in caplog.text


def test_announced_subnets_are_no_nodes_and_short_names_of_qualities_count(read):
    ids = "10.0.0.1", "10.0.0.2/24", "10.1.0.0/24", "id_::/0"
    links = [{"source": ids[0], "target": target, "cost": 2.5} for target in ids[1:]]
    links[0]["properties"] = {"lq": 0.4, "nlq": 1.0}
    graph = {"type": "NetworkGraph", "metric": "etx", "nodes": [{"id": one} for one in ids]}
    network = read(json.dumps(graph | {"links": links}))
    assert [node.id for node in network.nodes] == list(ids[:2])
    assert links_in(network) == {(ids[0], ids[1], None): 1, (ids[1], ids[0], None): 0.4}


def test_a_header_cannot_act_on_the_terminal(tmp_path):
    done = mrmc("convert", saved(tmp_path / "links.csv", "fro\x1b[2Jm,to\x9b31mward,q\na,b,1\n"))
    assert r"source=fro\x1b[2Jm,target=to\x9b31mward" in done.stderr
    assert done.stderr.strip().isprintable()
