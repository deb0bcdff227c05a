"""Each format, as tools write it and as people save it."""

import gzip
import json
import math

import networkx as nx
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from support.commands import mrmc, mrmc_json, saved
from support.files import EXPORTS, links_in
from support.networks import in_a_row

from mrmc_controller import read_network
from mrmc_plugin import InputError, Network

NODES = [
    {"id": "1", "channels": [1, 6, 11], "position": [0, 0.5], "range": 40},
    {"id": "café", "channels": [11], "position": [30.25, 0], "range": 40},
]
CSV = "id,x,y,range,channels\n1,0,0.5,40,1;6;11\ncafé,30.25,0,40,11\n"
TOML = "".join(
    "[[nodes]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in n.items()) for n in NODES
)
LINKS = "source,target,channel,delivery\na,b,1,0.5\nb,a,6,1\n"


def graph_of(nodes):
    graph = nx.Graph()
    for node in nodes:
        (x, y), channels = node["position"], ";".join(map(str, node["channels"]))
        graph.add_node(node["id"], x=float(x), y=float(y), range=node["range"], channels=channels)
    return graph


SAME_NETWORK = {
    "json": json.dumps({"nodes": NODES}),
    "yaml": yaml.safe_dump({"nodes": NODES}),
    "toml": TOML,
    "csv": CSV,
    "node-link": json.dumps(nx.node_link_data(graph_of(NODES))),
    "graphml": "\n".join(nx.generate_graphml(graph_of(NODES))),
    "semicolons": 'id;x;y;range;channels\n1;0;0,5;40;"1;6;11"\ncafé;30,25;0;40;11,0\n',
    "tabs": CSV.replace(",", "\t"),
    "spaces": CSV.replace(",", "   "),
    "typed": "Survey, May\n\n Node ID , X (m), Y (m), RANGE, Channel,\n"
    "1.0, 0, .5, 40, 1 6 11,\n,,,,\ncafé, 30.25, 0, 4e1, 11.0\n",
}
LINKED = {
    "links": LINKS,
    "k7": '{"node_count": 2}\ndatetime,src,dst,channel,pdr\nt1,a,b,1,.5\nt1,a,c,1,1\nt2,a,c,1,1\n',
    "netjson": json.dumps(
        {
            "type": "NetworkGraph",
            "metric": "ETX",
            "nodes": [{"id": name} for name in "abc"],
            "links": [
                {"source": "a", "target": "b", "cost": 4},
                {"source": "a", "target": "c", "cost": 1, "properties": {"type": "vpn"}},
            ],
        }
    ),
    **{name: json.dumps(data) for name, data in EXPORTS.items()},
    "edge list": "1 2 0.95\n1 3 0.95\n2 3 0.95\n",
    "meshviewer": json.dumps(
        {
            "nodes": [{"node_id": name} for name in "abc"],
            "links": [
                {"type": kind, "source": u, "target": v, "source_addr": at, "target_addr": v}
                | {"source_tq": 0.5, "target_tq": 1}
                for kind, u, v, at in (
                    ("wifi", "a", "b", "1"),
                    ("wifi", "a", "c", "2"),
                    ("vpn", "b", "c", "3"),
                )
            ],
        }
    ),
}


def nodes_in(description):
    return [node.model_dump(exclude_defaults=True) for node in description.nodes]


@given(
    name=st.sampled_from(sorted(SAME_NETWORK)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    padding=st.sampled_from(["", "\n\n"]),
    compress=st.sampled_from([bytes, gzip.compress]),
)
@settings(max_examples=300)
def test_every_way_of_saving_gives_the_same_network(
    read, name, encoding, line_end, padding, compress
):
    text = (padding + SAME_NETWORK[name] + padding).replace("\n", line_end)
    assert nodes_in(read(compress(text.encode(encoding)))) == NODES


@given(st.sampled_from(sorted(SAME_NETWORK | LINKED)), st.data())
@settings(max_examples=1500)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, name, data):
    text = (SAME_NETWORK | LINKED)[name]
    start = data.draw(st.integers(0, len(text)))
    noise = st.sampled_from(
        ["", "null", "[]", "{}", "-1", "1e999", "NaN", '"', "\n", ",", "true", "<", ": "]
    )
    damaged = (
        text[:start]
        + data.draw(noise | st.text(max_size=3))
        + text[start + data.draw(st.integers(0, 12)) :]
    )
    try:
        description = read(damaged)
    except InputError as error:
        assert "network: " in str(error)  # noqa: PT017
    else:
        assert all(
            math.isfinite(value) for node in description.nodes for value in node.position or ()
        )


