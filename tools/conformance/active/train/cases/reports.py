"""Position reports: when they come, and what they say."""

from typing import NamedTuple

from ......codecs.etcs import Message
from ......emulator.etcs.reading import metres
from ......emulator.etcs.units import KMH
from ......emulator.etcs.values import STANDSTILL, Side
from ...case import Failed, require
from .. import track_data
from ..bench import Needs, TrainBench, case
from ..driving import CRUISE_KMH, DOUBT_M
from ..session import position_of, reports

_ANTENNA_M = 15
"""It lies up to 12.5 m behind the front (SUBSET-040), which a unit adds to what the port gives."""
_LAG_M = 5
"""An adapter may place a balise by the odometry line that follows it."""
_CYCLE_S, _CYCLE_M = 8, 60


class Front(NamedTuple):
    least_m: float
    estimated_m: float
    most_m: float


def front_in(bench: TrainBench, message: Message) -> Front | None:
    """In the case's metres; None unless the message has a report from one of our groups."""
    report = position_of(message)
    if report is None or (group := bench.track.groups.get(report["NID_LRBG"])) is None:
        return None
    is_past = (report["Q_DLRBG"] == Side.NOMINAL) == group.nominal
    at_m = group.at_m - bench.track.zero_m + metres(report, report["D_LRBG"]) * (1 if is_past else -1)
    return Front(
        at_m - metres(report, report["L_DOUBTOVER"]), at_m, at_m + metres(report, report["L_DOUBTUNDER"])
    )


def stands(message: Message) -> bool:
    return (report := position_of(message)) is not None and report["V_TRAIN"] in (0, STANDSTILL)


async def report_now(bench: TrainBench) -> Message:
    await bench.rbc.send(track_data.general(track_data.report_parameters(track_data.NOW)))
    return await bench.rbc.expect(where=reports(), otherwise="Packet 58 with M_LOC 0 has drawn no report")


@case("3.6.5.1.5 e", Needs.SESSION)
async def reports_at_once(bench: TrainBench) -> None:
    """Packet 58 can ask for a report at once, and so again and again."""
    await bench.at_rest()
    for _ in range(3):
        await report_now(bench)


@case("3.6.5.1.5 a", Needs.SESSION)
async def reports_by_time(bench: TrainBench) -> None:
    """Reports come as often as T_CYCLOC asks."""
    rbc = await bench.at_rest()
    await rbc.tell(track_data.general(track_data.report_parameters(T_CYCLOC=_CYCLE_S)))
    for _ in range(3):
        rbc.mark()
        await rbc.expect(
            where=reports(),
            within_s=_CYCLE_S + bench.react_s,
            otherwise=f"With a T_CYCLOC of {_CYCLE_S} s, no report has come",
        )
    await rbc.tell(track_data.general(track_data.report_parameters()))


@case("3.6.5.1.5 b")
async def reports_by_distance(bench: TrainBench) -> None:
    """Reports come as often as D_CYCLOC asks."""
    rbc = await bench.located()
    await bench.give(track_data.report_parameters(D_CYCLOC=_CYCLE_M))
    await bench.drive.to(30, where="in SR")
    rbc.mark()
    await bench.drive.to(30 + 3.5 * _CYCLE_M, where="in SR")
    await bench.context.until(lambda: len(rbc.found(where=reports())) >= 3, bench.react_s)
    count = len(rbc.found(where=reports()))
    require(
        count >= 3, f"With a D_CYCLOC of {_CYCLE_M} m, {count} reports have come in {3.5 * _CYCLE_M:.0f} m."
    )


@case("3.6.5.1.5 c")
async def reports_at_location(bench: TrainBench) -> None:
    """A report comes when the max safe front end passes a place that packet 58 names."""
    rbc, at_m = await bench.located(), 120
    await bench.give(track_data.report_parameters(items=[{"D_LOC": at_m, "Q_LGTLOC": 1}]))
    await bench.drive.to(at_m, where="in SR")
    await rbc.expect(
        where=lambda message: (front := front_in(bench, message)) and front.most_m >= at_m - 2,
        within_s=bench.react_s,
        otherwise=f"The train has passed the place at {at_m} m, and no report has come",
    )


@case("3.6.5.1.5 d")
async def reports_at_groups(bench: TrainBench) -> None:
    """With M_LOC 1, each balise group is reported as it is passed."""
    rbc = await bench.located()
    for at_m in (40, 120):
        group = bench.lay(max(at_m, bench.track.front_m + 15))
        await bench.drive.to(group.at_m - bench.track.zero_m + 5, where="in SR")
        await rbc.expect(
            where=reports(NID_LRBG=group.id),
            within_s=bench.react_s,
            otherwise="The train has passed a group, and no report of it has come",
        )


@case("3.6.5.1.4 a")
async def reports_standstill(bench: TrainBench) -> None:
    """Reaching standstill is reported."""
    rbc = await bench.located()
    await bench.drive.to(40, where="in SR")
    rbc.mark()
    await bench.drive.stop()
    await rbc.expect(where=stands, otherwise="The train has stopped, and no report of that has come")


@case("3.6.5.1.2")
async def position_is_true(bench: TrainBench) -> None:
    """A report gives the true speed and directions, and a confidence interval that holds the true front."""
    await bench.located()
    track = bench.track
    await bench.drive.at(CRUISE_KMH, 8, "in SR")
    moving = position_of(await report_now(bench))
    assert moving
    if abs(moving["V_TRAIN"] * 5 - track.speed_mps / KMH) > 7.5:
        raise Failed(f"The unit reports {moving['V_TRAIN'] * 5} km/h, and is {track.whereabouts}.")
    for name in ("Q_DIRLRBG", "Q_DLRBG", "Q_DIRTRAIN"):
        require(moving[name] == Side.NOMINAL, f"{name} is {moving[name]} past a group passed nominally.")
    await bench.drive.stop()
    await bench.sleep(bench.react_s / 2)
    front = front_in(bench, await report_now(bench))
    if front is None:
        raise Failed("The report does not name the last group.")
    require(
        front.least_m - _ANTENNA_M <= track.front_m <= front.most_m + _LAG_M
        and abs(front.estimated_m - track.front_m) < DOUBT_M,
        f"The unit reports its front from {front.least_m:.0f} to {front.most_m:.0f} m, "
        f"and it is at {track.front_m:.0f} m.",
    )


@case("3.6.5.1.2 d")
async def reverse_group_reported(bench: TrainBench) -> None:
    """Past a group that it has passed in reverse, the unit reports itself facing and running in reverse."""
    rbc = await bench.located()
    group = bench.lay(40, nominal=False)
    await bench.drive.to(60, where="in SR")
    await rbc.expect(where=reports(NID_LRBG=group.id), otherwise="The group has not been reported")
    report = position_of(await report_now(bench))
    assert report
    for name in ("Q_DIRLRBG", "Q_DLRBG", "Q_DIRTRAIN"):
        require(report[name] == Side.REVERSE, f"{name} is {report[name]} past a group passed in reverse.")
