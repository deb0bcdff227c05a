"""Interrupts a protocol's callback that does not return."""

import signal
import threading
import time
from collections.abc import Callable

from mrmc_plugin.hosting.failures import Runaway

LOOK_PERIOD_S = 0.1  # time counts in looks, so that a suspended process is not taken to be stuck
RETRY_PERIOD_S = 0.001  # a bare `except` in the loop swallows most interruptions
SIGNAL = signal.SIGURG  # which is ignored by default, so a late one does no harm


class Guard:
    """Raises `Runaway` in the main thread once one call has lasted `limit_s`.

    `call_under_way` numbers that call, or gives 0. With `may_wait`, only computing counts, which
    lets a debugger hold the call.
    """

    def __init__(
        self, call_under_way: Callable[[], int], limit_s: float, *, may_wait: bool = False
    ) -> None:
        self._call_under_way = call_under_way
        self._limit_s = limit_s
        self._may_wait = may_wait
        self._stuck = -1
        self._is_closed = threading.Event()
        self._is_on = threading.current_thread() is threading.main_thread()  # signals go only there
        if self._is_on:
            self._earlier_handler = signal.signal(SIGNAL, self._interrupt)
            threading.Thread(target=self._watch, daemon=True).start()

    def close(self) -> None:
        self._is_closed.set()
        if self._is_on:
            signal.signal(SIGNAL, self._earlier_handler)

    def _watch(self) -> None:
        call, spent_s, computed_s = 0, 0.0, time.process_time()
        while not self._is_closed.wait(RETRY_PERIOD_S if call == self._stuck else LOOK_PERIOD_S):
            before, call = call, self._call_under_way()
            used_s, computed_s = time.process_time() - computed_s, time.process_time()
            step_s = used_s if self._may_wait else LOOK_PERIOD_S
            spent_s = spent_s + step_s if call and call == before else 0
            if spent_s >= self._limit_s:
                self._stuck = call
                signal.pthread_kill(threading.main_thread().ident or 0, SIGNAL)

    def _interrupt(self, *_: object) -> None:
        if self._call_under_way() == self._stuck:
            raise Runaway(
                f"a callback has not returned in {self._limit_s:g} s. Time stands still in one, "
                "so wait by node.after"
            )
