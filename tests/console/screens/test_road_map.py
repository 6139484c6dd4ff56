from console.apps.inspect import InspectApp
from engine.io.readers.options import ReadOptions
from engine.io.readers.roads.line_files import read_line
from engine.model.settings import Settings
from tests.console.driving import press, until
from tests.io.map_traffic import Road, table


async def test_the_line_is_drawn_and_saved(tmp_path):
    (cars := tmp_path / "cars.csv").write_text(table(Road("S").traffic(4)))
    async with InspectApp(cars, ReadOptions(road="auto"), Settings(), 1).run_test(
        size=(80, 36), notifications=True
    ) as pilot:
        await until(pilot, "found from the traffic")
        ends = pilot.app.screen.summary.centre_line
        await press(pilot, "m")
        await until(pilot, "feet east and north")
        await press(pilot, "w")
        pilot.app.screen.query_one("Input").value = str(tmp_path / "line.csv")
        await press(pilot, "enter")
        await until(pilot, "Saved")
    line = read_line(tmp_path / "line.csv")
    assert ((line.x[0], line.y[0])) == ends.start
    assert ((line.x[-1], line.y[-1])) == ends.end
