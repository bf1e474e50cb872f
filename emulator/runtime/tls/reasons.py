"""Why TLS has failed, in the words of the end that tells it."""

import ssl
from typing import NamedTuple

from ...host.events.tls import TlsCause


class Failure(NamedTuple):
    cause: TlsCause
    words: str


_FOREIGN = Failure("foreign", "the peer's certificate is from a CA that is not trusted here")
_MISSING = Failure("missing", "the peer shows no certificate")
_NOT_TLS = Failure("not-tls", "the peer does not speak TLS; is it meant for tcp://?")
_NO_VERSION = Failure("incompatible", "the two ends have no version of TLS in common")
_NO_SUITE = Failure("incompatible", "the two ends have no cipher suite, group or signature in common")

# By OpenSSL's X509_V_ERR number.
_OF_CERTIFICATE = {
    **dict.fromkeys((2, 7, 18, 19, 20, 21), _FOREIGN),
    9: Failure("expired", "the peer's certificate is not valid yet; check both clocks"),
    10: Failure("expired", "the peer's certificate has expired"),
    26: Failure("certificate", "the peer's certificate is not meant for its end of a connection"),
    **dict.fromkeys((62, 64), Failure("certificate", "the peer's certificate is for another name")),
}
_OF_PROTOCOL = {
    "PEER_DID_NOT_RETURN_A_CERTIFICATE": _MISSING,
    **dict.fromkeys(("WRONG_VERSION_NUMBER", "HTTP_REQUEST", "PACKET_LENGTH_TOO_LONG"), _NOT_TLS),
    **dict.fromkeys(("UNSUPPORTED_PROTOCOL", "VERSION_TOO_LOW", "UNKNOWN_PROTOCOL"), _NO_VERSION),
    **dict.fromkeys(
        ("NO_SHARED_CIPHER", "NO_SUITABLE_KEY_SHARE", "NO_SHARED_SIGNATURE_ALGORITHMS"), _NO_SUITE
    ),
    "DECRYPTION_FAILED_OR_BAD_RECORD_MAC": Failure("other", "a record was changed or replayed on its way"),
}
_OF_ALERT = {
    "CERTIFICATE_EXPIRED": Failure("refused", "the peer refuses our certificate as expired"),
    "UNKNOWN_CA": Failure("refused", "the peer refuses our certificate, whose CA it does not trust"),
    "CERTIFICATE_REQUIRED": Failure("refused", "the peer wants a certificate, and we have none for it"),
    "UNSUPPORTED_CERTIFICATE": Failure("refused", "the peer refuses our certificate as of the wrong kind"),
    "BAD_CERTIFICATE": Failure("refused", "the peer refuses our certificate as bad, or not valid yet"),
    "PROTOCOL_VERSION": _NO_VERSION,
}


def failure_of(error: ssl.SSLError) -> Failure:
    if isinstance(error, ssl.SSLCertVerificationError):
        other = Failure("certificate", f"the peer's certificate is refused: {error.verify_message}")
        return _OF_CERTIFICATE.get(error.verify_code, other)
    reason = error.reason or "UNKNOWN_ERROR"
    _, is_alert, alert = reason.partition("_ALERT_")
    if is_alert:
        return _OF_ALERT.get(alert, Failure("refused", f"the peer ends it with the alert {alert.lower()}"))
    return _OF_PROTOCOL.get(reason, Failure("other", reason.lower().replace("_", " ")))
