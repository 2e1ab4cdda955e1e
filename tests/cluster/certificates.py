"""A certificate authority for one test."""

import subprocess


def issue(folder):
    """Write ca.crt, and tls.crt and tls.key that it signed, as docs/operations.md does."""
    folder.mkdir()
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 2"
    for rest in (
        "-subj /CN=levydask-ca -keyout ca.key -out ca.crt",
        "-subj /CN=levydask -keyout tls.key -out tls.crt -CA ca.crt -CAkey ca.key",
    ):
        subprocess.run(f"{new} {rest}".split(), cwd=folder, check=True, capture_output=True)
    return folder


def dask_flags(folder):
    files = {"ca-file": "ca.crt", "cert": "tls.crt", "key": "tls.key"}
    return [f"--tls-{flag}={folder / name}" for flag, name in files.items()]


def job_table(authority, holder):
    return (
        f'[cluster.tls]\nca_file = "{authority}/ca.crt"\ncert = "{holder}/tls.crt"\nkey = "{holder}/tls.key"'
    )
