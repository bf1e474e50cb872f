"""The security layer of FRMCS (SUBSET-037-3 6.3.3). What SUBSET-146 adds to it is not judged."""

from ......codecs.errors import InputError
from ......emulator.host import format_url
from ......emulator.runtime.urls import parse_url, with_options
from ...case import Skipped, require
from ..bench import RbcBench, case


async def _refuses(bench: RbcBench, url: str, caller: str) -> None:
    call = bench.train().dial(url=url)
    is_answered = await call.request(call.first_pdu(), f"AU1 {caller}", bench.answer_s)
    require(not is_answered, f"The RBC answered an AU1 {caller}.")


def _tls_url(bench: RbcBench) -> str:
    if parse_url(bench.url).scheme != "tls":
        raise Skipped("It is for tls://.")
    return bench.url


def _showing(bench: RbcBench, certificate: str) -> str:
    from ......emulator.runtime.tls.credentials import context_for  # X.509 is slow to import.

    url = with_options(_tls_url(bench), certificate=certificate)
    try:
        context_for(parse_url(url), "train", is_server=False)
    except InputError as error:
        raise Skipped(f"The certificate cannot be made: {error}.") from None
    return url


@case("SUBSET-037-3 6.3.3.1.1", needs_tls=True)
async def tls_is_required(bench: RbcBench) -> None:
    """ALE in the clear is not answered on the port of TLS."""
    place = parse_url(_tls_url(bench))
    url = with_options(format_url("tcp", place.address), source=place.source, interface=place.interface)
    await _refuses(bench, url, "without TLS")


@case("SUBSET-037-3 6.3.3.1.2", needs_tls=True)
async def missing_certificate_refused(bench: RbcBench) -> None:
    """A train that shows no certificate is not answered."""
    await _refuses(bench, _showing(bench, "missing"), "from a train without a certificate")


@case("SUBSET-037-3 6.3.3.1.2", needs_tls=True)
async def foreign_certificate_refused(bench: RbcBench) -> None:
    """A train whose certificate is from an unknown CA is not answered."""
    await _refuses(bench, _showing(bench, "foreign"), "from a train with a foreign certificate")


@case("SUBSET-037-3 6.3.3.1.2", needs_tls=True)
async def expired_certificate_refused(bench: RbcBench) -> None:
    """A train whose certificate has expired is not answered. It needs the CA's key in `--certs`."""
    await _refuses(bench, _showing(bench, "expired"), "from a train with an expired certificate")
