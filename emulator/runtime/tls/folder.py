"""A folder of certificates: `ca.pem`, and `NAME.pem` with `NAME.key` for each holder."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from ....codecs.errors import InputError, OperationError
from ....codecs.textfile import read_text, replace_text
from .authority import CA_DAYS, Authority, Flaw, Identity, Key

CA = "ca"


def files_of(folder: Path, holder: str) -> tuple[Path, Path]:
    """The certificate and the key."""
    return folder / f"{holder}.pem", folder / f"{holder}.key"


def open_authority(folder: Path) -> Authority:
    """The folder's CA, which is made if it has none."""
    certificate_file, key_file = files_of(folder, CA)
    if not (certificate_file.exists() or key_file.exists()):
        authority = Authority()
        _save(folder, CA, authority.own)
        return authority
    if not (certificate_file.exists() and key_file.exists()):
        raise InputError(f"{folder} has only one of ca.pem and ca.key, so it cannot sign; name a new folder")
    try:
        certificate = x509.load_pem_x509_certificate(read_text(certificate_file).encode())
        key = load_pem_private_key(read_text(key_file).encode(), None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(f"{folder}: ca.pem or ca.key is damaged or encrypted; name a new folder") from None
    if not isinstance(key, Key) or key.public_key() != certificate.public_key():
        raise InputError(f"{folder}: ca.key is not the elliptic-curve key of ca.pem; name a new folder")
    return Authority(own=Identity(certificate, key))


def add_holders(
    folder: Path,
    authority: Authority,
    holders: Mapping[str, Sequence[str]],
    days: int = CA_DAYS,
    flaw: Flaw | None = None,
) -> list[str]:
    """Those that were written, of holders with their host names. No file is ever replaced."""
    if not files_of(folder, CA)[0].exists():
        _write(files_of(folder, CA)[0], authority.own.certificate_pem)
    new = [name for name in holders if not any(file.exists() for file in files_of(folder, name))]
    for name in new:
        _save(folder, name, authority.issue(name, hosts=holders[name], days=days, flaw=flaw))
    return new


def _save(folder: Path, holder: str, identity: Identity) -> None:
    certificate_file, key_file = files_of(folder, holder)
    _write(key_file, identity.key_pem, private=True)
    _write(certificate_file, identity.certificate_pem)


def _write(path: Path, text: str, private: bool = False) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_text(path, text, private=private)
    except OSError as error:
        raise OperationError(f"cannot write {path}: {error.strerror}; name another folder") from None
