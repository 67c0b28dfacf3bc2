"""Self-signed certificates for test servers."""

import subprocess


def certificate(folder, name, kind="DNS"):
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    names = f"-subj /CN={name} -addext subjectAltName={kind}:{name} -keyout {name}.key -out {name}.crt"
    subprocess.run(f"{command} {names}".split(), cwd=folder, check=True, capture_output=True)
    return folder / f"{name}.crt", folder / f"{name}.key"
