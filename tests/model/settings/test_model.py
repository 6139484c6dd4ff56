import pytest

from engine.model.errors import SettingError
from engine.model.settings.model import SPECS, Settings, parse_assignments


def test_a_name_for_both_axes_gives_way_to_a_name_for_one():
    settings = Settings().updated(parse_assignments(["lambda2_y=7", " lambda2 = 5 "]))
    assert (settings.lambda2_x, settings.lambda2_y) == (5, 7)


def test_text_becomes_each_settings_own_type():
    settings = Settings().updated({"max_gap": "12.5", "cost": " Cone", "segment_edges": "[100, 200]"})
    assert (settings.max_gap, settings.cost, settings.segment_edges) == (12.5, "cone", (100, 200))
    assert Settings().updated(settings.to_dict()) == settings


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("lamda2=5", "did you mean lambda2"),
        ("max_gap=-1", "max_gap must be a number from 0 to 120"),
        ("max_gap=nan", "max_gap must be a number from 0 to 120"),
        ("lambda1=0", "lambda1 must be a number from 0.0001"),
        ("cost=best", "one of bridge, cone, distance"),
        ("max_gap", "NAME=VALUE"),
    ],
)
def test_a_wrong_assignment_says_what_would_be_right(assignment, message):
    with pytest.raises(SettingError, match=message):
        parse_assignments([assignment])


def test_both_penalties_cannot_be_zero():
    with pytest.raises(SettingError, match="undetermined"):
        Settings(lambda2_y=0, lambda3_y=0)


def test_the_papers_preset_has_its_cost_and_lambdas():
    paper = Settings.preset("paper")
    assert (paper.cost, paper.lambda1_x, paper.lambda2_y, paper.lambda3_x) == ("cone", 1.2e-3, 1.67e-2, 1.67e-7)
    with pytest.raises(SettingError, match="default, paper"):
        Settings.preset("papers")


def test_every_number_has_a_unit_and_says_what_raising_it_does():
    for name, spec in SPECS.items():
        assert spec.unit, name
        assert not isinstance(spec.default, int | float) or "Raising" in spec.doc, name
