"""A table is read as what it is, or refused."""

import math
import random
from collections import defaultdict
from itertools import permutations
from statistics import fmean

import pytest
from support.files import links_in

from mrmc_plugin import InputError

CHAIN = {("1", "2", None): 1, ("2", "3", None): 1}
K7 = '{"node_count": 3}\ndatetime,src,dst,channel,pdr\n'


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1 2\n2 3\n", {}),
        ("1,2\n2,3", {}),
        ("1 2 {}\n2 3 {}\n", {}),
        ("sep=;\n1;2;\n2;3;\n", {}),
        ("1.00e+00 2.00e+00\n2.00e+00 3.00e+00\n", {"columns": ["source", "target"]}),
        ("1.0,2.0\n2.0,3.0\n", {"columns": ["source", "target"]}),
        ("# source target\n1 2\n2 3\n", {"range": 5}),
        ("#source,target\n1,2\n2,3\n", {}),
        ("# Links from here to there, and back\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n", {}),
        ("% an edge list\n1 2\n2 3\n", {}),
        ("node1;node2\n1;2\n2;3\n", {}),
        ("node,neighbour\n1,2\n2,3\n", {}),
        ("here,there\n1,2\n2,3\n", {"columns": ["source=here", "target=there"]}),
        ("7 2 1\n8 3 2\n", {"columns": ["-", "target", "source"]}),
        ("source,target\n1,2\n2,2\n2,3\n1,2\n", {}),
        ("source,target,status\n1,2,up\n1,3,Down\n2,3,\n", {}),
        ("source,target,type\n1,2,wireless LAN\n1,3,eth0\n3,1,mesh_vpn\n2,3,wlan1\n", {}),
        ("source,target,type\n1,2,other\n1,3,fiber\n2,3,laser\n", {"keep_types": ["Other"]}),
    ],
)
def test_edge_lists(read, text, options):
    assert links_in(read(text, **options)) == CHAIN


@pytest.mark.parametrize(
    ("above", "row", "options"),
    [
        ("", "{} {}", {}),
        ("# a clique\n\n", "{};{};", {}),
        ("", "{}.0,{}.0", {"columns": ["source", "target"]}),
    ],
)
def test_a_first_row_of_counts_is_no_link(read, caplog, above, row, options):
    pairs = list(permutations("012", 2))
    text = above + "\n".join(row.format(*two) for two in [(4, 6), *pairs])
    assert links_in(read(text, **options)) == {(*pair, None): 1 for pair in pairs}
    assert f"Line {3 if above else 1} is taken as the numbers of nodes and links" in caplog.text
    assert "1 of the 4 nodes have no link" in caplog.text


def test_counts_that_may_be_a_link_are_told_from_it(read):
    with pytest.raises(InputError, match="line 1: this may be a link, or the numbers"):
        read("3 2\n1 2\n2 3\n")
    assert ("3", "2", None) in links_in(read("3 2\n1 2\n2 3\n", columns=["source", "target"]))
    assert links_in(read("3 2\n1 2 1.0\n2 3 1.0\n")) == CHAIN
    assert ("3", "4", None) in links_in(read("3 4\n1 2\n2 3\n"))


def test_a_third_column_of_shares_is_the_delivery_and_any_other_is_not(read, caplog):
    assert set(links_in(read("1 2 0.95\n1 3 0.95\n2 3 0.95\n")).values()) == {0.95}
    assert set(links_in(read("a b 7\na c 12\n")).values()) == {1}
    assert "not used: 'number 3'" in caplog.text


@pytest.mark.parametrize("row", ["{},{},0.95,", "{},{},95%", "{}.0,{}.0,0.95", "{};{};0,95;;"])
def test_deliveries_with_no_header_as_a_spreadsheet_saves_them(read, row):
    pairs = ("1", "2"), ("1", "3"), ("2", "3")
    text = "\n".join(row.format(*pair) for pair in pairs)
    assert links_in(read(text)) == {(*pair, None): 0.95 for pair in pairs}


