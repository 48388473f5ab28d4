"""TLS that always checks the peer's certificate and name."""

import ssl
from pathlib import Path


def tls_context(ca_file: Path | None, certificate: Path | None = None, key: Path | None = None) -> ssl.SSLContext:
    """Reads files, so call it in a thread. Raises ValueError."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise ValueError(f"ca_file {ca_file} is not a readable PEM certificate ({error.strerror})") from None
    if certificate:
        try:
            context.load_cert_chain(certificate, key, password="")  # or OpenSSL would ask at the terminal
        except OSError as error:
            raise ValueError(
                f"client_certificate {certificate} and its key are not a readable, unencrypted PEM pair "
                f"({error.strerror})"
            ) from None
    return context
