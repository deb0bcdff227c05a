"""The messages between the controller and its agents. docs/protocol.md is the specification."""

DEFAULT_ADDRESS = "tcp://127.0.0.1:7399"
AIR = "air"  # in place of an address: the agent reaches the controller through its neighbours
MAX_TESTBED_MESSAGE_BYTES = 16 * 2**20  # a real agent reports on only one node
DEFAULT_BACKOFF_S = 0.02  # the longest wait of a real node before it floods
SEQUENCE_BITS = 52  # of a real node's first number, which is random
