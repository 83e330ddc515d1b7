"""A session with a server, with every failure as a LinkError that says what to do."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509

from firmware_interface.errors import LinkError
from firmware_interface.login import secret
from firmware_interface.ports import explain
from firmware_interface.sources.plc import NODE, OPC_UA_PORT, Certificates, OpcUaSource

SESSION_LIFE = 30_000  # ms; a PLC has few sessions, and one that was cut off must not hold its place for long
_POLICIES = (  # the strongest first
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
    security_policies.SecurityPolicyBasic256Sha256,
)
_LOGIN = "check username_env, password_env and their values"
_TRUST = "tell the server to trust cert_file, and check both computers' clocks"
_ADVICE = {
    **dict.fromkeys(("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid"), _LOGIN),
    **dict.fromkeys(("BadSecurityChecksFailed", "BadCertificateUntrusted", "BadCertificateInvalid"), _TRUST),
    "BadNodeIdUnknown": "`surgerig probe --browse` lists the server's nodes",
    "BadTooManySessions": "the server has no room for another client",
}

logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # what it would say is raised instead


@asynccontextmanager
async def open_session(source: OpcUaSource) -> AsyncIterator[Any]:
    url = urlsplit(source.url)
    place = source if url.port else source.at(url.hostname or "", OPC_UA_PORT)
    client = Client(place.url, source.timeout, watchdog_intervall=source.timeout)
    client.name = client.description = "surgerig"
    client.session_timeout = SESSION_LIFE
    if username := secret("username_env", source.username_env):
        client.set_user(username)
        client.set_password(secret("password_env", source.password_env) or "")
    try:
        await _secure(client, source.certificates)
        await client.connect()
        yield client
    except Exception as error:  # asyncua lets many kinds through
        raise LinkError(f"{source.address}: {describe(error)}") from error
    finally:
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(source.timeout / 3):
                    await client.disconnect()
        finally:
            client.disconnect_socket()


def describe(problem: Any) -> str:
    """Of an exception or a status code."""
    if isinstance(problem, ua.UaStatusCodeError):
        problem = ua.StatusCode(problem.code)
    if not isinstance(problem, ua.StatusCode):
        return explain(problem) or "the connection was lost"
    name = ua.StatusCode(problem.value & 0xFFFF0000).name
    return f"{name}; {_ADVICE[name]}" if name in _ADVICE else str(name)


def node_id(text: str, namespaces: list[str]) -> Any:
    parts = NODE.fullmatch(text)
    assert parts is not None
    if parts["uri"] and parts["uri"] not in namespaces:
        raise LinkError(f'it has no namespace "{parts["uri"]}", only {", ".join(namespaces)}')
    index = namespaces.index(parts["uri"]) if parts["uri"] else int(parts["index"] or 0)
    if parts["identifier"].startswith("s="):  # which may hold a semicolon
        return ua.NodeId(parts["identifier"][2:], index)
    return ua.NodeId.from_string(f"ns={index};{parts['identifier']}")


async def _secure(client: Any, files: Certificates | None) -> None:
    endpoints = await client.connect_and_get_server_endpoints()
    mode = ua.MessageSecurityMode.SignAndEncrypt if files else ua.MessageSecurityMode.None_
    offered = {each.SecurityPolicyUri: each for each in endpoints if each.SecurityMode == mode}
    if files is None:
        if not offered:
            raise LinkError("it takes only secure connections; add cert_file, key_file and server_cert_file")
        return
    policy = next((each for each in _POLICIES if each.URI in offered), None)
    if policy is None:
        raise LinkError(
            "it offers no Sign & Encrypt with Basic256Sha256 or better; switch that on in the server"
        )
    own, key, server = map(_load, (files.cert_file, files.key_file, files.server_cert_file))
    try:
        names = (await uacrypto.load_certificate(own.path_or_content, own.extension)).extensions
        alternative = names.get_extension_for_class(x509.SubjectAlternativeName).value
        client.application_uri = alternative.get_values_for_type(x509.UniformResourceIdentifier)[0]
        await client.set_security(policy, own, key, server_certificate=server, mode=mode)
    except (ValueError, TypeError, IndexError, x509.ExtensionNotFound) as error:
        raise LinkError(
            "cert_file must be a certificate with an application URI, key_file its key without a passphrase, "
            "and server_cert_file a certificate"
        ) from error
    if not offered[policy.URI].ServerCertificate.startswith(client.security_policy.peer_certificate):
        raise LinkError(
            "its certificate is not the one in server_cert_file; if it was renewed, export it again"
        )


def _load(path: Path) -> Any:
    try:
        content = path.read_bytes()
    except OSError:
        raise LinkError(f"{path} is missing, or this user may not read it") from None
    return uacrypto.CertProperties(content, "pem" if b"-----BEGIN" in content else "der")
