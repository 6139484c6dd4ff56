import threading
import time

from engine.io.readers.reading import read_file
from engine.lab.simulation.feed import Pace, feed
from engine.lab.simulation.scenes import START, Scenario, simulate

FRAGMENTS = simulate(Scenario(length=800, duration=12)).fragments
ENDED = [(fragment.timestamp[-1], fragment) for fragment in FRAGMENTS]


def test_each_file_holds_one_node_and_period(tmp_path):
    files = [path for period in feed(tmp_path, ENDED, 5) for path in period]
    assert sorted(tmp_path.iterdir()) == sorted(files)
    contents = [list(read_file(path)) for path in files]
    assert all(len({(f.node, f.timestamp[-1] // 5) for f in content}) == 1 for content in contents)
    assert sorted(f.key for content in contents for f in content) == sorted(f.key for f in FRAGMENTS)


def test_the_past_comes_at_once_and_the_future_waits(tmp_path):
    stop = threading.Event()
    periods = feed(tmp_path, ENDED, 5, Pace(event=START + 5, wall=time.time(), speed=0.001), stop)
    first = next(periods)
    threading.Timer(0.1, stop.set).start()
    assert list(periods) == []
    assert sorted(tmp_path.iterdir()) == sorted(first)