@given(st.sampled_from(["json", "node-link", "netjson", "meshviewer", *EXPORTS]), st.data())
@settings(max_examples=500)
def test_any_value_of_the_wrong_kind_is_read_or_refused(read, name, data):
    parent = document = json.loads((SAME_NETWORK | LINKED)[name])
    key = data.draw(st.sampled_from(list(parent)))
    while parent[key] and isinstance(parent[key], dict | list) and data.draw(st.integers(0, 5)):
        parent = parent[key]
        key = data.draw(
            st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent)))
        )
    parent[key] = data.draw(
        st.sampled_from([None, [], {}, [[]], {"a": {}}, "x", -1, 10**400, math.nan, True])
    )
    try:
        assert read(json.dumps(document)).nodes
    except InputError as error:
        assert "network: " in str(error)  # noqa: PT017


def test_a_code_page_is_never_guessed(read):
    with pytest.raises(InputError, match=r"line 3 is not UTF-8 text.*--encoding"):
        read(CSV.encode("cp1252"))
    assert nodes_in(read(CSV.encode("cp1252"), encoding="cp1252")) == NODES


@pytest.mark.parametrize(
    ("name", "links"),
    [
        ("links", {("a", "b", 1): 0.5, ("b", "a", 6): 1}),
        ("k7", {("a", "b", 1): 0.25, ("a", "c", 1): 1}),  # "b" heard nothing in the second round
        ("netjson", {("a", "b", None): 0.5, ("b", "a", None): 0.5}),
        (
            "meshviewer",
            {("a", "b", 1): 0.5, ("b", "a", 1): 1, ("a", "c", 2): 0.5, ("c", "a", 2): 1},
        ),
    ],
)
def test_formats_of_links(read, name, links):
    assert links_in(read(LINKED[name])) == links


def test_graphs_keep_their_direction_and_their_tuples(read):
    for graph, count in ((nx.grid_2d_graph(1, 2), 2), (nx.DiGraph([((0, 0), (0, 1))]), 1)):
        description = read(json.dumps(nx.node_link_data(graph)))
        assert ([node.id for node in description.nodes], len(description.links)) == (
            ["0,0", "0,1"],
            count,
        )
    assert len(read("\n".join(nx.generate_graphml(nx.path_graph(2)))).links) == 2


def test_yaml_names_stay_as_typed(read):
    text = "nodes:\n- {id: no, channels: &all [1, 6]}\n- {id: 010, channels: *all}\nlinks: []"
    assert [(node.id, node.channels) for node in read(text).nodes] == [
        ("no", [1, 6]),
        ("010", [1, 6]),
    ]


def test_degrees_become_metres(read):
    a, b = read("name,latitude,longitude\na,60,10\nb,60,10.001\n").nodes
    assert math.dist(a.position, b.position) == pytest.approx(55.6, abs=0.1)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("1 0 0\n2 3 4\n", "the columns are taken as id, x, y"),
        ("id,x,y\na,0,0\n", "they share channel 1"),
        ("id,x,y,rnage\na,0,0,5\n", "These columns are not used: 'rnage'"),
        ("src,dst\nbarn,silo\nBarn,pump\n", "taken as different nodes: 'barn', 'Barn'"),
        (LINKS, "one-way link. Otherwise, pass --two-way"),
        (LINKED["netjson"], "1 links are tunnels or cables"),
        ("src,dst,pdr\na,b,0.01\n", "pass --delivery-scale"),
    ],
)
def test_each_assumption_is_said(read, caplog, text, note):
    read(text)
    assert note in caplog.text


