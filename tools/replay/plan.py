"""A journey as a run: a scenario that holds only the train, and the two nodes that play it."""

from collections.abc import Sequence

from ...codecs.errors import InputError
from ...codecs.etcs import Level
from ...emulator.etcs.values import RADIO_LEVELS, level_name
from ...emulator.euroradio.keys import KeyStore, seeded_nonces
from ...emulator.evc.settings import StoredData
from ...emulator.host import Host
from ...emulator.host.events.train import Finished
from ...emulator.host.node import NodePlan
from ...emulator.results.trains import TrainTally
from ...emulator.runtime.recording.record import RunPlan
from ...emulator.scenario.loader import build_scenario
from ...emulator.scenario.model import Scenario
from ...emulator.scenario.railway import Rbc
from ...emulator.scenario.values import STAND_IN_NTC
from .journey import Journey
from .tally import ReplayTally
from .trackside import RecordedRbc, node_of
from .train import RUN_OUT_M, ReplayedTrain

ENGINE = 4711
_RUN_UP_M = 500
_SLOWEST_MPS = 1.0
_LONGEST_TRAIN_M = 4095


def parse_level(text: str | None, journey: Journey) -> Level:
    if text is None:
        return Level.L2 if journey.starts_by_radio else Level.L0
    by_name = {level_name(level): level for level in Level}
    level = by_name.get(text.strip().upper().removeprefix("L"))
    if level is None:
        raise InputError(f"--level {text} is no level; give 0, NTC, 1, 2 or 3")
    return level


def prepare(
    journey: Journey, name: str, level: Level, national_system: int | None, settings: Sequence[str]
) -> tuple[Scenario, RunPlan]:
    if other := next((setting for setting in settings if not setting.startswith("train.")), None):
        raise InputError(f"--set {other}: a replay has only its train to set, such as train.length_m=400")
    rbcs = journey.rbcs or [Rbc().id]
    scenario = build_scenario(_tables(journey, name, rbcs[0]), settings, name)
    if len(scenario.trains) > 1:
        raise InputError("--set train.count: a replay has one train")
    run_up_m = 0 if journey.starts_by_radio and level in RADIO_LEVELS else _RUN_UP_M
    # Not in the scenario itself, which allows no train to reach back past the first metre.
    train = scenario.trains[0].model_copy(update={"start_m": max(journey.first_m - run_up_m, 0)})
    keys = KeyStore.generate([(rbc, train.engine) for rbc in rbcs], seeded_nonces(scenario.seed))
    keys.is_seeded = True
    if national_system is None:
        national_system = next(iter(journey.national_systems), STAND_IN_NTC)
    stored, built = StoredData(level, national_system), []

    def build_rbc(host: Host) -> RecordedRbc:
        built.append(RecordedRbc(host, journey, rbcs, train, keys))
        return built[-1]

    def build_train(host: Host) -> ReplayedTrain:
        return ReplayedTrain(host, journey, train, stored, rbcs[0], keys, built[-1])

    plans = [
        NodePlan(node_of(rbcs[0]), "rbc", "replay", build_rbc),
        NodePlan(train.node, "train", "replay", build_train),
    ]
    return scenario, RunPlan(plans, [TrainTally(scenario, [train]), ReplayTally(journey, train.node)], keys)


def _tables(journey: Journey, name: str, rbc: int) -> dict[str, object]:
    length_m = max(journey.last_m + RUN_OUT_M, _LONGEST_TRAIN_M) + 2 * _RUN_UP_M
    finished = {"event": Finished.event, "where": {"completed": True}}
    return {
        "name": name,
        "description": "A replayed journey. Its track stands in for a line that is not known.",
        "duration_s": length_m / _SLOWEST_MPS,
        "network": {"bearer": "direct"},
        "track": [{"length_m": round(length_m), "balise_spacing_m": 10_000, "block_m": 20_000}],
        "rbc": [{"id": rbc, "version": journey.version}],
        "train": [{"engine": ENGINE, "start_m": _LONGEST_TRAIN_M + 1, "versions": journey.train_versions}],
        "expect": [{"that": "The train runs to the end of the journey", **finished}],
    }
