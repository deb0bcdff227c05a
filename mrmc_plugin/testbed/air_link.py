"""Connects an agent to its controller through its neighbours, while it has no link of its own."""

import logging
import math
import random
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence

from mrmc_plugin.control.layout import packed, unpacked
from mrmc_plugin.control.messages import RollCall
from mrmc_plugin.control.notes import Piece
from mrmc_plugin.control.pieces import Assembler, pieces_of
from mrmc_plugin.errors import MrmcError
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.protocol import AIR
from mrmc_plugin.protocol.codec import decode, encode
from mrmc_plugin.protocol.control import Polls
from mrmc_plugin.protocol.messages import Alive, Hello, Message, Refusal, Stop, Welcome
from mrmc_plugin.protocol.polls import LONGEST_SILENCE_S, compressed, expanded, new_serial
from mrmc_plugin.testbed.control import LinuxControl, LinuxPlatform
from mrmc_plugin.testbed.control_link import ControlLink
from mrmc_plugin.testbed.poll_relay import NAMING, Ends, PollRelay
from mrmc_plugin.testbed.radio import Host

CHECK_PERIOD_S = 0.1
# Between unanswered hellos. The gap doubles, and starts again when the controller is heard of.
FIRST_GAP_S, LONGEST_GAP_S = 0.5, 16.0
TIME_TO_REDIAL_S = 1.5  # three tries of a link, before its agent turns to the air
ASKS_AFTER = 0.6  # of its lease, which is just after the second pulse that a node has missed
REPLIES_KEPT = 8  # for requests that come again

log = logging.getLogger(__name__)


class AirLink:
    """Says hello and takes requests in polls, and relays those of other agents.

    An agent that has a link of its own turns to the air only once it hears of a controller there.
    """

    def __init__(
        self,
        host: Host,
        link: ControlLink,
        control: LinuxControl,
        platform: LinuxPlatform,
        hello: Callable[[], Hello],
        answer: Callable[[Message], None],
    ) -> None:
        self._host = host
        self._link = link
        self._hello = hello
        self._answer = answer
        self._has_cable = host.settings.controller != AIR
        ends = Ends(self._pass_to_controller, self._take_piece, self._take_roll_call)
        self._relay = PollRelay(platform, control.routes, ends)
        self._assembler = Assembler()
        self._replies: OrderedDict[int, Message] = OrderedDict()  # by request. Alive until ready
        self._start = new_serial()
        self._said: Hello | None = None
        self._refusal: str | None = None
        self._is_welcome = self._has_joined = self._was_gateway = False
        self._heard_s = self._hello_due_s = -math.inf
        self._gap_s = FIRST_GAP_S
        self._longest_silence_s = min(host.settings.flood_after_s, LONGEST_SILENCE_S)
        control.on_survey = self._note_survey
        host.loop.every(CHECK_PERIOD_S, self._check)

    def send(self, message: Message) -> None:
        """Send a reply back the way that its request came, and all else by the node's own link."""
        if message.request in self._replies:
            self._replies[message.request] = message
            self._send_up(message)
        else:
            self._link.send(message)

    def hear(self, frame: Frame) -> None:
        """Take a frame of a poll."""
        try:
            self._relay.hear(frame)
        except FrameError as error:
            self._host.health.drop("refused frame", f"Refused a poll: {error}.")

    def take_polls(self, polls: Polls) -> None:
        """Put on the air what the controller has given this gateway."""
        if polls.missing:
            self._relay.call_roll(RollCall(new_serial(), frozenset(polls.missing)))
        try:
            for data in polls.mail:
                self._relay.send_down(unpacked(tuple[Piece, ...], data, NAMING))
        except FrameError as error:
            log.warning("Refused a message: %s.", error)

    def _check(self) -> None:
        """Call the roll on becoming a gateway or, behind the air, say hello if that is due."""
        now_s, is_gateway = time.monotonic(), self._link.is_welcome
        silent_s = now_s - self._heard_s
        self._relay.is_in_touch = is_gateway or silent_s < self._longest_silence_s
        if is_gateway and not self._was_gateway:  # as the controller may be a new one
            self._relay.call_roll(RollCall(new_serial()))
            self._is_welcome = self._has_joined = False
            self._heard_s = -math.inf
        self._was_gateway = is_gateway
        if is_gateway or (self._has_cable and not self._relay.is_in_touch):
            return
        # Pulses are not acknowledged, so a node that has missed some asks before its lease ends.
        self._is_welcome &= silent_s < ASKS_AFTER * self._longest_silence_s
        hello = self._hello().model_copy(update={"start": self._start})
        if now_s >= self._hello_due_s and not (self._is_welcome and hello == self._said):
            self._said, self._is_welcome = hello, False
            self._hello_due_s = now_s + self._gap_s * (1 + random.random() / 2)
            self._gap_s = min(2 * self._gap_s, LONGEST_GAP_S)
            self._send_up(hello)

    def _note_controller(self) -> None:
        """Renew the lease, as the air has brought word from a controller."""
        now_s = self._heard_s = time.monotonic()
        self._link.renew_lease()
        if self._has_cable and not self._relay.is_in_touch:
            self._hello_due_s = now_s + TIME_TO_REDIAL_S
        elif not self._refusal:
            self._hello_due_s = min(self._hello_due_s, now_s + FIRST_GAP_S)
        self._relay.is_in_touch = True

    def _note_survey(self) -> None:
        self._relay.note_survey()
        if not self._link.is_welcome:
            self._note_controller()

    def _take_roll_call(self, call: RollCall) -> None:
        if not call.nodes or self._host.settings.node in call.nodes:
            self._is_welcome = False
            self._hello_due_s, self._gap_s = -math.inf, FIRST_GAP_S
        self._note_controller()

    def _take_piece(self, piece: Piece) -> None:
        if not (data := self._assembler.take(piece)) or self._link.is_welcome:
            return
        try:
            message = decode(expanded(data))
        except MrmcError as error:
            self._note_refusal(f"Refused a message: {error}.")
            return
        if isinstance(message, Refusal | Stop):
            self._note_refusal(f"The controller says: {getattr(message, 'reason', 'stop')}.")
            return
        self._note_controller()
        if isinstance(message, Welcome):
            if not self._has_joined:
                log.info("Joined the controller over the air.")
            self._is_welcome = self._has_joined = True
            self._refusal, self._gap_s = None, FIRST_GAP_S
        elif message.request:
            self._take_request(message)

    def _take_request(self, request: Message) -> None:
        """Carry a request out once, however often it comes."""
        if reply := self._replies.get(request.request):
            self._send_up(reply)
            return
        self._replies[request.request] = Alive()
        if len(self._replies) > REPLIES_KEPT:
            self._replies.popitem(last=False)
        self._answer(request)

    def _note_refusal(self, cause: str) -> None:
        self._is_welcome = self._has_joined = False
        if cause != self._refusal:
            self._refusal = cause
            log.warning("%s", cause)

    def _send_up(self, message: Message) -> None:
        data = compressed(encode(message))
        self._relay.send_up(pieces_of(self._host.settings.node, new_serial(), data))

    def _pass_to_controller(self, pieces: Sequence[Piece]) -> None:
        self._link.send(Polls(mail=[packed(tuple[Piece, ...], pieces, NAMING)]))
