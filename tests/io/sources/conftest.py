import pytest

from engine.io.sources.mongodb import change_stream, source
from tests.support.mongod import running_mongod


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(change_stream, "GATHER_S", 0.05)
    monkeypatch.setattr(source, "POLL_S", 0.05)


@pytest.fixture(scope="module")
def replica_set():
    with running_mongod("--oplogSize", "1", "--syncdelay", "1") as server:
        yield server


@pytest.fixture(scope="module")
def standalone():
    with running_mongod("--auth", replica_set=False) as server:
        server.client.admin.command("createUser", "root", pwd="root", roles=["root"])
        server.client = type(server.client)(server.uri, username="root", password="root")
        server.client.admin.command("createUser", "reader", pwd="s3cr/t", roles=["readAnyDatabase"])
        server.uri = f"mongodb://reader:s3cr%2Ft@{server.host}"
        yield server


@pytest.fixture(params=["replica_set", "standalone"])
def server(request):
    return request.getfixturevalue(request.param)
