"""A digest of a scenario that stays the same when a later release adds keys, so that old sweeps resume."""

import hashlib
import json
from typing import Any

from pydantic_core import to_json

from ...emulator.scenario.model import Scenario

_IGNORED = {"seed", "description"}
# The keys of format 1, in the order in which it hashed them. Never change this table.
_FIRST_KEYS = {
    "": ("format name duration_s speed track rbc infill_unit train consist network modem event expect"),
    "track": (
        "name count length_m block_m blocks_m overlap_m balise_spacing_m speed_kmh speeds "
        "gradients level levels announce_m connect_m infill infill_m on_sight radio_holes"
    ),
    "track.speeds": "from_m kmh",
    "track.gradients": "from_m permille",
    "track.levels": "from_m level",
    "track.on_sight": "from_m to_m",
    "track.radio_holes": "from_m to_m",
    "rbc": (
        "id number version euroradio tracks from_m authority_m staff_responsible_m keep_alive_s "
        "acknowledge_keep_alive repeat_s repetitions parameters report_s report_m request_ahead_s "
        "request_repeat_s accept_unknown_position allow_shunting life_sign_s national"
    ),
    "rbc.national": (
        "t_nvcontact_s m_nvcontact shunting_kmh staff_responsible_kmh on_sight_kmh unfitted_kmh release_kmh"
    ),
    "infill_unit": "id number cycle_s",
    "train": (
        "engine count spacing_m interval_s track start_m stop_m stops start_s depart_s "
        "clears_line release_after_s position equipped running_number length_m max_speed_kmh "
        "acceleration_mps2 service_brake_mps2 emergency_brake_mps2 brake_delay_s odometry_percent "
        "integrity driver reaction_s versions clock bearer stack euroradio radios process"
    ),
    "train.stops": "at_m dwell_s",
    "consist": (
        "ccu_cycle_ms bus_cycle_ms poll_cycle_ms rcdps_cycle_ms call_cycle_ms cycle_slip_percent "
        "life_sign_s life_sign_timeout_s safe_timeout_s traction_timeout_s fallback "
        "pipe_speed_mps probe_interval_s train_number bearer locomotives locomotive length_m "
        "start_m speed_kmh engine repeater capture_bus"
    ),
    "consist.locomotive": "uic behind_m defect",
    "network": (
        "carriers signalling_slots gprs_slots voice_erlang half_rate_voice resource_blocks "
        "background_trains operator bearer cell cell_length_m overlap_m double_coverage roaming "
        "echo_number gsmr gprs lte modem fault"
    ),
    "network.cell": (
        "carriers signalling_slots gprs_slots voice_erlang half_rate_voice resource_blocks "
        "background_trains operator name technology from_m to_m tracks umbrella controller"
    ),
    "network.gsmr": (
        "registration_s setup_s setup_jitter_s setup_failure_ratio transfer_delay_s "
        "drops_per_hour handover_s handover_break_s radio_link_timeout_s umbrella_above_kmh "
        "voice_hold_s voice_priority max_calls_per_rbc"
    ),
    "network.gprs": (
        "attach_s activation_s core_delay_s handover_s handover_break_s retransmit_s "
        "tcp_timeout_s slot_kbit_s trains_per_slot"
    ),
    "network.lte": (
        "attach_s activation_s core_delay_s handover_s handover_break_s retransmit_s "
        "tcp_timeout_s registration_s mix_up mix_down"
    ),
    "network.modem": "name number bearer at_m track speed_kmh",
    "network.fault": (
        "do engine subscriber cell track from_m to_m name duration_s direction bit_error_ratio "
        "burst_s gap_s delay_s jitter_s loss duplicate reorder"
    ),
    "modem": (
        "dial_prefix priority rate_bps interworking transparent numbers operator apn context_id "
        "guaranteed_kbps setup after_activation command_timeout_s dial_timeout_s "
        "network_timeout_s retry_s escape_guard_s"
    ),
    "expect": "that event where distinct sequence summary min max equals from_s until_s",
}


def fingerprint(scenario: Scenario) -> str:
    """Changes with anything that could change a run's result, except the seed."""
    whole = json.loads(scenario.model_dump_json(exclude=_IGNORED))
    given = json.loads(scenario.model_dump_json(exclude=_IGNORED, exclude_defaults=True))
    return hashlib.sha256(to_json(_hashed(whole, given, ""))).hexdigest()[:16]


def _hashed(whole: Any, given: Any, path: str) -> Any:
    """The first keys in their order, then each later key that is not at its default."""
    if path not in _FIRST_KEYS or not isinstance(whole, dict | list):
        return whole
    if isinstance(whole, list):
        return [_hashed(item, given[index] if given else None, path) for index, item in enumerate(whole)]
    given, first = given or {}, _FIRST_KEYS[path].split()
    keys = [*(key for key in first if key in whole), *sorted(given.keys() - first)]
    return {key: _hashed(whole[key], given.get(key), f"{path}.{key}".lstrip(".")) for key in keys}
