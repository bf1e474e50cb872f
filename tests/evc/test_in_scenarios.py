"""The keys and commands through which a scenario reaches the EVC."""

import pytest

from railemu.codecs.errors import InputError
from tests.railway.rig import at, run


def modes(outcome):
    return outcome.values("train.mode", "mode", engine=1)


def test_a_lambda_train_with_weak_brakes_is_held_to_a_lower_speed_before_its_end_of_authority():
    def top_kmh(**train):
        stop = {"at_s": 20, "do": "shorten-authority", "engine": 1, "to_m": 2000}
        return run(stop, train={"max_speed_kmh": 120} | train, duration_s=200).top_kmh(1400, 2000)

    assert top_kmh(brake_percent=50, brake_position="freight_g") < top_kmh(brake_percent=180) - 25


def test_a_lambda_train_outside_the_conversion_model_is_refused():
    with pytest.raises(InputError, match="200 km/h"):
        run(train={"brake_percent": 150, "max_speed_kmh": 250})


def test_the_train_data_are_those_of_the_keys():
    keys = {"cant_deficiency_mm": 150, "axle_load_category": "D4", "brake_position": "freight_p"}
    keys |= {"loading_gauge": "GB", "traction_systems": [[4, 1]]}
    data = run(train=keys | {"national_systems": [1, 9]}, duration_s=20).sent(129)[0].packet(11)
    assert (data["NC_CDTRAIN"], data["M_AXLELOADCAT"], data["NC_TRAIN"]) == (3, 9, 1)
    assert (data["M_LOADINGGAUGE"], data["tractions"]) == (3, [{"M_VOLTAGE": 4, "NID_CTRACTION": 1}])
    assert data["national_systems"] == [{"NID_NTC": 1}, {"NID_NTC": 9}]


def test_after_an_override_the_train_gets_a_new_authority():
    outcome = run(at(1000, "override", engine=1))
    assert (modes(outcome), outcome.all_finished) == (["FS", "SR", "FS", "SB"], True)


def test_a_driver_goes_on_in_the_level_that_he_selects():
    outcome = run(at(1000, "select-level", engine=1, level=0))
    assert (modes(outcome), outcome.all_finished) == (["FS", "UN", "SB"], True)


@pytest.mark.parametrize("mode", ["NL", "SL", "IS"])
def test_an_engine_that_is_not_supervised_goes_on_by_sight(mode):
    outcome = run(at(1000, "select-mode", engine=1, mode=mode))
    assert mode in modes(outcome) and outcome.all_finished


def test_a_failed_evc_stops_its_train_until_it_is_isolated():
    outcome = run(
        at(1000, "fail-evc", engine=1), {"at_s": 200, "do": "select-mode", "engine": 1, "mode": "IS"}
    )
    assert (modes(outcome), outcome.values("train.stopped", "cause")[0]) == (["FS", "SF", "IS"], "failure")
    assert outcome.all_finished


def test_a_tripped_train_sets_back():
    stop = at(1000, "emergency-stop", revoke_after_s=120)
    outcome = run(stop, {"when": {"event": "train.tripped"}, "do": "reverse", "engine": 1, "distance_m": 40})
    first_m, second_m = outcome.values("train.stopped", "at_m")[:2]
    assert first_m - second_m == pytest.approx(40, abs=2)
    assert outcome.all("train.braking") == [] and outcome.all_finished


def test_a_train_that_sets_back_under_an_authority_is_braked():
    outcome = run(at(1000, "reverse", engine=1))
    assert outcome.values("train.braking", "cause") == ["movement"] and outcome.all_finished


def test_a_command_that_the_evc_does_not_offer_is_reported():
    outcome = run({"at_s": 0.1, "do": "override", "engine": 1})
    assert outcome.values("driver.unable", "what") == ["override"] and outcome.all_finished
