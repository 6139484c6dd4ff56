"""The background engine, as `launch.start_engine` runs it. Its one argument, the store, is only there for `ps`."""

import os
import pickle
import sys
import threading
from contextlib import suppress

from engine.live.core.journal import log
from engine.live.engine import Engine
from engine.live.process import serve
from engine.model.errors import StitchboardError
from engine.protocol.calls import Stop


def main() -> int:
    options, detached = pickle.load(sys.stdin.buffer)
    with open(os.dup(1), "wb", buffering=0) as report:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

        def tell(news: str | Exception | None) -> None:
            """Report to the parent: any number of progress messages, and then the start's error or None."""
            with suppress(OSError):  # Whoever started us may have gone.
                report.write(pickle.dumps(news))

        def ready(engine: Engine) -> None:
            tell(None)
            if not detached:
                threading.Thread(target=_stop_with_parent, args=(engine,), daemon=True).start()

        try:
            serve(options, echo=False, on_ready=ready, on_news=tell)
        except (StitchboardError, OSError) as error:
            log.error("%s", error)
            tell(error)
            return 1
        except Exception:
            log.exception("the engine failed")
            return 1
    return 0


def _stop_with_parent(engine: Engine) -> None:
    os.read(0, 1)
    engine.order(Stop(), "the process that started it ended")


if __name__ == "__main__":
    sys.exit(main())
