"""Keeps emulated devices off the network, where they could be taken for real ones."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from ipaddress import ip_address

from firmware_interface.errors import LinkError


def loopback_host(source: str, host: str) -> str:
    if host.lower() == "localhost":
        return "127.0.0.1"
    with suppress(ValueError):
        if ip_address(host).is_loopback:
            return host
    raise LinkError(
        f"source {source} is at {host}, but devices are emulated on this computer only; use 127.0.0.1"
    )


async def listen(source: str, host: str, port: int, client: Callable[[], asyncio.Protocol]) -> asyncio.Server:
    host = loopback_host(source, host)
    try:
        return await asyncio.get_running_loop().create_server(client, host, port)
    except OSError as error:
        cause = "is in use, or needs administrator rights" if port < 1024 else "is in use"
        problem = f"source {source}: port {port} on {host} {cause}; choose a free port above 1023"
        raise LinkError(problem) from error


def socket_url(host: str, port: int) -> str:
    return f"socket://[{host}]:{port}" if ":" in host else f"socket://{host}:{port}"
