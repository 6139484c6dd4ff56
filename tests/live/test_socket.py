"""A real engine's socket, and the commands that use it."""

import json
import os
import random
import socket
import stat
from contextlib import contextmanager

import msgspec
import psutil
import pytest

from engine.io.writers.writing import write_fragments
from engine.lab.simulation.scenes import START
from engine.live.control.client import Client, status_of
from engine.live.launch import start_engine
from engine.live.options import EngineOptions
from engine.model.errors import SettingError, StitchboardError
from engine.model.settings.model import SPECS
from engine.protocol import calls as protocol
from engine.store.lock import user_name
from tests.live.rig import stream
from tests.support.waiting import wait_until

FUZZ_MESSAGES = int(os.environ.get("STITCHBOARD_FUZZ", 600))


@contextmanager
def running(folder, **options):
    (folder / "feed").mkdir()
    write_fragments(folder / "feed" / "a.jsonl", [*stream(0, 100), *stream(0, 50, "n2", x=5000.0)])
    (folder / "feed" / "b.jsonl").write_text('{"_id": "\\u001b[2J", "timestamp": [1]}\n')
    store = folder / "store"
    process = start_engine(
        EngineOptions(source=str(folder / "feed"), store=store, workers=1, **options), detached=False
    )
    try:
        wait_until(lambda: (status := status_of(store)).idle and status.trajectories == 15, "the first work")
        yield store
    finally:
        process.stdin.close()
        assert process.wait(timeout=120) == 0
    assert "Traceback" not in (store / "engine.log").read_text()


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with running(tmp_path_factory.mktemp("engine"), group=str(os.getgid())) as store:
        yield store


@contextmanager
def connection(store):
    with socket.socket(socket.AF_UNIX) as raw, protocol.socket_name(store) as name:
        raw.settimeout(120)
        raw.connect(name)
        with raw.makefile("rwb") as file:
            yield file


def exchange(file, body, size=None):
    file.write(protocol.LENGTH.pack(len(body) if size is None else size) + body)
    file.flush()
    (length,) = protocol.LENGTH.unpack(file.read(4))
    return msgspec.msgpack.decode(file.read(length), type=protocol.Reply)


def call(request, version=protocol.VERSION):
    return msgspec.msgpack.encode({"version": version, "request": request})


def test_the_socket_is_for_its_owner_and_the_named_group(store):
    assert stat.S_IMODE((store / protocol.SOCKET).stat().st_mode) == 0o660


def test_a_message_past_the_limit_is_refused_before_it_is_read(store):
    with connection(store) as file:
        assert "the limit is 1,048,576" in exchange(file, b"", size=2**32 - 1).error
        assert file.read(1) == b""


def test_another_version_of_the_protocol_is_named(store):
    with connection(store) as file:
        assert "speaks version 1 of the protocol, not 2" in exchange(file, call({"op": "new"}, version=2)).error


def test_stalled_clients_hold_up_nobody(store):
    with connection(store) as halfway, connection(store) as deaf, Client(store) as client:
        halfway.write(b"\0\0")
        deaf.write((protocol.LENGTH.pack(len(body := call({"op": "status"}))) + body) * 500)
        halfway.flush()
        deaf.flush()
        assert client.resume() == "resumed all segments"


def test_a_subscriber_hears_of_an_order_and_who_gave_it(store):
    with Client(store) as listener, Client(store) as client:
        statuses = listener.subscribe()
        assert not any(segment.paused for segment in next(statuses).segments)
        client.pause(["n2/eb"])
        status = next(status for status in statuses if status.segments[1].state == "paused")
        client.resume()
    action = next(event for event in reversed(status.events) if event.level == "action")
    assert action.text == "paused n2/eb"
    assert action.segment == "n2/eb"
    assert action.who == user_name()


def test_a_wrong_order_comes_back_as_a_wrong_call(store):
    with Client(store) as client, pytest.raises(SettingError, match="did you mean n1/eb"):
        client.pause(["n1/ebb"])


def test_a_second_engine_is_refused_and_told_of_the_first(store):
    with pytest.raises(StitchboardError, match=f"already running .*pid {status_of(store).pid}"):
        start_engine(EngineOptions(source=str(store.parent / "feed"), store=store))


