"""Reads the channels that a user's relay rule or planner gives for one node."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from itertools import islice
from numbers import Integral

from mrmc_plugin.errors import InputError

# As many as a confirmed hop repeats at most. At 1 Mb/s, that many frames of the default length take
# 0.16 s, so none of them outlives the 0.5 s for which ns-3 keeps a frame in its queue.
MAX_FRAMES_PER_CHANNEL = 32


class AnswerError(InputError):
    """An answer is no list of the node's channels."""


def channels_in(answer: object, own: Collection[int]) -> list[int]:
    """Return the channel of each frame that `answer` asks for, out of a node's `own` channels.

    Any iterable of whole numbers will do, unless iterating would misread it, as it would a dict.

    >>> channels_in((1, 6, 1), own=[1, 6])
    [1, 6, 1]
    """
    is_misread = isinstance(answer, Mapping | str | bytes | bytearray)
    if is_misread or not isinstance(answer, Iterable) or getattr(answer, "ndim", 1) != 1:
        raise AnswerError(
            "it must give a list of channels, with a channel once for each frame, "
            f"and not {answer!r:.60}"
        )
    channels = []
    for one in islice(answer, MAX_FRAMES_PER_CHANNEL * len(own) + 1):  # it may never end
        if isinstance(one, bool) or not isinstance(one, Integral) or int(one) not in own:
            raise AnswerError(f"it chose {one!r:.60}, out of {list(own)}")
        channels.append(int(one))
    for channel, frames in Counter(channels).items():
        if frames > MAX_FRAMES_PER_CHANNEL:
            raise AnswerError(
                f"it asked for more than {MAX_FRAMES_PER_CHANNEL} frames on channel {channel}"
            )
    return channels
