"""Other tools' maps and graphs, odd records and all."""

import json
import math
from xml.etree import ElementTree

import pytest
from support.commands import mrmc, saved
from support.files import EXPORTS, links_in, olsr_link

from mrmc_plugin import InputError

BOTH_WAYS = {("a", "b", None): 1, ("b", "a", None): 1}
VIS_LINKS = {("a", "b", 1): 0.8, ("b", "a", 1): 1, ("a", "c", 2): 0.5, ("c", "a", 2): 0.5}


def netjson(*links, nodes=({"id": "a"}, {"id": "b", "local_addresses": ["b2"]})):
    listed = [{"source": u, "target": v, "cost": 1, **more} for u, v, more in links]
    return json.dumps({"type": "NetworkGraph", "metric": "ETX", "nodes": nodes, "links": listed})


def meshviewer(kind="wifi", **location):
    link = {"source": "a", "target": "b", "source_tq": 1, "target_tq": 1, "type": kind}
    places = {"a": {"latitude": 10, "longitude": 20}, "b": location}
    nodes = [{"node_id": name, "location": place} for name, place in places.items()]
    return json.dumps({"nodes": nodes, "links": [link]})


def graphml(keys, data, node=""):
    edge = f'<edge source="a" target="b">{data}</edge>'
    return f'<graphml>{keys}<graph><node id="a">{node}</node><node id="b"/>{edge}</graph></graphml>'


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    ("name", "links"),
    [
        (
            "olsr",
            {("a", "b", None): 0.5, ("b", "a", None): 0.9}
            | {("b", "c", None): 0.25, ("c", "b", None): 1},
        ),
        ("vis", VIS_LINKS),
        ("d3", BOTH_WAYS),
        ("meshnet-lab", {("1", "2", None): 0.5, ("2", "1", None): 1}),
    ],
)
def test_each_export(read, name, links, indent):
    assert links_in(read(json.dumps(EXPORTS[name], indent=indent))) == links


def test_netjson_with_no_cost_at_all_is_a_plain_graph(read, caplog):
    assert links_in(read(netjson(("a", "b", {})).replace(', "cost": 1', ""))) == BOTH_WAYS
    assert "No link has a cost, so links are taken as perfect" in caplog.text


def test_the_lines_that_vis_prints(read):
    records = [
        {"primary": "a"},
        {"secondary": "a2", "of": "a"},
        {"router": "a", "gateway": "phone", "label": "TT"},
        *(
            {"router": u, "neighbor": v, "label": metric}
            for u, v, metric in (("a", "b", "1.25"), ("a2", "c", "2"), ("b", "a", "1"))
        ),
    ]
    assert links_in(read("\n".join(map(json.dumps, records)))) == VIS_LINKS
    assert links_in(read(json.dumps(records))) == VIS_LINKS


def test_vis_s_algorithm_is_checked(read):
    assert links_in(read(json.dumps(EXPORTS["vis"] | {"algorithm": 4.0}))) == VIS_LINKS
    with pytest.raises(InputError, match="IV's metric"):
        read(json.dumps(EXPORTS["vis"] | {"algorithm": 5}))


@pytest.mark.parametrize("written", [float, str])
def test_meshnet_lab_s_x_and_y_are_degrees(read, written):
    nodes = [{"id": v, "x": written(50 + v / 1000), "y": written(12)} for v in (1, 2, 3)]
    one, other, _ = read(json.dumps(EXPORTS["meshnet-lab"] | {"nodes": nodes})).nodes
    assert math.dist(one.position, other.position) == pytest.approx(111, abs=1)


