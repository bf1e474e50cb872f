"""From a URL's options to the certificate that one end shows, and those that it trusts."""

import os
import re
import ssl
import stat
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import NamedTemporaryFile

from ....codecs.errors import InputError
from ....codecs.textfile import read_text
from ...euroradio.keys import is_loopback
from ..urls import Endpoint, TlsOptions, format_url
from .authority import FLAWS, LOOPBACK_NAMES, Authority, Identity, public_authority
from .folder import CA, files_of, open_authority

TLS_1_2_SUITES = "ECDHE+AESGCM:ECDHE+CHACHA20"
_VERSIONS = {"1.2": ssl.TLSVersion.TLSv1_2, "1.3": ssl.TLSVersion.TLSv1_3}
_PEM_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----(?:(?!-----)[ -~\s])*+-----END CERTIFICATE-----")
_KEY_LOG_START = re.compile(rb"$|#|[A-Z_0-9]+ [0-9a-fA-F]{16}")
_REMEDY = "`railemu certs DIR` makes a folder for --certs"


@dataclass(frozen=True)
class RunCredentials:
    """What a run gives each node, for the URLs that name no certificate."""

    authority: Authority
    key_log: Path | None = None
    flaw: str | None = None
    """As the option `certificate`."""


def context_for(
    place: Endpoint, node: str, is_server: bool, of_run: RunCredentials | None = None
) -> ssl.SSLContext:
    """Raises InputError."""
    options = place.tls
    context = _bare_context(options, is_server)
    is_trackside = is_server or node.startswith("rbc")
    hosts = LOOPBACK_NAMES if is_trackside else ()
    wanted = options.certificate or (of_run and of_run.flaw)
    flaw = next((flaw for flaw in FLAWS if flaw == wanted), None)
    if options.names_files:
        _load_files(context, options, node, "rbc" if is_trackside else "train")
        if flaw:
            issuer = _signing_authority(options) if flaw == "expired" else Authority()
            load_identity(context, issuer.issue(node[:64], hosts=hosts, flaw=flaw))
    elif of_run or is_loopback(place.host):
        of_run = of_run or RunCredentials(public_authority())
        # Newer releases of OpenSSL would offer a post-quantum share, which alone is over 1,000 octets.
        if of_run.authority is not public_authority():
            context.set_ecdh_curve("prime256v1")
        context.load_verify_locations(cadata=of_run.authority.own.certificate_pem)
        if wanted != "missing":
            load_identity(context, of_run.authority.issue(node[:64], hosts=hosts, flaw=flaw))
    else:
        raise InputError(
            "the built-in certificates are public and serve only on loopback, "
            f"not on {format_url('tls', place.address)}; {_REMEDY}"
        )
    if key_log := options.keylog or (of_run and of_run.key_log):
        prepare_key_log(Path(key_log))
        context.keylog_filename = str(key_log)
    return context


def load_identity(context: ssl.SSLContext, identity: Identity) -> None:
    # `ssl` takes a key from a file alone. This one is its owner's, and is gone at once.
    with NamedTemporaryFile("w", suffix=".pem") as file:
        file.write(identity.key_pem + identity.certificate_pem)
        file.flush()
        context.load_cert_chain(file.name)


def prepare_key_log(path: Path) -> None:
    """Leave a file that only its owner can read, to which each handshake appends. Raises InputError."""
    try:
        with open(path, "a+b", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            status = os.fstat(file.fileno())
            is_plain = stat.S_ISREG(status.st_mode)
            if is_plain:
                file.seek(0)
            if not (is_plain and _KEY_LOG_START.match(file.read(100))):
                raise InputError(f"{path} is already there and is no key log; name a new file")
            if hasattr(os, "getuid") and status.st_uid != os.getuid():
                raise InputError(f"the key log {path} belongs to another user; name a new file")
            os.chmod(path, 0o600)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write the key log {path}: {cause}; name another file") from None


def _signing_authority(options: TlsOptions) -> Authority:
    if not (options.certs and files_of(Path(options.certs), CA)[1].exists()):
        raise InputError("an expired certificate takes the CA's key, ca.key in the folder of --certs")
    return open_authority(Path(options.certs))


def _bare_context(options: TlsOptions, is_server: bool) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if is_server else ssl.PROTOCOL_TLS_CLIENT)
    # The safety layer proves the ETCS identity, and no profile says where a certificate would hold it.
    context.check_hostname = bool(options.name) and not is_server
    context.verify_mode = ssl.CERT_REQUIRED
    context.minimum_version = _VERSIONS[options.version or "1.2"]
    context.maximum_version = _VERSIONS[options.version or "1.3"]
    # Each connection shows its certificate afresh.
    context.options |= ssl.OP_NO_TICKET | ssl.OP_NO_RENEGOTIATION
    if is_server:
        context.num_tickets = 0
    try:
        context.set_ciphers(options.ciphers or TLS_1_2_SUITES)
    except (ssl.SSLError, ValueError):
        raise InputError(f"ciphers={options.ciphers} names no suite; `openssl ciphers` lists them") from None
    return context


def _load_files(context: ssl.SSLContext, options: TlsOptions, node: str, role: str) -> None:
    ca_file, certificate_file, key_file = options.cafile, options.certfile, options.keyfile
    if options.certs:
        folder = Path(options.certs)
        if not os.path.isdir(folder):
            raise InputError(f"{folder} is no folder of certificates; {_REMEDY}")
        ca_file = ca_file or str(files_of(folder, CA)[0])
        if not certificate_file:
            holder = node if files_of(folder, node)[0].exists() else role
            certificate_file, key_file = map(str, files_of(folder, holder))
    if not (ca_file and certificate_file):
        raise InputError(f"both ends authenticate, so TLS needs cafile and certfile; or {_REMEDY}")
    try:
        context.load_verify_locations(cadata=_certificates_in(ca_file))
    except ssl.SSLError:
        raise InputError(f"{ca_file} holds a damaged certificate; copy it again") from None
    if not options.certificate:
        _load_pair(context, certificate_file, key_file or certificate_file)


def _load_pair(context: ssl.SSLContext, certificate_file: str, key_file: str) -> None:
    own, key = _certificates_in(certificate_file), read_text(key_file)

    def refuse_password() -> str:
        raise InputError(f"the key in {key_file} is encrypted; `openssl pkey` writes it in the clear")

    with suppress(ssl.SSLError, OSError):
        context.load_cert_chain(certificate_file, key_file, refuse_password)
        return
    try:
        # OpenSSL stumbles over what an editor or a mail client may have made of the text.
        with NamedTemporaryFile("w", suffix=".pem", encoding="utf-8") as file:
            file.write(f"{own}\n{_without_margins(_PEM_CERTIFICATE.sub('', key))}\n")
            file.flush()
            context.load_cert_chain(file.name, password=refuse_password)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise InputError(f"{key_file} is not the key of {certificate_file}; give the pair") from None
        why = f" ({error.reason.lower().replace('_', ' ')})" if error.reason else ""
        raise InputError(
            f"{key_file} holds no usable private key for {certificate_file}{why}; give one in PEM"
        ) from None


def _certificates_in(path: str) -> str:
    found = _PEM_CERTIFICATE.findall(read_text(path))
    if not found:
        raise InputError(f"{path} holds no certificate in PEM; `openssl x509 -inform der` converts DER")
    return _without_margins("\n".join(found))


def _without_margins(text: str) -> str:
    return "\n".join(filter(None, map(str.strip, text.splitlines())))
