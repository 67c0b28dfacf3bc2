"""Certificates for test servers and clients, made as people make them by hand."""

import subprocess


def certificate(folder, name, kind="DNS", issuer=None):
    """The files of a certificate and its key. Without an `issuer`, which is such a pair, it signs itself."""
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    names = f"-subj /CN={name} -addext subjectAltName={kind}:{name} -keyout {name}.key -out {name}.crt"
    signer = ["-CA", issuer[0], "-CAkey", issuer[1]] if issuer else []
    subprocess.run([*f"{command} {names}".split(), *signer], cwd=folder, check=True, capture_output=True)
    return folder / f"{name}.crt", folder / f"{name}.key"
