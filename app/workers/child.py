"""A worker process: it calls the functions that arrive on standard input, one at a time."""

import ctypes
import gc
import os
import pickle
import queue
import signal
import struct
import sys
import threading
import traceback
from typing import BinaryIO

from app.logs import configure_logs

LENGTH = struct.Struct("!Q")
_PR_SET_PDEATHSIG = 1


def main(niceness: int) -> None:
    # Ctrl-C and service managers signal every process, but a solve under way should finish.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if sys.platform == "linux":
        # This works even while a solver holds the interpreter, which `_receive` cannot.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if sys.platform != "win32":
        os.nice(niceness)
    configure_logs("warning")

    # HiGHS prints to standard output, so the replies get a descriptor of their own.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    source = os.fdopen(os.dup(0), "rb")
    threading.Thread(target=_receive, args=(source, calls), daemon=True).start()
    # The first call imports the libraries, and at its usual pace the collector slows that a lot.
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    _send(replies, _answer(calls.get()))
    gc.set_threshold(*usual)
    while True:
        _send(replies, _answer(calls.get()))


def _receive(source: BinaryIO, calls: queue.SimpleQueue[bytes]) -> None:
    while len(header := source.read(LENGTH.size)) == LENGTH.size:
        calls.put(source.read(LENGTH.unpack(header)[0]))
    os._exit(0)  # The server is gone.


def _send(replies: BinaryIO, reply: bytes) -> None:
    replies.write(LENGTH.pack(len(reply)))
    replies.write(reply)
    replies.flush()


def _answer(call: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(call)
        return pickle.dumps((function(*arguments), None))
    except Exception as error:
        trace = traceback.format_exc()
        error.add_note(f"In the worker:\n{trace}")
        try:
            reply = pickle.dumps((None, error))
            pickle.loads(reply)
        except Exception:
            reply = pickle.dumps((None, RuntimeError(trace)))
        return reply


if __name__ == "__main__":
    main(int(sys.argv[1]))
