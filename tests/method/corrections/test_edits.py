"""Which corrections override which, and the file that holds a log."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from engine.io.correction_files import read_corrections, write_corrections
from engine.method.corrections.edits import edits_of, standing
from engine.model.errors import InputError
from engine.protocol.corrections import Correction, Span


def spans(names):
    """A fragment for each letter. A capital is `linked`."""
    return tuple(Span(name.lower() * 32, name.lower(), linked=name.isupper()) for name in names)


def log(*entries):
    return [
        Correction(number=number, kind=kind, first=spans(first), second=spans(second))
        for number, entry in enumerate(entries, 1)
        for kind, first, second in [[*entry.split(), ""][:3]]
    ]


@pytest.mark.parametrize(
    ("entries", "overridden"),
    [
        (["split ab cd", "join aB Cd"], {1: 2}),
        (["split a c", "join aB Cd"], {1: 2}),
        (["split ab cd", "join aB E"], {}),
        (["join aB Cd", "split ab cd"], {1: 2}),
        (["join aB Cd", "split a bcd"], {}),
        (["join A B", "join C B"], {1: 2}),
        (["join A B", "join A C"], {1: 2}),
        (["join A B", "join aB C"], {}),
        (["join A B", "join Ab C"], {}),
        (["join A B", "drop ab"], {1: 2}),
        (["drop a", "join A B"], {1: 2}),
        (["drop ac", "join A B"], {}),
        (["split a b", "drop b"], {}),
        (["split a b", "join A B", "split a b"], {1: 2, 2: 3}),
    ],
)
def test_a_later_entry_overrides_what_it_contradicts_until_it_is_undone(entries, overridden):
    whole = log(*entries)
    assert standing(whole).overridden_by == overridden
    assert edits_of([*whole[:-1], replace(whole[-1], undone_at=1.0)]) == edits_of(whole[:-1])


def test_a_join_keeps_the_side_of_a_split_on_which_its_vehicles_meet():
    (a,), (b,) = spans("a"), spans("b")
    split = Correction(number=2, kind="split", first=(replace(a, until=5.0),), second=(replace(a, since=5.0), b))
    edits = edits_of([*log("join A B"), split])
    assert [(edit.kind, edit.since, edit.until) for edit in edits[a.key]] == [
        ("join", 5.0, math.inf),
        ("before", -math.inf, 5.0),
        ("after", 5.0, math.inf),
    ]


@given(st.lists(st.tuples(st.sampled_from(["split", "join", "drop"]), st.permutations("abcd")), max_size=8))
def test_the_last_entry_is_never_contradicted(entries):
    texts = {"split": "split {0}{1} {2}", "join": "join {0}{3} {4}", "drop": "drop {0}"}
    whole = log(*(texts[kind].format(*names[:3], names[1].upper(), names[2].upper()) for kind, names in entries))
    edits = edits_of(whole)
    assert edits == edits_of(reversed(whole))
    for last in whole[-1:]:
        one, other = ({(edit.number, edit.kind) for span in side for edit in edits[span.key]} for side in last.sides)
        if last.kind == "join":
            assert not any(kind == "drop" for _, kind in one | other)
            assert not any({(n, "before"), (n, "after")} <= one | other for n, _ in one)
        elif last.kind == "split":
            assert not any(kind == "join" for _, kind in one & other)


def test_a_file_holds_the_log(tmp_path):
    entries = log("split a b", "join aB C", "drop d")
    entries[0] = replace(entries[0], first=(replace(entries[0].first[0], until=math.nextafter(1.6e9, math.inf)),))
    for some in (entries, []):
        write_corrections(tmp_path / "log.json", some)
        assert read_corrections(tmp_path / "log.json") == some


SPAN = {"fragment": "a" * 32}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "truncated"),
        (b"\xff\xfe[\x00", "malformed"),
        (b"[" * 100_000, "is not a file of corrections"),
        ([{"_id": 1, "timestamp": [1]}], r"unknown field `_id` - at `\$\[0\]`"),
        ([{"number": 1, "kind": "drop", "first": [{"fragment": "xyz"}]}], r"\$\[0\].first\[0\].fragment"),
        ([{"number": 1, "kind": "drop", "first": [SPAN]}] * 2, "2 entries have the number 1"),
        ([{"number": 4, "kind": "join", "first": [SPAN], "second": [SPAN]}], "correction 4 does not have the spans"),
        ([{"number": 1, "kind": "drop", "first": [SPAN | {"since": 2, "until": 1}]}], "ends before it begins"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(tmp_path, content, cause):
    (tmp_path / "log.json").write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    with pytest.raises(InputError, match=cause) as raised:
        read_corrections(tmp_path / "log.json")
    assert "log.json" in str(raised.value)
