"""A loop detector's readings, as text."""

import math
from collections.abc import Iterable
from datetime import tzinfo

from engine.analysis.traffic_cells import CellTable
from engine.model.times import clock

_SHOWN = "from_time", "direction", "lane", "count", "flow_vph", "speed_mph", "occupancy", "covered"


def show_loop_readings(tables: Iterable[CellTable], zone: tzinfo) -> None:
    print("FROM      WAY  LANE  COUNT   VEH/H    MPH  OCCUPANCY  COVERED")
    for table in tables:
        for time, way, lane, count, flow, speed, occupancy, covered in zip(
            *map(table.__getitem__, _SHOWN), strict=True
        ):
            mph = "-" if math.isnan(speed) else f"{speed:.1f}"
            place = f"{clock(time, zone)}  {'eb' if way > 0 else 'wb':3}  {lane:4}"
            print(f"{place}  {count:5}  {flow:6,.0f}  {mph:>5}  {occupancy:9.1%}  {covered:7.0%}")