@pytest.mark.parametrize("odd", ["n/a", "NaN", "", "-1", "95"])
def test_one_odd_delivery_does_not_make_every_link_perfect(read, odd):
    rows = [f"hub,n{number},0.5" for number in range(10)]
    with pytest.raises(InputError, match="line 11: delivery"):
        read("\n".join([*rows, f"n1,n2,{odd}"]))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0 0\n3 4\n", {}),
        (
            "1.0 0.0\n4.0 4.0\n0.0 1.0\n" + "".join(f"{x}.0 0.0\n" for x in range(2, 30)),
            {"range": 9},
        ),
        ("1.5 1\n4.5 5\n", {}),
        ("a 1 1\nb 4 5\n", {}),
        ("0 0 0\n1 0 5\n2 7 0\n", {"range": 9}),  # square, with zeros on its diagonal
        ("0 1 2 3\n1 4 6 3\n2 0 0 0\n3 9 9 9\n", {"range": 9}),  # its first row repeats the ids
        ("1 2 0\n2 5 4\n", {"range": 9}),
        ("1 2\n4 6\n2 4\n", {"columns": ["x", "y"]}),
        ("id,x,y,u,v\na,0,0,1,2\nb,3,4,2,1\n", {}),
        ('id,x,y,note\na,0,0,"on the\nroof"\nb,3,4\n', {}),
    ],
)
def test_positions(read, text, options):
    one, other, *_ = read(text, **options).nodes
    assert math.dist(one.position, other.position) == 5


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1 2\n2 3\n", {"range": 5}, "Pass --columns x,y or --columns source,target"),
        ("1 2 7\n2 3 5\n", {}, "may be positions or links"),
        ("1.0e+00 2.0e+00\n2.0e+00 3.0e+00\n", {}, "may be positions or links"),
        ("1.0 2.0\n2.0 3.0\n", {}, "may be positions or links"),
        ("Links that we measured in May\n1,2\n2,3\n", {}, "any title must start with '# '"),
        ("Our links,\n1,2\n2,3\n", {}, "any title must start with '# '"),
        (",here,there\n0,1,2\n1,2,3\n", {}, "--columns source=here,target=there"),
        ("here,there\n1,2\n2,3\n", {}, "--columns source=here,target=there"),
        ("here,there\na,b\nb,c\nc,a\n", {}, "--columns source=here,target=there"),
        ("one,other,channel,pdr\na,b,11,1\n", {}, "line 1: this table has neither"),
        ("here,there\n1,2\n", {"columns": ["source", "target"]}, "there is a header"),
        ("1 2\n", {"columns": ["sorce", "target"]}, "did you mean 'source'"),
        ('id,x,y,note\na,0,0,"roof\nb,5,0,mast\n', {}, "line 2: a cell runs on"),
        ('id,x,y,note\na,0,0,"roof\nb,5,0,"mast\nc,9,0,shed\n', {}, "line 2: a cell runs on"),
        ("id;x;y;channels;range;cost\na;0;0;1;6;40\nb;3;0;6;40\n", {}, "line 3: 5 values for 6"),
        ("id;x;y;channels;range;note\na;0;0;1;6;40\nb;3;0;6;40\n", {}, "line 3: 5 values for 6"),
        (
            "id,x,y,channel\na,0,0,1\na,9,0,6\n",
            {},
            "line 3: node 'a' is listed twice, with another",
        ),
        ("src,dst,pdr\na,a,1\na,b,1\nb,c,7\n", {}, "line 4: delivery: should be less"),
        ("id,x,y\na,0,0\n", {"replace_ranges": True}, "--replace-ranges needs --range"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, options, message):
    with pytest.raises(InputError) as error:
        read(text, **options)
    assert message in str(error.value)


def test_a_row_for_each_radio(read):
    a, b = read("id,x,y,channel,cost\na,0,0,1,2\nb,5,0,6,1\na,0,0,6,3\n").nodes
    assert (a.channels, a.cost, b.channels) == ([1, 6], {1: 2, 6: 3}, [6])


