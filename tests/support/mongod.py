"""A real MongoDB server on loopback, which a test may kill, freeze and start again."""

import shutil
import signal
import socket
import subprocess
import tempfile
import uuid
from contextlib import contextmanager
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
        self.process = self.client = None

    def start(self):
        self.process = subprocess.Popen(self.command, stdout=subprocess.DEVNULL)
        self.client = self.client or pymongo.MongoClient(self.uri, w=1, journal=True)
        wait_until(self._ready, "mongod to take writes")

    def _ready(self):
        assert self.process.poll() is None, "mongod exited"
        try:
            hello = self.client.admin.command("hello")
            if self.replica_set and "setName" not in hello:
                self.client.admin.command("replSetInitiate", {"_id": "rs0", "members": [{"_id": 0, "host": self.host}]})
        except PyMongoError:
            return False
        return hello["isWritablePrimary"]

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


@contextmanager
def running_mongod(*options, replica_set=True):
    program, folder = find_program("mongod"), tempfile.mkdtemp(prefix="mongod-")
    server = Mongod(program, folder, replica_set, options)
    try:
        server.start()
        yield server
    finally:
        if server.client:
            server.client.close()
        if server.process:
            server.kill()
        server.reservation.close()
        shutil.rmtree(folder)
