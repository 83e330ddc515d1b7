"""The keys that say how to reach an MQTT broker, for any table that needs one."""

from typing import Annotated

from pydantic import Field

from firmware_interface.mqtt.broker import PLAIN_PORT, TLS_PORT, Broker, Tls
from rig.errors import InputError
from rig.site.addresses import check_host, check_variables, full_path
from rig.site.errors import Fault
from rig.site.fields import Text, whole_number
from rig.site.tables import Table

_FILES = ("ca_file", "cert_file", "key_file")


class BrokerTable(Table):
    host: Annotated[Text, Field(description='"192.168.1.10"')]
    port: Annotated[int | None, whole_number(1, 65_535)] = None
    username_env: Text | None = None
    password_env: Text | None = None
    tls: bool | None = None
    ca_file: Text | None = None
    cert_file: Text | None = None
    key_file: Text | None = None

    def broker(self) -> Broker:
        """Its files are not opened yet, since a replay needs none of them."""
        check_host(self.host, ascii_only=True)
        check_variables(self.given("username_env", "password_env"), "MQTT")
        self.require_for("password_env", "username_env", '"MQTT_USERNAME"')
        self.require_for("key_file", "cert_file", '"client.pem"')
        files = {key: full_path(key, name) for key, name in self.given(*_FILES).items()}
        if files and self.tls is False:
            raise Fault("tls", f"is false, but `{next(iter(files))}` is for TLS. Remove one of them.")
        secure = bool(files) or (self.port == TLS_PORT if self.tls is None else self.tls)
        return Broker(
            host=self.host,
            port=self.port or (TLS_PORT if secure else PLAIN_PORT),
            tls=Tls(**files) if secure else None,
            **self.given("username_env", "password_env"),
        )


def read_topic(written: object) -> str:
    if not isinstance(written, str) or not written.strip():
        raise InputError('needs the name of a topic, like topic = "station/pressure".')
    if "+" in written or "#" in written or written.startswith("$share/"):
        raise InputError("must be one topic in full: with + or #, different devices would be taken for one.")
    if not written.isprintable() or written != written.strip() or len(written.encode()) > 65_535:
        raise InputError("cannot hold control characters, start or end with a space, or be that long.")
    return written
