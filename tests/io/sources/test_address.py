import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.io.sources.mongodb.address import CollectionAddress, is_address, redact
from engine.model.errors import SettingError

passwords = st.lists(st.sampled_from(["SECRET", *"/?@:#%&=, 1[", "%2F"]), min_size=1, max_size=6).map("".join)


@given(passwords)
def test_no_password_shows_however_badly_it_is_escaped(password):
    uri = f"mongodb://user:{password}@localhost:1/admin?tlsCertificateKeyFilePassword=SECRET"
    assert "SECRET" not in redact(f"cannot open {uri} today")
    try:
        collection = CollectionAddress.at(uri, "db.raw")
    except SettingError as error:
        assert "SECRET" not in str(error)
    else:
        assert str(collection) == "mongodb://localhost:1/db.raw"
        assert "SECRET" not in repr(collection) + collection.explain(ValueError(f"bad {password}"))


@pytest.mark.parametrize(
    ("uri", "server"),
    [
        ("mongodb://localhost", "mongodb://localhost"),
        ("mongodb://u:p@localhost:1,[::1]:2/?replicaSet=rs0", "mongodb://localhost:1,[::1]:2"),
        ("mongodb://%2Ftmp%2Fmongo.sock", "mongodb://%2Ftmp%2Fmongo.sock"),
        ("mongodb+srv://u@db.example/app", "mongodb+srv://db.example"),
    ],
)
def test_ordinary_addresses_are_taken(uri, server):
    assert str(CollectionAddress.at(uri, "db.raw.today")) == f"{server}/db.raw.today"


@pytest.mark.parametrize("name", [None, "raw", "db.", ".raw", "db.$cmd", "d b.raw"])
def test_a_collection_must_be_named_in_full(name):
    with pytest.raises(SettingError, match=r"--collection .*DB\.NAME"):
        CollectionAddress.at("mongodb://localhost", name)


def test_an_address_may_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("RAW", "mongodb://u:p@localhost")
    assert is_address("env:RAW")
    assert CollectionAddress.at("env:RAW", "db.raw").uri == "mongodb://u:p@localhost"
    monkeypatch.delenv("RAW")
    with pytest.raises(SettingError, match="RAW is not set"):
        is_address("env:RAW")
