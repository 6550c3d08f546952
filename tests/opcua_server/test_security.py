import os
import shutil
import ssl

import pytest
from asyncua import Client, ua
from cryptography import x509
from support import PASSWORD, connected, users_file

from fccu.certificates import load_or_create_identity
from fccu_opcua_server.security.accounts import load_accounts
from fccu_opcua_server.security.authentication import AccessPolicy
from fccu_simulator.errors import FccuError

POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")


def security(folder, policy="Basic256Sha256", mode="SignAndEncrypt"):
    load_or_create_identity("client", folder)
    return f"{policy},{mode},{folder / 'client.der'},{folder / 'client.pem'}"


async def refusal(url, **login):
    with pytest.raises(ua.UaStatusCodeError) as raised:
        async with connected(url, **login):
            pass
    return ua.StatusCode(raised.value.code).name


async def open_plain_session(url):
    """Act as a client that does not check the server's endpoints."""
    client = Client(url)
    await client.connect_sessionless()
    try:
        await client.uaclient.create_session(ua.CreateSessionParameters(EndpointUrl=url))
    finally:
        client.disconnect_socket()


async def test_an_encrypted_only_server_refuses_every_other_way_in(start, join, tmp_path):
    server = start(
        "serve",
        "--port",
        0,
        "--users",
        users_file(tmp_path),
        "--encrypted-only",
        "--hostname",
        "plant.example",
        "--certificates",
        "own",
    )
    for policy in POLICIES:
        tags = await join(server, user="operator", security=security(tmp_path, policy))
        assert await tags.write("Inputs.AirFlow", 25.5) == "Good"
    secure = security(tmp_path)
    assert (
        await refusal(server.url, user="operator", password="wrong horse", security=secure)
        == "BadUserAccessDenied"
    )
    assert await refusal(server.url, user="admin", security=secure) == "BadUserAccessDenied"
    assert await refusal(server.url, security=secure) == "BadIdentityTokenRejected"
    with pytest.raises(ua.uaerrors.BadSecurityModeRejected):
        await open_plain_session(server.url)
    server.expect("wrong user name or password for 'admin'")
    assert "horse" not in server.output

    endpoints = await Client(server.url).connect_and_get_server_endpoints()
    assert len(endpoints) == len(POLICIES)
    assert endpoints[0].ServerCertificate == (tmp_path / "own" / "server.der").read_bytes()
    names = x509.load_der_x509_certificate(endpoints[0].ServerCertificate).extensions
    names = names.get_extension_for_class(x509.SubjectAlternativeName).value
    assert {"plant.example", "localhost"} <= set(names.get_values_for_type(x509.DNSName))
    assert names.get_values_for_type(x509.UniformResourceIdentifier) == [endpoints[0].Server.ApplicationUri]


@pytest.mark.slow
async def test_our_client_logs_in_encrypts_and_is_trusted_once_its_certificate_is_moved_up(
    start, fccu, tmp_path
):
    (tmp_path / "trusted").mkdir()
    (tmp_path / "secret").write_text(PASSWORD + "\r\n", encoding="utf-16")
    server = start(
        "serve", "--port", 0, "--users", users_file(tmp_path), "--trust", "trusted", "--certificates", "own"
    )
    login = ["control", "pi", "--url", server.url, "--user", "controller", "--certificates", "mine"]
    stranger = start(*login, "--password-file", "secret")
    assert stranger.finish() == 2
    assert "not on its trust list" in stranger.output
    (rejected,) = (tmp_path / "trusted" / "rejected").iterdir()
    shutil.move(rejected, tmp_path / "trusted")
    impostor = start(*login, "--password-file", "secret", "--server-certificate", "mine/client.der")
    start(*login, "--server-certificate", "own/server.der", env=os.environ | {"FCCU_PASSWORD": PASSWORD})
    server.expect("call Control.Attach, by controller at")
    assert impostor.finish() == 2
    assert "does not have the certificate" in impostor.output


