"""Tasks for the tests of workers, which must be able to import them."""

import os
import signal

from tests.support.waiting import wait_until


def die_once(marker):
    if not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return "done"


def hold(started, release):
    started.touch()
    wait_until(release.exists)
