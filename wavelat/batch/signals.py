"""Ending promptly on Ctrl-C, Ctrl-Break, SIGTERM and SIGHUP.

Python runs a signal's handler only between two steps of the main thread, and one call into LAPACK or an FFT can
take minutes. But it notes the signal on a socket at once, and such calls let other threads run. So a thread waits
on that socket, and ends the process if the main thread does not.
"""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from wavelat.base import leftovers

INTERRUPTS = [getattr(signal, name) for name in ("SIGINT", "SIGBREAK") if hasattr(signal, name)]  # from the keyboard
_SIGNALS = [*INTERRUPTS, *(getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))]
_CLEAN_UP_SECONDS = 0.6  # it may hang on a terminal or a network disk


def end_on_signals(
    grace: float, last_words: Callable[[int], None] = lambda number: None, *, unwinds: bool = True
) -> None:
    """From now on a signal unwinds the main thread, which has `grace` seconds for that.

    After those, the leftovers are removed, and `last_words` is called with the signal's number. Unless it `unwinds`,
    the main thread is left alone until then. Ignored signals, as under nohup, stay ignored.
    """
    numbers = _heeded()
    unwinding = not unwinds

    def unwind(number: int, _frame: object) -> None:
        nonlocal unwinding
        if not unwinding:  # a second Ctrl-C would only break off the cleaning up
            unwinding = True
            raise KeyboardInterrupt if number in INTERRUPTS else SystemExit(128 + number)

    def watch() -> None:
        with reader, writer:
            while (number := reader.recv(1)[0]) not in numbers:
                pass
            time.sleep(grace)
            _end(number, last_words)

    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()
    for number in numbers:
        signal.signal(number, unwind)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, numbers)  # a worker is born with them blocked


def _heeded() -> list[signal.Signals]:
    return [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]


@contextmanager
def signals_held_back() -> Iterator[None]:
    """For a block that starts processes. A signal reaches them only once they are ready, and this one after it.

    An exception in the middle of a fork, or in a child that is still importing, would end in a traceback.
    """
    caught: list[int] = []
    with ExitStack() as stack:
        for number in _heeded() if threading.current_thread() is threading.main_thread() else ():
            stack.callback(signal.signal, number, signal.signal(number, lambda number, _frame: caught.append(number)))
        if sys.platform == "win32":  # where a child inherits that Ctrl-C is ignored. One in this block is lost
            import ctypes

            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
            stack.callback(ctypes.windll.kernel32.SetConsoleCtrlHandler, None, False)
        else:  # a child inherits the mask
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
    if caught:
        signal.raise_signal(caught[0])


def _end(number: int, last_words: Callable[[int], None]) -> None:
    with leftovers.uninterrupted():  # let such a step finish, however long it takes
        threading.Timer(_CLEAN_UP_SECONDS, os._exit, [128 + number]).start()
        leftovers.clean_up()
        last_words(number)
        os._exit(128 + number)
