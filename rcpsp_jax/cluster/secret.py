"""The secret by which the processes of a run know each other, and the TLS keys that follow from it."""

import contextlib
import datetime
import hashlib
import os
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError

VARIABLE = "RCPSP_JAX_SECRET"
_MIN_LENGTH = 32  # anyone can fetch the certificate, and try guesses against it
_VALID_YEARS = 2000, 9999


def path() -> Path:
    from platformdirs import user_config_path

    return user_config_path("rcpsp-jax", appauthor=False) / "secret"


def read() -> str:
    """From the environment, or else from a file that is made on first use."""
    text = os.environ.get(VARIABLE)
    source = VARIABLE if text is not None else path()
    text = (_from_file(path()) if text is None else text).strip()
    if len(text) < _MIN_LENGTH:
        raise InputError(f"{source}: the secret needs {_MIN_LENGTH} random characters; try `openssl rand -hex 32`")
    return text


def _from_file(file: Path) -> str:
    try:
        if not file.exists():
            _make(file)
        status = file.stat()
        if os.name == "posix" and (status.st_mode & 0o077 or status.st_uid != os.getuid()):
            raise InputError(f"{file}: others can read or have made this secret; delete it, and a new one is made")
        return file.read_text(errors="replace")
    except OSError as error:
        raise InputError(f"{file}: cannot keep the cluster's secret ({error.strerror}); set {VARIABLE}") from None


def _make(file: Path) -> None:
    """By a link, so that of several processes one wins, and none reads half a file."""
    file.parent.mkdir(0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=file.parent, buffering=0) as draft:  # which has mode 0600
        draft.write(secrets.token_hex(_MIN_LENGTH).encode())
        os.fsync(draft.fileno())
        with contextlib.suppress(FileExistsError):
            os.link(draft.name, file)


@contextlib.contextmanager
def security(secret: str) -> Iterator[Any]:
    """Dask's settings for mutual TLS. Everyone who has the secret derives the same key and certificate."""
    from cryptography import x509
    from cryptography.hazmat.primitives import serialization
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
    from distributed import Security

    seed = hashlib.sha256(b"rcpsp-jax ranks\0" + secret.encode(errors="backslashreplace")).digest()
    key = Ed25519PrivateKey.from_private_bytes(seed)
    name = x509.Name.from_rfc4514_string("CN=rcpsp-jax")
    begins, ends = (datetime.datetime(year, 1, 1) for year in _VALID_YEARS)
    builder = x509.CertificateBuilder().subject_name(name).issuer_name(name).public_key(key.public_key())
    builder = builder.serial_number(1).not_valid_before(begins).not_valid_after(ends)
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    # Given a key as text, Dask would write it into a file that others can read. This folder has mode 0700.
    with tempfile.TemporaryDirectory(prefix="rcpsp-jax-") as folder:
        certificate = Path(folder, "certificate.pem")
        certificate.write_bytes(builder.sign(key, None).public_bytes(pem))
        key_file = Path(folder, "key.pem")
        key_file.write_bytes(private)
        roles: dict[str, str] = {}
        for role in "client", "scheduler", "worker":
            roles |= {f"tls_{role}_cert": str(certificate), f"tls_{role}_key": str(key_file)}
        yield Security(require_encryption=True, tls_ca_file=str(certificate), **roles)
