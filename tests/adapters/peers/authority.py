"""Certificates made by the openssl command."""

import subprocess

from tests.outside import program


def certificate(folder, name, issuer=None, names="IP:127.0.0.1"):
    """Writes NAME.pem and NAME.key, and returns both paths. Without an issuer's name it is an authority."""
    files = folder / f"{name}.pem", folder / f"{name}.key"
    command = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", f"/CN={name}", "-days", "2"]
    if issuer:
        command += ["-CA", folder / f"{issuer}.pem", "-CAkey", folder / f"{issuer}.key"]
        command += ["-addext", f"subjectAltName={names}", "-addext", "basicConstraints=CA:FALSE"]
    else:
        command += ["-addext", "keyUsage=keyCertSign"]
    subprocess.run(
        [program("openssl"), *command, "-out", files[0], "-keyout", files[1]], check=True, capture_output=True
    )
    return files
