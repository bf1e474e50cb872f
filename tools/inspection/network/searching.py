"""An IP packet behind a header that we do not know.

Switches, firewalls and capture cards each put their own in front: TZSP, NFLOG, ERF, HSR, NSH and many more.
"""

import re

SEARCHED_BYTES = 128
_LONGEST_TRAILER = 32
"""Ethernet's padding and check sum, or ESP's."""
_CANDIDATE = re.compile(rb"(?=\x45.{8}[\x04\x06\x11\x29\x2f].{10}|(?<=\x86\xdd)[\x60-\x6f].{39})", re.DOTALL)
_IPV4_SIZE, _IPV6_SIZE = 20, 40


def find_ip(data: bytes) -> bytes | None:
    """It must reach to the end, and have a right check sum or its EtherType before it."""
    for found in _CANDIDATE.finditer(data, 0, SEARCHED_BYTES + _IPV6_SIZE):
        at = found.start()
        if data[at] >> 4 == 6:
            size = _IPV6_SIZE + int.from_bytes(data[at + 4 : at + 6])
        elif data[at - 2 : at] == b"\x08\0" or not int.from_bytes(data[at : at + _IPV4_SIZE]) % 0xFFFF:
            size = int.from_bytes(data[at + 2 : at + 4])
        else:
            continue
        if size > _IPV4_SIZE and 0 <= len(data) - at - size <= _LONGEST_TRAILER:
            return data[at:]
    return None
