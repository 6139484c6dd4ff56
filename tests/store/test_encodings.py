"""Blobs give back every bit, and show any damage."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.model.records import Fragment
from engine.store.checksums import DamageError
from engine.store.encodings import pack_fragment, pack_trajectory, same_fragment, unpack_fragment, unpack_trajectory
from tests.live.rig import by_run, car, traffic

_ANY_BITS = st.binary(min_size=8, max_size=8).map(lambda data: np.frombuffer(data)[0])
_DECIMALS = st.integers(-(10**15), 10**15).map(lambda number: number / 1000)
_VALUES = st.sampled_from([_ANY_BITS, _DECIMALS, st.floats(), _DECIMALS | st.sampled_from([-0.0, np.nan, np.inf])])


def assert_identical(one, other):
    for field in dataclasses.fields(one):
        a, b = getattr(one, field.name), getattr(other, field.name)
        assert a.tobytes() == b.tobytes() if isinstance(a, np.ndarray) else repr(a) == repr(b), field.name


@given(st.data(), st.integers(0, 30))
def test_no_bit_of_a_fragment_changes(data, count):
    t, x, y = (np.array(data.draw(st.lists(data.draw(_VALUES), min_size=count, max_size=count))) for _ in range(3))
    fragment = Fragment(timestamp=t, x=x, y=y, confidence=data.draw(st.sampled_from([None, x])), flags=["Lost"])
    assert_identical(fragment, unpack_fragment(pack_fragment(fragment)))


def test_traffic_comes_back_whole_from_much_smaller_blobs():
    fragments = traffic()
    trajectories = by_run(fragments)
    for trajectory in trajectories:
        back = unpack_trajectory(pack_trajectory(trajectory), True)
        assert back.x.tobytes() == trajectory.x.tobytes()
        assert back.y.tobytes() == trajectory.y.tobytes()
        assert back.links == trajectory.links
        assert back.imputed == trajectory.imputed
    assert sum(len(pack_trajectory(one)) for one in trajectories) < 12 * sum(len(one.x) for one in trajectories)
    assert sum(len(pack_fragment(one)) for one in fragments) < sum(len(one.to_bytes()) for one in fragments) / 2


def test_any_changed_byte_or_cut_is_noticed():
    blob = pack_fragment(car("a", 0))
    for at in range(len(blob)):
        for damaged in (blob[:at] + bytes([blob[at] ^ 16]) + blob[at + 1 :], blob[:at]):
            with pytest.raises(DamageError):
                unpack_fragment(damaged)


def test_sizes_that_format_1_did_not_keep_make_no_new_version():
    old = car("a", 0)
    sized = dataclasses.replace(old, lengths=np.full(len(old.x), 15.0))
    assert same_fragment(pack_fragment(old), pack_fragment(sized))
    assert not same_fragment(pack_fragment(old), pack_fragment(dataclasses.replace(sized, flags=["Lost"])))


@pytest.mark.parametrize("sizes", [(), ("lengths",), ("lengths", "widths")])
def test_a_fragment_can_be_unpacked_without_its_sizes(sizes):
    plain = dataclasses.replace(car("a", 0), lengths=None, widths=None)
    sized = dataclasses.replace(plain, **dict.fromkeys(sizes, np.linspace(6, 16, len(plain.x))))
    assert_identical(plain, unpack_fragment(pack_fragment(sized), with_sizes=False))
