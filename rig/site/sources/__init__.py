"""The [sources.NAME] tables, one module a protocol. A new type is a row of SOURCE_TYPES."""

from rig.site.sources.base import SourceTable
from rig.site.sources.modbus import ModbusRtuTable, ModbusTcpTable
from rig.site.sources.mqtt import MqttTable
from rig.site.sources.plc import EthernetIpTable, OpcUaTable, S7Table
from rig.site.sources.serial import SerialTable, TextTable

SOURCE_TYPES: dict[str, type[SourceTable]] = {
    "modbus-tcp": ModbusTcpTable,
    "modbus-rtu": ModbusRtuTable,
    "mqtt": MqttTable,
    "serial": SerialTable,
    "serial-text": TextTable,
}
# A site that has a plug-in by one of these names goes on using it.
PLC_TYPES: dict[str, type[SourceTable]] = {
    "opc-ua": OpcUaTable,
    "s7": S7Table,
    "ethernet-ip": EthernetIpTable,
}
SOURCE_TYPES |= PLC_TYPES
