import pytest
from support.commands import saved

from mrmc_controller import run
from mrmc_controller.inputs.formats.movements import read_trace
from mrmc_plugin import InputError

START = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n"


def test_a_new_destination_takes_over_in_mid_walk(tmp_path):
    walks = '$ns_ at 1 "$node_(0) setdest 100 0 2"\n$ns_ at 6 "$node_(0) setdest 10 30 3"\n'
    moves = read_trace(saved(tmp_path / "trace", START + walks)).moves
    assert [(move.time_s, move.position_m, move.velocity_mps) for move in moves[1:]] == [
        (1, (0, 0, 0), (2, 0, 0)),
        (6, (10, 0, 0), (0, 3, 0)),
        (16, (10, 30, 0), (0, 0, 0)),
    ]


def test_a_timed_coordinate_is_a_jump(tmp_path):
    moves = read_trace(saved(tmp_path / "trace", START + '$ns_ at 2 "$node_(0) set Y_ 7"')).moves
    assert moves[-1] == (2, "0", (0, 7, 0), (0, 0, 0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START + "hello", "line 3: not an ns-2 movement command: 'hello'"),
        (START + '$ns_ at 1 "$node_(0) setdest 1 nan 2"', "line 3: 'nan' is not a number"),
        (START + '$ns_ at 1 "$node_(0) setdest 1 1 -2"', "line 3: '-2' is not a number from 0"),
        (START + '$ns_ at 1 "$node_(1) setdest 1 1 2"', "node 1 has no starting X_ and Y_"),
        ("# nothing", "there is no node"),
    ],
)
def test_a_bad_trace_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_trace(saved(tmp_path / "trace", text))


@pytest.mark.parametrize(
    ("command", "goal_m"),
    [('setdest 20 0 1" ;# walks away', (20, 0, 0)), ('setdest 20 0 15 1"', (20, 0, 15))],
)
def test_a_comment_after_a_command_and_a_third_dimension(tmp_path, command, goal_m):
    text = f'{START}$ns_ at 1 "$node_(0) {command}'
    assert read_trace(saved(tmp_path / "trace", text)).moves[-1].position_m == goal_m


def vehicle(number, x_m, at_s, goal_x_m=None):
    place = f"$node_({number}) set X_ {x_m}\n$node_({number}) set Y_ 0\n"
    return place + f'$ns_ at {at_s} "$node_({number}) setdest {goal_x_m or x_m} 0 0.00"\n'


def test_a_node_that_only_waits_before_it_walks_is_there_from_the_start(tmp_path):
    text = vehicle(0, 0, 0) + vehicle(1, 40, 5, goal_x_m=50)
    assert read_trace(saved(tmp_path / "trace", text)).entries_s == {}


def test_a_vehicle_relays_only_once_it_has_entered(tmp_path):
    trace = saved(tmp_path / "trace", vehicle(0, 0, 0) + vehicle(1, 80, 0) + vehicle(2, 40, 5))
    keys = {"network": {"range": 45}, "algorithms": ["flooding"], "broadcasts": 10}
    [result] = run(trace, interval_s=1, **keys).results
    assert result.transmissions == (5 * 1 + 5 * 3) / 10
