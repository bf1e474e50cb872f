"""A message's layout as one plain construct BitStruct: the yardstick for the generated code."""

from construct import BitStruct, Construct, Padding, Tell, this

from .codec import Message
from .language import LANGUAGES


def plain_struct(message: Message) -> Construct:
    """The BitStruct of messages with this number and these packets. It builds what it has parsed."""
    language = LANGUAGES[message.version]
    held = language.packets(message.from_train).layouts
    return BitStruct(
        *language.radio.layouts[message.nid].subcons,
        *(f"packet_{place}" / held[packet.nid] for place, packet in enumerate(message.packets)),
        "_end" / Tell,
        Padding(-this._end % 8),
    )