async def test_a_password_is_refused_in_clear_and_when_replayed(serve, tmp_path):
    server = await serve(access_policy=AccessPolicy(load_accounts(users_file(tmp_path)), anonymous=None))
    tokens = []

    class Recorder(Client):
        def _add_user_auth(self, params, username, password):
            super()._add_user_auth(params, username, password)
            tokens.append(params.UserIdentityToken)
            params.UserIdentityToken = self.token or params.UserIdentityToken

    async def log_in(token):
        client = Recorder(server.url)
        client.token = token
        client.set_user("operator")
        client.set_password(PASSWORD)
        async with client:
            pass

    await log_in(None)
    assert PASSWORD.encode() not in tokens[0].Password
    for token in (tokens[0], ua.UserNameIdentityToken("username", "operator", PASSWORD.encode())):
        with pytest.raises(ua.uaerrors.BadIdentityTokenInvalid):
            await log_in(token)


async def test_a_session_cannot_be_guessed_or_taken_by_another_user(serve, join, tmp_path):
    server = await serve(access_policy=AccessPolicy(load_accounts(users_file(tmp_path)), anonymous=None))
    owner = await join(server, user="instructor")
    token = owner.client.uaclient.session.authentication_token
    assert len(token.Identifier) == 32
    other = await join(server, user="viewer")
    own_token = other.client.uaclient.session.authentication_token
    other.client.uaclient.session.restore_authentication_token(token)
    other.client._server_nonce = owner.client._server_nonce
    with pytest.raises(ua.uaerrors.BadUserAccessDenied):
        await other.client.activate_session("viewer", PASSWORD)
    with pytest.raises(ua.uaerrors.BadSecureChannelIdInvalid):
        await other.write("Simulation.Speed", 5.0)
    other.client.uaclient.session.restore_authentication_token(own_token)
    assert await other.write("Simulation.Speed", 5.0) == "BadUserAccessDenied"
    assert await owner.write("Simulation.Speed", 5.0) == "Good"


def test_users_are_added_replaced_and_removed_and_no_password_is_stored(fccu, tmp_path, monkeypatch):
    assert "FCCU_PASSWORD" in fccu("user", "add", "ann", "--role", "operator")[1]
    monkeypatch.setenv("FCCU_PASSWORD", "short")
    assert "at least 8" in fccu("user", "add", "ann", "--role", "operator")[1]
    monkeypatch.setenv("FCCU_PASSWORD", PASSWORD)
    for name, status in (("ann", 0), ("jürgen.b", 0), ("admin", 2), ('a"]\nb', 2)):
        assert fccu("user", "add", name, "--role", "viewer")[0] == status
    assert fccu("user", "remove", "ann")[0] == 0
    assert "unknown user" in fccu("user", "remove", "ann")[1]
    ((name, account),) = load_accounts(tmp_path / "users.toml").items()
    assert (name, account.accepts(PASSWORD), account.accepts(PASSWORD + " ")) == ("jürgen.b", True, False)
    assert "horse" not in (tmp_path / "users.toml").read_text(encoding="utf-8")


def test_a_certificate_is_kept_and_issued_again_on_the_same_key_for_a_new_name(tmp_path):
    first, again, renamed = (
        load_or_create_identity("server", tmp_path, hosts) for hosts in (["a"], ["a"], ["b"])
    )
    assert first.certificate == again.certificate != renamed.certificate
    assert first.certificate.public_key() == renamed.certificate.public_key()
    (tmp_path / "server.pem").write_text(ssl.DER_cert_to_PEM_cert((tmp_path / "server.der").read_bytes()))
    with pytest.raises(FccuError, match=r"server\.pem: it should hold an RSA key"):
        load_or_create_identity("server", tmp_path)


async def test_an_encrypted_channel_goes_on_after_renewals_even_two_in_a_row(serve, join, tmp_path):
    tags = await join(await serve(), security=security(tmp_path))
    for renewals in (1, 2):
        for _ in range(renewals):
            await tags.client.open_secure_channel(renew=True)
        assert await tags.read("Simulation.Paused")
