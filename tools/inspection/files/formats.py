"""One file, known by how it begins."""

from collections.abc import Callable, Iterator
from typing import BinaryIO

from ....codecs.errors import InputError
from ....codecs.pcapng import ScenarioClock
from . import serial
from .octets import Octets
from .pcap import PcapReader, begins_capture
from .records import Record

_CONVERT = "convert it with: editcap FILE out.pcapng"
_OTHER_FORMATS = {
    b"\x04\x22\x4d\x18": "is packed with lz4; read it with: lz4 -dc FILE | railemu inspect -",
    b"PK\x03\x04": "is a zip archive; unpack it, and give its folder",
    b"7z\xbc\xaf": "is a 7z archive; unpack it, and give its folder",
    b"snoop": f"is a capture by snoop; {_CONVERT}",
    b"GMBU": f"is a capture by Network Monitor; {_CONVERT}",
    b"XCP\0": f"is a capture by Sniffer; {_CONVERT}",
    b"\x7fver": f"is a capture by OmniPeek; {_CONVERT}",
    b"\xaa\xaa\xaa\xaa": f"is a capture by 5View; {_CONVERT}",
    b"+-----": f"is a Tektronix K12 text; {_CONVERT}",
}
_TAR_MARK, _TAR_MARK_AT = b"ustar", 257


class NoCaptureError(InputError):
    """Nothing in the file can be read."""


class EmptyFileError(NoCaptureError):
    pass


class CaptureFile:
    def __init__(self, file: BinaryIO, take_secrets: Callable[[bytes], None] = lambda text: None) -> None:
        self._octets = octets = Octets(file)
        self._reader: PcapReader | serial.RecordingReader | None = None
        self._records: Iterator[Record]
        self.is_raw = False
        if begins_capture(octets):
            self._reader = PcapReader(octets, take_secrets)
            self._records = self._reader.packets()
        elif serial.is_recording(octets):
            self._reader = serial.RecordingReader(octets)
            self._records = self._reader.records()
        elif serial.is_pppd_record(octets):
            self._records = serial.pppd_records(octets)
        else:
            _refuse_others(octets)
            self._records, self.is_raw = serial.raw_pieces(octets), True

    @property
    def clock(self) -> ScenarioClock | None:
        return self._reader.clock if self._reader else None

    def records(self) -> Iterator[Record]:
        for count, record in enumerate(self._records):
            if not count % 1024:
                self._octets.check_density(count)
            yield record


def _refuse_others(octets: Octets) -> None:
    advice = "give a file from railemu, tcpdump or Wireshark"
    if not (head := octets.peek(6)):
        raise EmptyFileError(f"is empty; {advice}")
    for magic, problem in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise NoCaptureError(problem)
    if octets.data.startswith(_TAR_MARK, _TAR_MARK_AT):
        raise NoCaptureError("is a tar archive; unpack it, and give its folder")
    if not serial.is_raw_dump(octets):
        raise NoCaptureError(f"is no pcap or pcapng capture, and has no AT command or HDLC frame; {advice}")
