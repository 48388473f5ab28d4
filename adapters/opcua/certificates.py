"""Who we are to an OPC UA server, and which servers we believe. Problems are ValueErrors with a remedy."""

import logging
import os
import socket
import threading
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from asyncua.crypto import uacrypto
from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from ...primitives.files import write_whole
from .settings import OpcUaSettings

log = logging.getLogger(__name__)

# Someone must trust each new certificate on the server, so it lasts long and is not replaced early.
LIFETIME = timedelta(days=3650)
WARN_BEFORE = timedelta(days=60)
MAX_REJECTED = 20  # files; a server with ever new certificates must not fill the disk

_one_maker = threading.Lock()  # several devices share a folder


@dataclass(frozen=True)
class Identity:
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey
    path: Path

    @property
    def application_uri(self) -> str:
        """From the certificate, since servers compare the two and a container's host name changes."""
        try:
            names = self.certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
            return names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        except (x509.ExtensionNotFound, IndexError):
            raise ValueError(f"{self.path} has no URI in its subjectAltName. OPC UA needs one") from None


def client_identity(settings: OpcUaSettings) -> Identity:
    """The configured certificate, or ours: made on first use, and again when it has expired."""
    if settings.client_certificate and settings.client_key:
        path, key = settings.client_certificate, _load_key(settings.client_key)
    else:
        path, key_path = settings.certificate_dir / "client.der", settings.certificate_dir / "client.key"
        with _one_maker:
            new_key = not key_path.exists()
            if new_key:
                made = rsa.generate_private_key(public_exponent=65537, key_size=2048)
                pem = made.private_bytes(Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
                _save(key_path, pem, 0o600)
            key = _load_key(key_path)
            if new_key or not path.exists() or _load(path).not_valid_after_utc < datetime.now(UTC):
                _save(path, self_signed(key, datetime.now(UTC)).public_bytes(Encoding.DER))
                log.warning("Made the OPC UA client certificate %s. The server must be told to trust it.", path)
    certificate = _load(path)
    if certificate.public_key() != key.public_key():
        raise ValueError(f"{path} does not belong to the client key. Restore the pair, or remove both")
    if certificate.not_valid_after_utc - datetime.now(UTC) < WARN_BEFORE:
        expiry = certificate.not_valid_after_utc.date()
        log.warning("%s is valid until %s. The server must then trust its successor.", path, expiry)
    return Identity(certificate, key, path)


def self_signed(key: rsa.RSAPrivateKey, now: datetime) -> x509.Certificate:
    """An application certificate (OPC 10000-6, 6.2.2), dated back because controllers' clocks are off."""
    host = socket.gethostname().encode("ascii", "ignore").decode()[:50] or "localhost"
    parts = {NameOID.COMMON_NAME: f"thermcomp@{host}", NameOID.ORGANIZATION_NAME: "thermcomp"}
    name = x509.Name([x509.NameAttribute(*part) for part in parts.items()])
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_cert_sign=True,
        key_agreement=False,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    other_names = [x509.UniformResourceIdentifier(f"urn:{host}:thermcomp"), x509.DNSName(host)]
    builder = x509.CertificateBuilder(
        name, name, key.public_key(), x509.random_serial_number(), now - timedelta(days=2), now + LIFETIME
    )
    for extension, critical in [
        (x509.BasicConstraints(ca=False, path_length=None), True),
        (usage, True),
        (x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH]), False),
        (x509.SubjectAlternativeName(other_names), False),
        (x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False),
        (x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), False),
    ]:
        builder = builder.add_extension(extension, critical)
    return builder.sign(key, hashes.SHA256())


def server_certificate(der: bytes | None) -> x509.Certificate:
    """The first of the chain that a server has sent."""
    try:
        certificate = uacrypto.x509_from_der(der)
    except (ValueError, IndexError, x509.InvalidVersion):
        raise ValueError(
            "the server's certificate breaks the rules of its format (DER), as that of SINUMERIK 4.7 does, and "
            "cannot be used. Give the server another, such as one made with openssl"
        ) from None
    if certificate is None:
        raise ValueError("the server sent no certificate. Give it one in its OPC UA settings")
    return certificate


def require_trust(server: x509.Certificate, settings: OpcUaSettings) -> None:
    """Refuses an unknown certificate, and keeps a copy so that it can be checked and trusted."""
    pinned, trusted = settings.server_certificate, settings.certificate_dir / "trusted"
    if pinned:
        if pinned.exists() and _load(pinned) == server:
            return
        remedy = f"copy it to {pinned}"
    else:
        files = [path for path in trusted.glob("*") if path.suffix.lower() in (".der", ".pem", ".crt", ".cer")]
        if any(_certifies(_load(path), server) for path in files):
            return
        remedy = f"move it into {trusted}"
    thumbprint = server.fingerprint(hashes.SHA1()).hex().upper()  # what controllers display
    copy = settings.certificate_dir / "rejected" / f"{thumbprint}.der"
    if not copy.exists():
        _save(copy, server.public_bytes(Encoding.DER))
        trusted.mkdir(exist_ok=True)
        for oldest in sorted(copy.parent.glob("*.der"), key=os.path.getmtime)[:-MAX_REJECTED]:
            oldest.unlink()
    raise ValueError(
        f"the server's certificate is not trusted. It is saved as {copy}. Check that the controller shows "
        f"the thumbprint {thumbprint}, then {remedy}"
    )


def _certifies(known: x509.Certificate, server: x509.Certificate) -> bool:
    """The very certificate is believed whatever its dates; one from a trusted authority only within them."""
    if known == server:
        return True
    try:
        server.verify_directly_issued_by(known)
        authority = known.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm, x509.ExtensionNotFound):
        return False
    now = datetime.now(UTC)
    return authority and all(c.not_valid_before_utc <= now <= c.not_valid_after_utc for c in (known, server))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None


def _load(path: Path) -> x509.Certificate:
    content = _read(path)
    load = x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate
    try:
        return load(content)
    except ValueError:
        raise ValueError(f"{path} is not a DER or PEM certificate. Replace or remove it") from None


def _load_key(path: Path) -> rsa.RSAPrivateKey:
    content = _read(path)
    load = serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
    try:
        key = load(content, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, rsa.RSAPrivateKey):
        raise ValueError(f"{path} is not an unencrypted RSA key in DER or PEM. Replace it")
    return key


def _save(path: Path, content: bytes, mode: int = 0o644) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content, mode=mode)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}. Set certificate_dir to a writable folder") from None
