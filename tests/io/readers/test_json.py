"""JSON and BSON in every layout, whole and damaged."""

import json
import re

import bson
import pytest
from bson import json_util

from engine.io.readers.documents.fields import fragment_from_document
from engine.model.errors import InputError
from tests.io.samples import as_lines, document

DOCUMENTS = [document(n, note='a } brace {" and \\', gaps={"timestamp": [1], "of": [{"a": 1}]}) for n in range(3)]
EXPECTED = [fragment_from_document(each).to_bytes() for each in DOCUMENTS]
ARRAY = json.dumps(DOCUMENTS, indent=2, ensure_ascii=False)
NATIVE = json_util.loads(ARRAY)
LAYOUTS = {
    "array": ARRAY,
    "array on one line": json.dumps(DOCUMENTS, separators=(",", ":")),
    "array without indents": json.dumps(DOCUMENTS, indent=0),
    "lines": as_lines(DOCUMENTS),
    "lines with CR": as_lines(DOCUMENTS).replace(b"\n", b"\r"),
    "lines with blanks and CRLF": as_lines(DOCUMENTS).replace(b"\n", b"\r\n \r\n"),
    "pretty objects": "\n".join(json.dumps(each, indent="\t") for each in DOCUMENTS),
    "objects end to end": "".join(map(json.dumps, DOCUMENTS)),
    "two arrays": json.dumps(DOCUMENTS[:1]) + json.dumps(DOCUMENTS[1:]),
    "wrapped": json.dumps({"count": 3, "fragments": DOCUMENTS, "source": {"name": "x"}}, indent=1),
    "canonical": json_util.dumps(NATIVE, json_options=json_util.CANONICAL_JSON_OPTIONS),
    "comma after the last document": ARRAY.replace("\n]", ",\n]"),
    "fence and comment": f"```json\n// exported [today]\n{ARRAY}\n```",
    "decomposed accents": ARRAY.replace("ö", "o\u0308"),
    "UTF-8 with a mark": ARRAY.encode("utf-8-sig"),
    "UTF-16": ARRAY.encode("utf-16"),
    "UTF-16 without a mark": ARRAY.encode("utf-16-be"),
    "UTF-32": ARRAY.encode("utf-32"),
    "BSON": b"".join(map(bson.encode, NATIVE)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_fragments(read, layout):
    reading = read(LAYOUTS[layout])
    assert reading.stored == EXPECTED
    assert reading.problems == []
    assert reading.info.units == "feet, seconds"
    assert reading.info.rate == 4
    assert reading.info.bytes_read == reading.info.size


@pytest.mark.parametrize(
    ("layout", "words"),
    [("array", "JSON array"), ("lines", "JSON Lines"), ("UTF-16", "JSON array, UTF-16"), ("BSON", "BSON")],
)
def test_the_format_is_named(read, layout, words):
    assert read(LAYOUTS[layout]).info.format == f"I-24 documents, {words}"


def test_a_code_page_is_guessed_with_a_warning_or_given(read):
    guessed = read(ARRAY.encode("cp1252"))
    assert guessed.stored == EXPECTED
    assert "--encoding" in guessed.said
    given = read(ARRAY.replace("nörd", "север").encode("cp1251"), encoding="cp1251")
    assert given.fragments[0].node == "север"
    assert given.problems == []


@pytest.mark.parametrize("text", ['{"_id": ObjectId("1"), "x_position": [1]}', '{"x_position": [1, 2,]}'])
def test_a_document_that_is_not_json_gets_the_parsers_error(read, text):
    reading = read(text.encode() + b"\n" + as_lines(DOCUMENTS))
    assert reading.stored == EXPECTED
    assert "line 1, byte 0: the document is not valid JSON" in reading.said


def test_nan_and_null_among_the_samples(read):
    text = json.dumps(document(x_position=[1, "@", None, "#", 5])).replace('"@"', "NaN").replace('"#"', "-Infinity")
    assert str(read(text).fragments[0].x.tolist()) == "[1.0, nan, nan, nan, 5.0]"


@pytest.mark.parametrize("layout", ["array", "array on one line", "lines", "pretty objects", "canonical", "BSON"])
def test_a_file_cut_anywhere_gives_its_whole_documents_and_a_warning(read, layout):
    data = LAYOUTS[layout] if isinstance(LAYOUTS[layout], bytes) else LAYOUTS[layout].encode()
    for end in range(len(data) // 2, len(data) - 2, 11):
        reading = read(data[:end])
        assert reading.stored == EXPECTED[: len(reading.stored)] != []
        at_a_boundary = not data.startswith(b"[") and not data[reading.info.offset : end].strip()
        assert [problem.kind for problem in reading.problems] == ([] if at_a_boundary else ["warning"]), end
        assert at_a_boundary or "cut short" in reading.said


@pytest.mark.parametrize("layout", ["array", "array on one line", "lines", "pretty objects", "canonical", "BSON"])
@pytest.mark.parametrize("damage", [b"\0" * 30, b"", b'"', b"}}}", b"{[{["])
def test_damage_in_the_middle_costs_one_document(read, layout, damage):
    data = LAYOUTS[layout] if isinstance(LAYOUTS[layout], bytes) else LAYOUTS[layout].encode()
    start = data.index(b"x_position", data.index(b"x_position") + 1) + 6
    reading = read(data[:start] + damage + data[data.index(b"width", start) + 7 :])
    assert reading.stored == EXPECTED[::2]
    assert reading.problems
    assert {problem.kind for problem in reading.problems} == {"rejected"}


def test_each_bad_line_is_rejected_with_its_place_and_id(read):
    good = as_lines([document()])
    reading = read(good + b'{"_id": "cut", "timestamp": [1,\n{"_id": 7}\n{oops}\n' + good + b"one\ntwo\n" + good)
    assert len(reading.fragments) == 3
    found = [(problem.kind, problem.place.split(",")[0], problem.id) for problem in reading.problems]
    assert found[:3] == [("rejected", "line 2", "cut"), ("rejected", "line 3", "7"), ("rejected", "line 4", None)]
    assert [problem.cause[-3:] for problem in reading.problems[3:]] == ["one", "two"]
    assert reading.problems[0].place == f"line 2, byte {len(good)}"


def test_each_item_of_an_array_that_is_no_document_is_rejected(read):
    reading = read(json.dumps([3, document(), None, "text", document(1), [1, 2]]))
    assert len(reading.fragments) == 2
    assert [problem.kind for problem in reading.problems] == ["rejected"] * 4


def test_a_file_that_starts_in_mid_document(read):
    assert read(LAYOUTS["array on one line"][100:]).stored == EXPECTED[1:]


@pytest.mark.parametrize("size", [0x017B, 0xFEFF, 0x088B1F])
def test_a_bson_size_is_not_taken_for_another_format(read, size):
    padding = "." * (size - len(bson.encode(document(samples=1, padding=""))))
    assert len(read(bson.encode(document(samples=1, padding=padding))).fragments) == 1


def test_an_empty_array_is_a_warning(read):
    assert [problem.cause for problem in read("[]").problems] == ["it holds no documents"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \n", "is empty"),
        (b'[["a", "b"], ["c"]]', "holds no documents"),
        (b"Dear all,\nhere is the file.\n", "not in a known format"),
        (bytes(range(256)) * 4, "not in a known format"),
        (b"BZh91AY&SY" + bytes(50), "unpack it first"),
    ],
)
def test_what_cannot_be_read_gets_one_line(read, content, cause):
    with pytest.raises(InputError, match=f"^[^\n]*input: .*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"length": 450, "width": 180}, "450 ft long.*--units"),
        ({"x_position": [0, 500, 1000, 1500, 2000]}, "2,000 ft/s"),
        ({"timestamp": [0, 40, 80, 120, 160]}, "0.025 samples a second"),
        ({"x_position": [6] * 5, "y_position": [0, 20, 40, 60, 80]}, "move along y"),
    ],
)
def test_one_odd_document_gets_a_warning_and_several_a_refusal(read, changes, warning):
    with pytest.raises(InputError, match=warning):
        read(
            as_lines(
                document(n, **changes | {"y_position": [12 * n + y for y in changes.get("y_position", [0] * 5)]})
                for n in range(3)
            )
        )
    reading = read(as_lines([document(**changes)]))
    assert len(reading.fragments) == 1
    assert re.match(f"warning: .*{warning}", reading.said)
