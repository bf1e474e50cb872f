"""A laboratory's certificate authority."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache, cached_property
from hashlib import sha256
from ipaddress import ip_address
from typing import Literal

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

Key = ec.EllipticCurvePrivateKey | ed25519.Ed25519PrivateKey
Period = tuple[datetime, datetime]
Flaw = Literal["expired", "foreign"]
FLAWS: tuple[Flaw, ...] = "expired", "foreign"

CA_DAYS = 3650
LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_CLOCK_SKEW = timedelta(days=1)
_ALWAYS: Period = datetime(2000, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, tzinfo=UTC)
_LONG_AGO: Period = datetime(2000, 1, 1, tzinfo=UTC), datetime(2001, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Identity:
    """A certificate and its private key."""

    certificate: x509.Certificate
    key: Key

    @property
    def certificate_pem(self) -> str:
        return self.certificate.public_bytes(serialization.Encoding.PEM).decode()

    @property
    def key_pem(self) -> str:
        form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        return self.key.private_bytes(*form).decode()


class Authority:
    """With a `seed`, the same Ed25519 certificates every time, whose signatures never differ in length.

    So a virtual run repeats exactly. Without one they are new, and on P-256, which more equipment knows.
    """

    def __init__(self, seed: bytes | None = None, own: Identity | None = None) -> None:
        self._seed, self._given = seed, own

    @cached_property
    def own(self) -> Identity:
        if self._given:
            return self._given
        key = self._key("CA")
        # With equal names, OpenSSL would report a foreign certificate as a bad signature.
        name = _name(f"railemu laboratory CA {_digest(key)[:4].hex()}")
        draft = _draft(name, name, key, self._period(CA_DAYS))
        draft = draft.add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        return Identity(_sign(draft.add_extension(_usage(is_ca=True), critical=True), key), key)

    def issue(
        self, name: str, *, hosts: Sequence[str] = (), days: int = CA_DAYS, flaw: Flaw | None = None
    ) -> Identity:
        """Only a certificate with `hosts` may take calls, so that no train can pass for an RBC."""
        if flaw == "foreign":
            return Authority(self._seed and self._seed + b"/foreign").issue(name, hosts=hosts, days=days)
        key, ca = self._key(f"holder/{name}"), self.own
        period = _LONG_AGO if flaw == "expired" else self._period(days)
        purposes = [ExtendedKeyUsageOID.CLIENT_AUTH] + [ExtendedKeyUsageOID.SERVER_AUTH] * bool(hosts)
        draft = (
            _draft(_name(name), ca.certificate.subject, key, period)
            .add_extension(_usage(is_ca=False), critical=True)
            .add_extension(x509.ExtendedKeyUsage(purposes), critical=False)
            .add_extension(
                x509.AuthorityKeyIdentifier.from_issuer_public_key(ca.key.public_key()), critical=False
            )
        )
        if hosts:
            names = x509.SubjectAlternativeName(map(_host_name, dict.fromkeys(hosts)))
            draft = draft.add_extension(names, critical=False)
        return Identity(_sign(draft, ca.key), key)

    def _key(self, purpose: str) -> Key:
        if self._seed is None:
            return ec.generate_private_key(ec.SECP256R1())
        return ed25519.Ed25519PrivateKey.from_private_bytes(sha256(self._seed + purpose.encode()).digest())

    def _period(self, days: int) -> Period:
        now = datetime.now(UTC)
        return (now - _CLOCK_SKEW, now + timedelta(days=days)) if self._seed is None else _ALWAYS


@cache
def public_authority() -> Authority:
    """Anyone can make its certificates, so they serve only on loopback, like the laboratory key."""
    return Authority(b"railemu laboratory CA")


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())


def _digest(key: Key) -> bytes:
    return x509.SubjectKeyIdentifier.from_public_key(key.public_key()).digest


def _draft(subject: x509.Name, issuer: x509.Name, key: Key, period: Period) -> x509.CertificateBuilder:
    digest = _digest(key)
    serial = int.from_bytes(b"\x01" + digest[:15])
    draft = x509.CertificateBuilder(issuer, subject, key.public_key(), serial)
    draft = draft.not_valid_before(period[0]).not_valid_after(period[1])
    return draft.add_extension(x509.SubjectKeyIdentifier(digest), critical=False)


def _usage(is_ca: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not is_ca,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=is_ca,
        crl_sign=is_ca,
        encipher_only=False,
        decipher_only=False,
    )


def _sign(draft: x509.CertificateBuilder, key: Key) -> x509.Certificate:
    return draft.sign(key, None if isinstance(key, ed25519.Ed25519PrivateKey) else hashes.SHA256())