def test_status_export_and_the_listing_from_the_command_line(store, stitchboard, tmp_path):
    status = json.loads(stitchboard("status", "--json", "--store", store).stdout)
    assert status["running"]
    assert status["trajectories"] == 15
    assert status["fragments"]["rejected"] == 1
    assert status["segments"][0].keys() >= {"name", "state", "queued", "rate", "merge_ratio", "lag_s"}
    assert "n2/eb" in stitchboard("status", env={"STITCHBOARD_STORE": str(store)}).stdout

    out = tmp_path / "part.json"
    stitchboard("export", "--store", store, "--out", out, "--segment", "n1", "--from", START + 22, "--to", "12:00:41")
    assert [document["_id"] for document in json.loads(out.read_text())] == ["n1-20", "n1-30", "n1-40"]

    listed = stitchboard("rejected", "--store", store).stdout
    assert "b.jsonl" in listed
    assert r"\x1b[2J" in listed


def test_a_background_engine_from_watch_to_stop_and_prune(stitchboard, tmp_path):
    write_fragments(tmp_path / "feed" / "a.jsonl", [*stream(0, 100), *stream(86400, 86450)])
    store = ("--store", tmp_path / "store")
    assert "in the background" in stitchboard("watch", tmp_path / "feed", "--workers", 1, *store).stderr
    engine = psutil.Process(status_of(store[1]).pid)
    try:
        assert stitchboard("stop", "--drain", *store).returncode == 0
    finally:
        if status_of(store[1]).running:
            engine.kill()
    assert status_of(store[1]).fragments.used == 15
    refused = stitchboard("pause", *store)
    assert refused.returncode == 1
    assert "no engine is running" in refused.stderr
    assert "10 fragments freed" in stitchboard("prune", "--before", "2023-11-16", *store).stdout


def test_the_retention_setting_and_prune_free_a_running_store(tmp_path):
    with running(tmp_path) as store, Client(store) as client:
        write_fragments(
            tmp_path / "feed" / "c.jsonl",
            [
                *stream(86400, 86450),
                *stream(86400, 86450, "n2", x=5000.0),
                *stream(2 * 86400, 2 * 86400 + 100),
                *stream(2 * 86400, 2 * 86400 + 100, "n2", x=5000.0),
            ],
        )
        wait_until(lambda: (status := client.status()).idle and status.trajectories == 45)
        client.set({"retention_days": 2})
        wait_until(lambda: any(event.text.startswith("pruned") for event in client.status().events))
        assert client.status().trajectories == 30
        assert client.call(protocol.Prune(keep_days=1), str).endswith(": 10 fragments freed")
        assert client.status().trajectories == 20


def odd_value(chance, depth=0):
    plain = [None, True, 0, -1, 3, 2**63, 1e308, float("nan"), -float("inf"), START, b"\xff", "", "n1/eb", "wb"]
    plain += ["\x1b[2J\0", "../..", "x" * 5000, "0001-01-01", "9999-12-31", "America/Chicago", "'; DROP TABLE meta"]
    if depth < 3 and chance.random() < 0.3:
        values = [odd_value(chance, depth + 1) for _ in range(chance.randrange(3))]
        return chance.choice([values, {chance.choice([*SPECS, "", "lambda2"]): value for value in values}])
    return chance.choice(plain)


def odd_message(chance):
    fields = {
        "status": [],
        "view": ["name", "params"],
        "pause": ["segments"],
        "resume": ["segments"],
        "set": ["changes", "changes", "segments"],
        "rerun": ["segments", "start", "end"],
        "rerun_status": ["id"],
        "cancel": ["id"],
        "prune": ["keep_days", "before"],
    }
    op = chance.choice(list(fields))
    request = {"op": op} | {name: odd_value(chance) for name in fields[op] if chance.random() < 0.6}
    if op == "set" and chance.random() < 0.7:
        request["changes"] = {chance.choice(list(SPECS)): odd_value(chance)}
    body = bytearray(call(request))
    match chance.randrange(8):
        case 0:
            body[chance.randrange(len(body))] = chance.randrange(256)
        case 1:
            del body[chance.randrange(len(body)) :]
        case 2:
            body = chance.choice([b"", call({"op": "set", "changes": {"cost": 0}})[:-1]])
            body += chance.choice([chance.randbytes(40), b"\x91" * 100_000, b"\xdd\xff\xff\xff\xff", b"\xa2\xff\xfe"])
    return bytes(body)


@pytest.mark.timeout(3600)
def test_no_message_gives_a_traceback_or_a_hang(tmp_path):
    chance = random.Random(1)
    with running(tmp_path) as store:
        with connection(store) as file:
            replies = [exchange(file, odd_message(chance)) for _ in range(FUZZ_MESSAGES)]
        assert {reply.fault for reply in replies} >= {"", "call"}
        assert [
            reply.error for reply in replies if "the engine failed" in reply.error or "could not" in reply.error
        ] == []
        assert status_of(store).fragments.received == 16