def test_options_supply_what_is_left_out(read, tmp_path):
    [node] = read("id,x,y\na,0,0\n", range=5, channels=[1, 6]).nodes
    assert (node.range, node.channels) == (5, [1, 6])
    assert len(read("from,to\na,b\n", two_way=True).links) == 2
    assert links_in(read("src,dst,pdr\na,b,95\n", delivery_scale=0.01)) == {("a", "b", None): 0.95}
    assignment = saved(tmp_path / "radios.csv", "id,channels\na,1;6\nb,6\n")
    assert links_in(read(LINKS, assignment=assignment)) == {("b", "a", 6): 1}
    joined = read(assignment.read_text(), links=saved(tmp_path / "links.csv", "src,dst\na,b\n"))
    assert list(Network.from_description(joined).listed_links()) == [("a", "b", 6, 1)]
    draws = [nodes_in(read(CSV, radios=1, seed=seed)) for seed in (0, 0, 1)]
    assert draws[0] == draws[1] != draws[2]
    assert [n.id for n in read("src,dst\nx,y\na,b\nb,c\n", largest_island=True).nodes] == list(
        "abc"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV + "1,5,5,40,1\n", "line 4: node '1' is listed twice"),
        (CSV.replace("30.25", "inf"), "line 3: x 'inf' is not a finite number"),
        (CSV.replace("0,40,11", "0,-40,11"), "line 3: range: should be greater than or equal to 0"),
        (CSV.replace("1;6;11", "1,6,11"), "line 2: 7 values for 5 columns"),
        (CSV.replace("1;6;11", "01/06/2011x"), "line 2: channels '01/06/2011x' is not a channel"),
        ("id;x;y\na;1.234;5\n", "line 2: x '1.234' may have a decimal mark or a thousands"),
        ("id,x,X\na,1,2\n", "two columns both mean 'x'"),
        ("src,dst,pdr\na,b,95\n", "For percentages, pass --delivery-scale 0.01"),
        ("id,lat,lon\na,512,3\n", "node 'a': 512.0, 3.0 is no latitude and longitude"),
        (
            LINKED["netjson"].replace('"target": "b"', '"target": "z"'),
            "links[0]: there is no node 'z'",
        ),
        ('{"nodes": [{"id": "a", "id": "b"}]}', "the key 'id' is given twice"),
        ('{"format_version": 2, "nodes": []}', "format_version 2 is not known"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "XML entities are not accepted"),
        (CSV + "Total,30.25,0.5,80,\n", "line 4: this looks like a row of totals"),
        (CSV + "```\n", "line 4: 1 values for 5 columns"),
        ("id,x,y\n", "it holds no node"),
        ("Dear diary\n", "this is no network that mrmc knows"),
        ("\n", "the file is empty"),
    ],
)
def test_a_fault_is_named_with_its_place(read, text, message):
    with pytest.raises(InputError) as error:
        read(text)
    assert message in str(error.value)


def test_output_is_utf8_in_any_locale(tmp_path):
    ascii_only = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": 0, "PYTHONUTF8": 0}
    assert '"café"' in mrmc("convert", saved(tmp_path / "nodes.csv", CSV), **ascii_only).stdout


def test_each_unreachable_node_has_its_cause(tmp_path):
    network = in_a_row([1], [2], [2], [], [1])
    document = mrmc_json("solve", saved(tmp_path / "row.json", network), "--source", 0)
    assert document["unreachable_because"] == {
        "1": "no shared channel",
        "2": "behind another unreachable node",
        "3": "no radio",
        "4": "out of range",
    }


def test_convert_round_trips_and_schemes_are_written_in_each_format(tmp_path):
    table, converted = (
        saved(tmp_path / "in.txt", "id x y\n=a 0 0\nb 3 4\n"),
        tmp_path / "out.json.gz",
    )
    assert "Pass --range" in mrmc("solve", table, "--source", "b").stderr
    assert (
        mrmc("convert", table, "--range", 5, "--channels", "1;6", "--out", converted).returncode
        == 0
    )
    assert read_network(converted).hearers("b", 6) == ("=a",)
    for name in ("s.json", "s.csv", "s.graphml"):
        assert mrmc("solve", converted, "--source", "=a", "--out", tmp_path / name).returncode == 0
    [channel] = json.loads((tmp_path / "s.json").read_text())["forward"]["=a"]
    assert (tmp_path / "s.csv").read_text().split() == [
        "source,node,channel,frames,cost",
        f"'=a,'=a,{channel},1,1.0",
    ]
    assert list(nx.read_graphml(tmp_path / "s.graphml").edges(data="channel")) == [
        ("=a", "b", channel)
    ]


def test_an_experiment_as_windows_saves_it_reads_a_third_party_network(tmp_path):
    (tmp_path / "data").mkdir()
    saved(tmp_path / "data" / "motes.txt", "7 0 0\n8 3 4\n")
    text = "source = 7\r\nbroadcasts = 1\r\nalgorithms = ['flooding']\r\n"
    text += "[network]\r\nfile = 'data\\motes.txt'\r\nrange = 5\r\n"
    (tmp_path / "run.toml").write_bytes(text.encode("utf-16"))
    assert mrmc_json("run", tmp_path / "run.toml")["results"][0]["coverage"] == 1
