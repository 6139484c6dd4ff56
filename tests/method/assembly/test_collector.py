from types import SimpleNamespace

from engine.method.assembly.collector import Collector
from engine.method.association.decisions import Decision, WindowDecisions

TRACKLETS = {
    key: SimpleNamespace(end=end, close_window=close, last_window=close + 10)
    for key, end, close in [(b"a", 10.0, 1), (b"b", 50.0, 3), (b"inside", 45.0, 3), (b"ghost", 5.0, 1)]
}


def complete(collector, before):
    return [list(group.members) for group in collector.complete(before)]


def test_a_chain_is_complete_once_its_last_ending_member_closes():
    collector = Collector()
    collector.add(
        WindowDecisions({b"a": Decision("start"), b"ghost": Decision("dropped", reason="short")}, {}), TRACKLETS
    )
    collector.add(
        WindowDecisions({b"b": Decision("link", b"a"), b"inside": Decision("merge", b"b")}, {b"a": False}), TRACKLETS
    )
    collector.add(WindowDecisions({}, {b"b": False, b"inside": True}), TRACKLETS)
    assert complete(collector, 3) == []
    assert complete(collector, 4) == [[b"a", b"b", b"inside"]]
    assert complete(collector, 99) == []
    assert collector.dropped == [(TRACKLETS[b"ghost"], "short")]


def test_an_end_held_at_a_blind_spot_stays_open():
    collector = Collector()
    collector.add(WindowDecisions({b"a": Decision("start")}, {b"a": True}), TRACKLETS)
    assert complete(collector, 11) == []
    assert complete(collector, 12) == [[b"a"]]
