"""A worker process of the pool. It answers tasks on the connection that its argument names."""

import contextlib
import os
import pickle
import sys
import threading
import traceback
from multiprocessing.connection import Connection

from engine.runtime.machine import tune_for_work


def _end_with_parent() -> None:
    """Standard input is a pipe that the parent never writes to, so a read returns only when the parent ends."""
    os.read(0, 1)
    os._exit(0)


def answer(request: bytes) -> bytes:
    """Run a pickled task. The reply is whether it succeeded, and its result or its error."""
    try:
        task, arguments = pickle.loads(request)
        del request  # It may be tens of megabytes.
        return pickle.dumps((True, task(*arguments)), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        try:
            return pickle.dumps((False, error))
        except (pickle.PicklingError, TypeError, AttributeError):
            return pickle.dumps((False, RuntimeError(traceback.format_exc())))


def main() -> None:
    tune_for_work()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with Connection(int(sys.argv[1])) as connection, contextlib.suppress(EOFError, OSError):
        while True:
            connection.send_bytes(answer(connection.recv_bytes()))


if __name__ == "__main__":
    main()
