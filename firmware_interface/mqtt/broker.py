"""How to reach a broker, for anything that speaks MQTT. It names secrets and never holds one."""

import os
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from firmware_interface.errors import LinkError
from firmware_interface.login import secret

PLAIN_PORT = 1883
TLS_PORT = 8883


class _TidySocket(ssl.SSLSocket):
    """paho leaves the socket of a failed handshake open, and we try again four times a second."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


@dataclass(frozen=True, kw_only=True)
class Tls:
    """The broker's certificate and name are always verified."""

    ca_file: Path | None = None  # None trusts the system's authorities
    cert_file: Path | None = None
    key_file: Path | None = None  # None if the key is in cert_file

    def context(self) -> ssl.SSLContext:
        for file in (self.ca_file, self.cert_file, self.key_file):
            if file and not os.access(file, os.R_OK):
                raise LinkError(f"{file} is missing, or this user may not read it")
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise LinkError(f"ca_file {self.ca_file} is not a certificate in PEM format") from error
        if self.cert_file:
            try:
                context.load_cert_chain(self.cert_file, self.key_file, self._refuse_passphrase)
            except OSError as error:
                raise LinkError(
                    f"cert_file {self.cert_file} and key_file are not a certificate and its key in PEM format"
                ) from error
        context.sslsocket_class = _TidySocket
        return context

    def _refuse_passphrase(self) -> NoReturn:
        """OpenSSL would otherwise wait for one at the terminal."""
        raise LinkError(f"{self.key_file or self.cert_file} has a passphrase; use a key without one")


@dataclass(frozen=True, kw_only=True)
class Broker:
    host: str
    port: int = PLAIN_PORT
    username_env: str | None = None
    password_env: str | None = None
    tls: Tls | None = None

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"

    def credentials(self) -> tuple[str | None, str | None]:
        return secret("username_env", self.username_env), secret("password_env", self.password_env)