@pytest.mark.parametrize(
    "graph",
    [
        {"nodes": [{"id": v, "name": v.upper()} for v in "ab"]},
        {"nodes": [{"id": v} for v in "ab"], "links": [{"source": 0, "target": 1, "value": 3}]},
        {"nodes": [{"id": v} for v in "ab"], "links": [{"source": "0", "target": 1.0}]},
        {"nodes": [{"id": "a", "x": math.nan, "y": 1}, {"id": "b"}]},
        {"links": [{"source": {"id": "a", "x": 1}, "target": {"id": "b", "x": 2}}]},
        {"nodes": [{"id": "a", "x": None, "y": 1, "group": 1}, {"id": "b"}, {"id": "a"}]},
    ],
)
def test_node_link_json_as_d3_has_it(read, graph):
    plain = {"links": [{"source": "a", "target": "b"}]}
    assert links_in(read(json.dumps(plain | graph))) == BOTH_WAYS


def test_places_that_count_from_1_are_not_shifted(read):
    nodes = [{"name": f"n{number}"} for number in range(20)]
    links = [{"source": place, "target": place + 1} for place in range(1, 20)]
    with pytest.raises(InputError, match="there is no node '1'"):
        read(json.dumps({"nodes": nodes, "links": links}))


def test_our_own_format_stays_strict_and_one_way(read):
    nodes, link = [{"id": v, "channels": [1]} for v in "ab"], {"source": "a", "target": "b"}
    bare = json.dumps({"nodes": [{"id": v} for v in "ab"], "links": [link]})
    assert links_in(read(bare, channels=[1])) == {("a", "b", None): 1}
    for fault, message in ({"target": "a"}, "linked to itself"), ({"name": "x"}, "unknown key"):
        with pytest.raises(InputError, match=message):
            read(json.dumps({"nodes": nodes, "links": [link | fault]}))
    with pytest.raises(InputError, match="did you mean 'channels'"):
        read(json.dumps({"nodes": [{"id": "a", "chanels": [1]}], "links": [link]}))


@pytest.mark.parametrize(
    ("odd", "note"),
    [
        (("a", "b", {"cost": 1.5}), "run beside another. The better one is kept"),
        (("a", "b2", {}), "1 links name a node by another of its addresses"),
        (("b", "b2", {}), "1 links lead from a node to itself"),
        (("a", "z", {}), "links[1]: there is no node 'z'"),
        (("a", "b", {"cost": None}), "1 of the 2 links cannot be used"),
    ],
)
def test_one_odd_link_of_a_map_is_dropped_or_corrected(read, caplog, odd, note):
    assert links_in(read(netjson(("a", "b", {}), odd))) == BOTH_WAYS
    assert note in caplog.text


def test_many_odd_links_are_refused(read):
    with pytest.raises(
        InputError, match=r"links\[1\]: there is no node 'y'. That makes 2 of the 3"
    ):
        read(netjson(("a", "b", {}), ("a", "y", {}), ("a", "z", {})))
    with pytest.raises(InputError, match=r"topology\[0\]: linkQuality 255 is not"):
        read(json.dumps({"topology": [olsr_link("a", "b", 255, 255)]}))


def test_a_link_that_is_down_is_left_out(read, caplog):
    assert list(read(netjson(("a", "b", {"properties": {"status": "down"}}))).links) == []
    assert "1 links are marked as down" in caplog.text


def test_olsr_s_qualities_prevail_over_the_cost(read):
    qualities = {"cost": 2, "properties": {"link_quality": 1, "neighbor_link_quality": 0.5}}
    assert links_in(read(netjson(("a", "b", qualities)))) == BOTH_WAYS | {("a", "b", None): 0.5}


@pytest.mark.parametrize("head", [{"type": " networkgraph"}, {"type": None, "protocol": "OLSR"}])
def test_netjson_s_cost_holds_with_an_odd_type_and_no_qualities(read, head):
    unknown = {"cost": 4, "properties": {"link_quality": None, "neighbor_link_quality": None}}
    graph = json.loads(netjson(("a", "b", unknown))) | head
    assert links_in(read(json.dumps(graph))) == dict.fromkeys(BOTH_WAYS, 0.5)


