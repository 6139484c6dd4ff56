"""A real MongoDB server on loopback, which a test may kill, freeze and start again."""

import signal
import socket
import subprocess
import tempfile
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pymongo
from pymongo.errors import OperationFailure, PyMongoError

from tests.support.programs import find_program
from tests.support.waiting import wait_until


class Mongod:
    def __init__(self, program, folder, replica_set, options):
        # The port stays bound, though not listening, so that nothing else takes it while the server is down.
        self.reservation = socket.socket()
        self.reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.reservation.bind(("127.0.0.1", 0))
        self.host = f"127.0.0.1:{self.reservation.getsockname()[1]}"
        self.uri = f"mongodb://{self.host}/?directConnection=true"
        self.replica_set = replica_set
        self.command = [
            *(program, "--dbpath", folder, "--bind_ip", "127.0.0.1", "--port", self.host.split(":")[1]),
            *("--nounixsocket", "--wiredTigerCacheSizeGB", "0.25", "--logpath", Path(folder, "log"), "--logappend"),
            *(("--replSet", "rs0") if replica_set else ()),
            *options,
        ]
        self.process = None
        self.client = pymongo.MongoClient(self.uri, w=1, journal=True, connect=False)

    def launch(self):
        self.process = subprocess.Popen(self.command, stdout=subprocess.DEVNULL)
        wait_until(self.hello, "mongod to answer")

    def start(self):
        """As a server on its own, or the one member of a set."""
        self.launch()
        if self.replica_set and "isreplicaset" in self.hello():
            with suppress(OperationFailure):  # After a restart it may only have been slow to load its configuration.
                self.client.admin.command("replSetInitiate", {"_id": "rs0", "members": [{"_id": 0, "host": self.host}]})
        wait_until(lambda: self.hello().get("isWritablePrimary"), "mongod to take writes")

    def hello(self):
        assert self.process.poll() is None, "mongod exited"
        try:
            return self.client.admin.command("hello")
        except PyMongoError:
            return {}

    def kill(self):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def frozen(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def new_database(self):
        return self.client[f"test_{uuid.uuid4().hex[:8]}"]

    def has_forgotten(self, time):
        """Whether the oplog no longer reaches back to that cluster time."""
        try:
            return self.client.local["oplog.rs"].find_one(sort=[("$natural", 1)])["ts"] > time
        except OperationFailure:
            return False


class ReplicaSet:
    """Three members. The first is the primary to begin with, and the last may be an arbiter."""

    def __init__(self, members, arbiter):
        self.members = members
        for member in members:
            member.launch()
        listed = [{"_id": number, "host": member.host} for number, member in enumerate(members)]
        listed[-1]["arbiterOnly"] = arbiter
        settings = {"electionTimeoutMillis": 4000, "heartbeatIntervalMillis": 500}
        members[0].client.admin.command("replSetInitiate", {"_id": "rs0", "members": listed, "settings": settings})
        self.uri = f"mongodb://{','.join(member.host for member in members)}/?replicaSet=rs0"
        self.client = pymongo.MongoClient(self.uri, w=1, journal=True, serverSelectionTimeoutMS=120_000)
        wait_until(self._all_vote, "the members to join")

    def _all_vote(self):
        """A new member has no vote until it has caught up."""
        config = self.client.local.system.replset.find_one()
        return not any(member.get("newlyAdded") for member in config["members"])

    def primary(self):
        running = [member for member in self.members if member.process.poll() is None]
        return wait_until(lambda: next((m for m in running if m.hello().get("isWritablePrimary")), None), "a primary")

    def new_database(self):
        return self.client[f"test_{uuid.uuid4().hex[:8]}"]


@contextmanager
def _mongod(replica_set, options=()):
    program = find_program("mongod")
    with tempfile.TemporaryDirectory(prefix="mongod-") as folder:
        server = Mongod(program, folder, replica_set, options)
        try:
            yield server
        finally:
            server.client.close()
            if server.process:
                server.kill()
            server.reservation.close()


@contextmanager
def running_mongod(*options, replica_set=True):
    with _mongod(replica_set, options) as server:
        server.start()
        yield server


@contextmanager
def running_replica_set(*, arbiter):
    with ExitStack() as stack:
        replica_set = ReplicaSet([stack.enter_context(_mongod(True)) for _ in range(3)], arbiter)
        stack.callback(replica_set.client.close)
        yield replica_set
