"""`watch --group`, as another user meets it."""

import grp
import json
import os
import pwd
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support.engines import assert_same

pytestmark = pytest.mark.skipif(os.getuid() != 0, reason="only root can act as another user")
AS_ANOTHER_USER = """
import contextlib, importlib, io, os, pkgutil, sys
from console.cli import main

# Python itself may lie where only root can read, so all that the command needs is loaded first.
for package in ("console", "engine.live", "engine.store", "engine.io.readers", "encodings"):
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        with contextlib.suppress(ImportError, LookupError):
            importlib.import_module(module.name) if "__main__" not in module.name else None
with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
    main(["status", *sys.argv[-2:]])

user, group = map(int, sys.argv[1:3])
os.setgroups([group])
os.setgid(group)
os.setuid(user)
main(sys.argv[3:])
"""


@pytest.fixture
def public():
    """A folder that every user can reach and write to, unlike pytest's own."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o1777)
        yield Path(folder)


@pytest.mark.parametrize("umask", [0o022, 0o077], ids=["public store", "private store"])
def test_the_groups_members_control_the_engine_and_others_do_not(road, feed, public, watch, umask):
    user, store = pwd.getpwnam("nobody"), public / "store"
    operators, strangers = [group for group in grp.getgrall() if group.gr_gid][:2]

    def call(group, *arguments):
        command = [sys.executable, "-c", AS_ANOTHER_USER, user.pw_uid, group.gr_gid, *arguments, "--store", store]
        return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=300)

    fragments, before = road.deliver(feed), os.umask(umask)
    engine = watch(feed, "--group", operators.gr_name, store=store)
    os.umask(before)
    engine.until_idle_with(fragments)

    refused = call(strangers, "pause")
    assert refused.returncode == 1, refused.stderr
    assert "a group named with `watch --group`" in refused.stderr, refused.stderr
    assert not any(segment.paused for segment in engine.status().segments)

    for arguments in (["pause", "eb"], ["rejected"], ["stop", "--drain"], ["export", "--out", public / "out.json"]):
        done = call(operators, *arguments)
        assert done.returncode == 0, done.stderr
    assert engine.exit_status() == 0
    assert "(nobody)" in engine.output.read_text()
    assert_same(json.loads((public / "out.json").read_text()), road.run(), but_for=["final"])
    assert (call(strangers, "status").returncode == 0) == (umask == 0o022)
