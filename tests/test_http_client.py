"""Which authorities a client accepts, whatever Python's own defaults are."""

import contextlib
import ssl

import pytest

from tests.support.certificates import certificate
from vnfscale.http_client import client_context


@pytest.fixture(autouse=True)
def strict_defaults(monkeypatch):
    """Make every Python as strict as 3.13."""
    create = ssl.create_default_context

    def strict(**arguments):
        context = create(**arguments)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)


def shake_hands(context, server_files):
    served = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    served.load_cert_chain(*server_files)
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    client = context.wrap_bio(down, up, server_hostname="server.test")
    for side in (client, served.wrap_bio(up, down, server_side=True)):
        with contextlib.suppress(ssl.SSLWantReadError):
            side.do_handshake()
    client.do_handshake()


def test_an_authority_made_by_plain_openssl_is_trusted(tmp_path):
    authority = certificate(tmp_path, "ca")
    server = certificate(tmp_path, "server.test", issuer=authority)
    with pytest.raises(ssl.SSLCertVerificationError, match="key usage"):
        shake_hands(ssl.create_default_context(cafile=authority[0]), server)
    shake_hands(client_context("# Zertifikat für Tests\n".encode() + authority[0].read_bytes()), server)


def test_an_intermediate_is_trusted_without_its_root_and_a_stranger_is_not(tmp_path):
    intermediate = certificate(tmp_path, "intermediate", issuer=certificate(tmp_path, "root"))
    context = client_context(intermediate[0].read_bytes())
    shake_hands(context, certificate(tmp_path, "server.test", issuer=intermediate))
    with pytest.raises(ssl.SSLCertVerificationError):
        shake_hands(context, certificate(tmp_path, "server.test", issuer=certificate(tmp_path, "stranger")))


@pytest.mark.parametrize("content", [b"", "ü".encode(), b"-----BEGIN CERTIFICATE-----\nx"])
def test_a_file_without_a_certificate_does_not_mean_the_systems_authorities(content):
    with pytest.raises(ssl.SSLError):
        client_context(content)