def test_an_impossible_location_costs_only_that_position(read, caplog):
    network = read(meshviewer(latitude=10, longitude=20_001_000))
    assert ([node.position for node in network.nodes], len(network.links)) == ([[0, 0], None], 2)
    assert "1 nodes have an impossible latitude or longitude, and have no position" in caplog.text


def test_a_link_of_another_type_is_named_and_can_be_kept(read, caplog):
    assert list(read(meshviewer("other")).links) == []
    assert "not known to be radio, and were left out: 'other' (1)" in caplog.text
    assert len(read(meshviewer("other"), keep_types=["other"]).links) == 2


@pytest.mark.parametrize("keys", ["", '<key id="delivery" for="edge"/>'])
def test_graphml_data_with_no_declared_name_goes_by_its_key(read, keys):
    assert read(graphml(keys, '<data key="delivery">0.1</data>')).links[0].delivery == 0.1


def test_yed_s_drawings_are_not_lost_in_silence(read, caplog):
    read(graphml("", "", '<data key="d6"><Shape><NodeLabel>gateway</NodeLabel></Shape></data>'))
    assert "1 drawings, as yEd writes them, are not used" in caplog.text
    assert "'a is gateway'" in caplog.text


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("CNML", '<?xml version="1.0"?>\n<cnml version="0.1"><network/></cnml>'),
        ("GML", "graph [\n  node [\n    id 0\n  ]\n  edge [\n source 0\n target 0\n ]\n]\n"),
        ("a hopglass", '{"version": 1, "batadv": {"nodes": [], "links": []}}'),
        ("a hopglass", '{"version": 2, "nodes": [{"nodeinfo": {"node_id": "a"}}]}'),
        ("Pajek", "*Vertices 2\n*Edges\n1 2\n"),
        ("UCINET DL", "DL n=3\nformat = edgelist1\ndata:\n1 2\n"),
        ("Matrix Market", "%%MatrixMarket matrix coordinate real general\n3 3 1\n1 2 0.5\n"),
        ("DIMACS", "c a path\np edge 3 2\ne 1 2\ne 2 3\n"),
        ("TSPLIB", "NAME: two\nNODE_COORD_SECTION\n1 0 0\n2 3 4\nEOF\n"),
        ("an adjacency matrix", "0 1 1\n1 0 1\n1 1 0\n"),
        ("an adjacency matrix", "1;0,9;0,2;\n0,8;1;0,7;\n0,3;0,6;1;\n"),
        pytest.param(
            "an adjacency matrix",
            "\n".join(" ".join(str(abs(u - v)) for v in range(40)) for u in range(40)),
            id="distances",
        ),
        ("an adjacency matrix", ",x,y,z\nx,0,1,1\ny,1,0,\nz,1,,0\n"),
        ("an adjacency matrix", "a b c\na 0 1 1\nb 1 0 0\nc 1 0 0\n"),
        ("Graphviz", "digraph g {\n a -> b\n}\n"),
    ],
)
def test_a_format_that_is_not_read_is_named(read, name, text):
    with pytest.raises(InputError, match=f"this is {name}.*, which mrmc does not read. .+"):
        read(text)


def test_odd_names_give_well_formed_pictures_and_no_python_warning(tmp_path):
    names = "a", "\u6771\u4eac", "b\x1b[0m"
    nodes = [
        {"id": v, "channels": [1], "position": [n, n], "range": 2} for n, v in enumerate(names)
    ]
    files = tmp_path / "scheme.graphml", tmp_path / "scheme.svg"
    network = saved(tmp_path / "names.json", {"nodes": nodes})
    done = mrmc("solve", network, "--source=a", "--out", files[0], "--plot", files[1])
    assert (done.returncode, done.stderr) == (0, "")
    graph, _ = map(ElementTree.parse, files)
    assert {node.get("id") for node in graph.iterfind(".//{*}node")} == {*names[:2], r"b\x1b[0m"}
