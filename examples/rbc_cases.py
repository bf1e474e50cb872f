"""Cases of a project's own, for `railemu test-rbc URL --cases rbc_cases.py --only Contract`."""

from railemu.codecs.etcs import MessageId
from railemu.tools.conformance.active import Skipped, rbc_case, require

NATIONAL_VALUES = 3


@rbc_case("Contract 4.2")
async def first_authority_is_long(bench):
    """The first authority is at least 1,500 m long."""
    train = await bench.running_train()
    length_m = train.authority.end_m - train.front_m
    require(length_m >= 1500, f"It is {length_m:.0f} m long.")


@rbc_case("Contract 4.3")
async def contact_time_is_a_minute(bench):
    """T_NVCONTACT is at most 60 s."""
    train = await bench.running_train()
    given = [packet for message in train.messages() if (packet := message.packet(NATIONAL_VALUES))]
    if not given:
        raise Skipped("The national values do not come by radio.")
    require(given[-1]["T_NVCONTACT"] <= 60, f"It is {given[-1]['T_NVCONTACT']} s.")


@rbc_case("Contract 5.1")
async def shunting_is_granted(bench):
    """Shunting is granted at the place of the test."""
    train = await bench.standing_train()
    await train.ask(train.message(MessageId.SH_REQUEST), MessageId.SH_AUTHORISED)
