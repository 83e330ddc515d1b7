"""What is wired where: plain descriptions of sources, one module a protocol, for drivers and servers."""

from pkgutil import resolve_name
from typing import Any

from firmware_interface.errors import MissingExtraError
from firmware_interface.sources.base import Channel, Source

__all__ = ["PROTOCOLS", "Channel", "Source", "load_for"]

# By source type: its driver in firmware_interface.drivers, called with (source, armed=...), and its server
# in firmware_interface.servers, called with (source, ranges, on_command). Each is imported when needed.
PROTOCOLS = {
    "modbus-tcp": ("modbus:ModbusDriver", "modbus:serve_modbus"),
    "modbus-rtu": ("modbus:ModbusDriver", "modbus:serve_modbus"),
    "mqtt": ("mqtt:MqttDriver", "mqtt:serve_mqtt"),
    "serial-text": ("serial_text:TextDriver", "serial_text:serve_text"),
    "serial": ("framed_serial:SerialDriver", "framed_serial:serve_serial"),
    "opc-ua": ("opc_ua:OpcUaDriver", "opc_ua:serve_opc_ua"),
    "s7": ("s7:make", "s7:serve_s7"),
    "ethernet-ip": ("ethernet_ip:make", "ethernet_ip:serve_logix"),
    "sparkplug-b": ("sparkplug:SparkplugDriver", "sparkplug:serve_sparkplug"),
}
EXTRAS = {"opc-ua": "opc-ua", "s7": "s7", "ethernet-ip": "ethernet-ip", "sparkplug-b": "sparkplug"}


def load_for(source: Source, name: str) -> Any:
    """What `name` stands for within firmware_interface, which may need the extra for this type of source."""
    try:
        return resolve_name(f"firmware_interface.{name}")
    except ImportError as error:
        if source.type not in EXTRAS:
            raise
        install = f'pip install "surgerig[{EXTRAS[source.type]}]"'
        raise MissingExtraError(
            f"source {source.name} needs an extra ({error}). Install it: {install}"
        ) from error
