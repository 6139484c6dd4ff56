from engine.store.tables.inputs.segments import known_segments


def test_a_node_or_a_direction_stands_for_its_segments():
    known = ["a/wb", "a/eb", "b/wb"]
    assert known_segments(["a"], known) == ["a/wb", "a/eb"]
    assert known_segments(["b/wb", "wb"], known) == ["b/wb", "a/wb"]
