"""Other projects' tables, in our axes, reference point, units and clock."""

import pytest

from engine.io.readers.tables.layouts import NGSIM_HEADERS


def ngsim(vehicle=5, start=1113433136000, total=400, speed=40.0, site="i-80", direction=""):
    return [
        dict.fromkeys(NGSIM_HEADERS[25], 0)
        | {"Vehicle_ID": vehicle, "Frame_ID": 100 + k, "Total_Frames": total, "Global_Time": start + 100 * k}
        | {"Local_X": 17.5, "Local_Y": 300 + speed * k / 10, "v_Length": 14.5, "v_Width": 6.5, "v_Class": 3}
        | {"Location": site, "Direction": direction}
        for k in range(5)
    ]


def table(records, columns=NGSIM_HEADERS[25], header=True, delimiter=","):
    lines = [columns] * header + [[record[name] for name in columns] for record in records]
    return "".join(delimiter.join(map(str, line)) + "\n" for line in lines)


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"header": False},
        {"header": False, "columns": NGSIM_HEADERS[18], "delimiter": "   "},
        {"header": False, "columns": NGSIM_HEADERS[24], "delimiter": "\t"},
        {"columns": ["Local_Y", "Local_X", "Vehicle_ID", "Global_Time", "v_Length", "v_Width", "v_Class"]},
    ],
)
def test_ngsim(read, form):
    reading = read(table(ngsim(), **form))
    (fragment,) = reading.fragments
    assert fragment.timestamp[:2].tolist() == [1113433136.0, 1113433136.1]
    assert fragment.x[:2].tolist() == [285.5, 289.5]
    assert fragment.y[0] == 17.5
    assert fragment.id == 5
    assert fragment.length == 14.5
    assert fragment.width == 6.5
    assert fragment.direction == 1
    assert fragment.coarse_class == 5
    assert reading.info.rate == 10
    assert reading.problems == []
    assert reading.info.format.startswith("NGSIM")


def test_ngsim_under_a_title_and_with_its_site_in_two_spellings(read):
    text = "Report" + "," * 24 + "\n" + table(ngsim(), header=False).replace("i-80", "I-80", 1)
    assert read(text).stored == read(table(ngsim())).stored


def test_ngsim_with_four_columns(read):
    reading = read(table(ngsim(), ["Vehicle_ID", "Frame_ID", "Local_X", "Local_Y"]), fps=10, units="ft")
    assert reading.fragments[0].timestamp[1] == 10.1
    assert reading.fragments[0].x[0] == 285
    assert reading.said.startswith("note")


def test_ngsim_clocks(read):
    assert read(table(ngsim(start=1163368300))).fragments[0].timestamp[:2].tolist() == [1163368.3, 1163368.4]
    in_seconds = [record | {"Global_Time": record["Global_Time"] / 1000} for record in ngsim()]
    assert read(table(in_seconds)).fragments[0].timestamp[1] == 1113433136.1
    in_microseconds = read(table([r | {"Global_Time": r["Global_Time"] * 1000} for r in ngsim(start=1163368300)]))
    assert in_microseconds.fragments[0].timestamp[1] == 1163368.4
    assert "microseconds" in in_microseconds.said
    for header in (True, False):
        ruined = read(table([record | {"Global_Time": "1.11E+12"} for record in ngsim()], header=header))
        assert ruined.fragments[0].timestamp[:2].tolist() == [10, 10.1]
        assert "Global_Time" in ruined.said
        assert "taken from Frame_ID" in ruined.said


@pytest.mark.parametrize("other", [{"start": 1113434036000}, {"site": "us-101"}, {"total": 512}])
def test_ngsim_reuses_ids(read, other):
    fragments = read(table(ngsim() + ngsim(speed=50, **other))).fragments
    assert [(fragment.id, len(fragment.x)) for fragment in fragments] == [(5, 5), ("5#2", 5)]


def test_ngsim_directions(read):
    records = ngsim(1, speed=-40) + ngsim(2, speed=-0.1) + ngsim(3, speed=0, direction=4)
    fragments = read(table(records)).fragments
    assert [(fragment.direction, fragment.x[0]) for fragment in fragments] == [(-1, 314.5), (1, 285.5), (-1, 314.5)]


def test_highd(read):
    lines = ["frame,id,x,y,width,height,xVelocity,yVelocity,laneId"]
    lines += [f"{k},1,{100 + 1.2 * k},20,4.5,2,30,0,5" for k in range(3)]
    lines += [f"{k},2,{300 - 1.2 * k},8,12,2.5,-30,0,2" for k in range(3)]
    reading = read("\n".join(lines))
    in_metres = [[0.3048 * value for value in (f.x[0], f.y[0], f.length, f.width)] for f in reading.fragments]
    assert in_metres == [pytest.approx([100, 21, 4.5, 2]), pytest.approx([312, 9.25, 12, 2.5])]
    assert [fragment.direction for fragment in reading.fragments] == [1, -1]
    assert reading.info.format == "highD, CSV"
    assert reading.info.rate == 25
    assert reading.problems == []


def test_highd_side_files_are_passed_over(read):
    reading = read("id,width,height,initialFrame,finalFrame,numFrames,class\n1,4.8,2.1,1,33,33,Car\n")
    assert [problem.kind for problem in reading.items] == ["note"]


def test_tracker_rows(read):
    lines = ["Frame #,Timestamp,Object ID,Object class,direction,camera,veh rear x,veh center y,width,length,height"]
    for k, time in enumerate([1623877088.75, 1623877088.8, -1]):
        lines.append(f"{k},{time},4,truck (other),-1.0,p1c{k},{800 - 5 * k},76.5,8,30,9")
    reading = read("\n".join(lines))
    (fragment,) = reading.fragments
    assert fragment.x.tolist() == [800, 795]
    assert fragment.direction == -1
    assert fragment.coarse_class == 5
    assert fragment.height == 9
    assert [(problem.kind, problem.place, problem.rows) for problem in reading.problems] == [("skipped", "line 4", 1)]
