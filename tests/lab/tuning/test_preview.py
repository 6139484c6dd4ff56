import msgspec
import numpy as np
import pytest

from engine.io.readers.documents.fields import fragment_from_document
from engine.lab.tuning.preview import VEHICLES, Previewer, liveliness
from engine.method.assembly.assemble import assemble
from engine.method.in_memory import link_fragments
from engine.model.errors import StitchboardError
from engine.model.settings import Settings
from engine.protocol.pictures import Preview, PreviewRequest
from tests.views.diagrams.traffic import documents


@pytest.fixture(scope="module")
def chains():
    found = link_fragments(map(fragment_from_document, documents(12, noise=1.0)), Settings()).chains
    return sorted(found, key=liveliness, reverse=True)[:VEHICLES]


def preview(chains, axis="x", **settings):
    previewer = Previewer(chains)
    return previewer.preview(PreviewRequest("", previewer.vehicles()[0].key, settings, axis))


def test_unchanged_settings_preview_the_real_trajectory(chains):
    shown = preview(chains)
    real = next(t for t in assemble(chains) if t.id == Previewer(chains).vehicles()[0].id)
    assert shown.vehicle.residual == pytest.approx(real.x_score)
    assert shown.vehicle.outlier_share == pytest.approx(real.outliers / real.samples)
    assert np.mean(shown.speed.values) == pytest.approx(
        abs(real.x[-1] - real.x[0]) / shown.position.times[-1], rel=0.01
    )
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(shown), type=Preview) == shown


def test_each_lambda_moves_its_own_figure_on_its_own_axis(chains):
    before = preview(chains).overall
    smooth = preview(chains, lambda2_x=100).overall
    assert smooth.rms_acceleration < before.rms_acceleration
    assert smooth.residual > before.residual
    assert preview(chains, lambda1_x=0.5).overall.outlier_share > before.outlier_share + 0.3
    assert preview(chains, "y", lambda2_x=100).position == preview(chains, "y").position


def test_the_vehicles_on_offer_are_those_that_brake(chains):
    vehicles = Previewer(chains).vehicles()
    assert len(vehicles) == 8
    assert not any(vehicle.id.startswith("fast") for vehicle in vehicles)


def test_following_the_noise_leaves_less_residual_but_predicts_worse(chains):
    usual, loose = preview(chains), preview(chains, lambda2_x=1e-4, lambda3_x=1e-4)
    assert loose.overall.residual < usual.overall.residual
    assert loose.prediction_error > usual.prediction_error


def test_a_suggestion_mends_bad_values(chains):
    suggestion = Previewer(chains).suggest({"lambda2_x": 1000})
    assert suggestion.settings["lambda2_x"] < 1000


def test_with_no_vehicles_there_is_a_message():
    assert Previewer([]).vehicles() == []
    with pytest.raises(StitchboardError, match="no vehicle"):
        Previewer([]).suggest({})