def test_a_link_that_was_measured_twice_gets_the_mean(read, caplog):
    assert links_in(read("src,dst,pdr\na,b,1\na,b,0.5\n")) == {("a", "b", None): 0.75}
    assert "1 rows repeat a link" in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        ("src,dst,seq\na,b,1\na,b,500\na,b,1000\n", {}, "2 rows repeat a link, and no delivery"),
        ("src,dst\n1,2\n2,NaN\n", {}, "missing values, but are taken as nodes: 'NaN'"),
        ("src,dst\na,b\nb,b\n", {}, "1 links lead from a node to itself"),
        (
            "src,dst,type\na,b,laser\nb,a,\n",
            {},
            "does not know, and are taken as radio links: 'laser'",
        ),
        ("src,dst,type\na,b,wifi\nb,a,\n", {}, "1 links have no type"),
        ("src,dst,type\na,b,wifi\n", {"keep_types": ["lan"]}, "--keep-types has no effect"),
        ("id,x,y,range\na,0,0,5\nb,0,1,\n", {"range": 9}, "no effect on the 1 of 2 nodes"),
        ("src,dst\na,b\n", {"range": 9}, "The links are listed, so --range has no effect"),
        ("src,dst\na,b\n", {"delivery_scale": 2}, "--delivery-scale has no effect"),
        ("src,dst,pdr\na,b,0.6\n", {"delivery_scale": 2}, "takes 1 deliveries over 1"),
        ("id,x,y\na,0,0\n", {"two_way": True}, "--two-way has no effect"),
        ("src,dst,channel\na,b,1;6\nb,c,6\n", {"radios": 1}, "links are on a channel that one"),
    ],
)
def test_what_is_dropped_filled_in_or_in_vain_is_counted(read, caplog, text, options, note):
    read(text, **options)
    assert note in caplog.text


def test_ranges_can_be_overridden(read):
    assert read("id,x,y,range\na,0,0,5\n", range=9, replace_ranges=True).nodes[0].range == 9


@pytest.mark.parametrize("stray", ["0,0", "10,60", "512,3"])
def test_one_stray_location_does_not_distort_the_rest(read, caplog, stray):
    nodes = read(f"id,lat,lon\nodd,{stray}\na,60,10\nb,60,10.0018\n").nodes
    assert math.dist(nodes[-1].position, nodes[-2].position) == pytest.approx(100, abs=0.2)
    assert ": 'odd'." in caplog.text


@pytest.mark.parametrize(
    ("channel", "ratio", "options", "delivery"),
    [
        ("", 1, {}, 1),
        ("", 0.4, {}, 0.4),
        ("11", 1, {}, 1),
        ("11", 0.4, {}, 0.1),
        ("11", 1, {"missing_rows": "lost"}, 0.25),
        ("11", 0.4, {"missing_rows": "unmeasured"}, 0.4),
    ],
)
def test_a_missing_row_is_a_loss_only_where_senders_take_turns(
    read, caplog, channel, ratio, options, delivery
):
    rows = f"t,1,0,{channel},1\n" * 4 + f"t,1,2,{channel},{ratio}\n"
    assert read(K7 + rows, **options).links[1].delivery == delivery
    assert "3 times in all" in caplog.text


@pytest.mark.parametrize("odd", ["t,1,1,11,1", "t,1,,11,1", "t,1,2,11,nan", "t,1,2,11,-1"])
def test_one_odd_row_of_a_trace_is_dropped(read, caplog, odd):
    assert links_in(read(f"{K7}t,1,0,11,1\n{odd}\n")) == {("1", "0", 11): 1}
    assert "dropped" in caplog.text


def test_a_long_shuffled_table_is_read_whole_with_the_mean_of_repeated_links(read):
    rng, measured = random.Random(1), defaultdict(list)
    rows = [
        (*rng.sample(range(150), 2), rng.choice([-1, 0, 11]), rng.randint(0, 8) / 8)
        for _ in range(25_000)
    ]
    for source, target, channel, delivery in rows:
        measured[f"n{source}", f"n{target}", channel].append(delivery)
    text = "source,target,channel,delivery\n" + "".join("n{},n{},{},{}\n".format(*r) for r in rows)
    assert links_in(read(text)) == {link: round(fmean(all_), 9) for link, all_ in measured.items()}
    with pytest.raises(InputError, match="line 25002: delivery: should be less"):
        read(text + "a,b,1,95\n")
