"""The fields of a Sparkplug B payload that carry numbers. protobuf does the coding, and skips the rest."""

from typing import Any

import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from firmware_interface.errors import LinkError
from firmware_interface.mqtt.payloads import LARGEST_MESSAGE, PayloadError
from firmware_interface.samples import Quality
from firmware_interface.signals import Values

MILLISECOND = 1_000_000
REBIRTH, BIRTH_NUMBER = "Node Control/Rebirth", "bdSeq"
INT64, DOUBLE, BOOLEAN = 4, 10, 11
_GOOD, _STALE = 192, 500  # of the property Quality; 0 is bad

_FIELDS: dict[str, dict[str, tuple[int, Any]]] = {  # a list holds a repeated type
    "Property": {"int_value": (3, "uint32"), "long_value": (4, "uint64")},
    "Properties": {"keys": (1, ["string"]), "values": (2, ["Property"])},
    "Metric": {
        "name": (1, "string"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "Properties"),
        "int_value": (10, "uint32"),
        "long_value": (11, "uint64"),
        "float_value": (12, "float"),
        "double_value": (13, "double"),
        "boolean_value": (14, "bool"),
        "bytes_value": (16, "bytes"),
    },
    "Payload": {"timestamp": (1, "uint64"), "metrics": (2, ["Metric"]), "seq": (3, "uint64")},
}
_NUMBERS = ("i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8")
_TYPES, _ARRAY_TYPES = dict(enumerate(_NUMBERS, 1)), dict(enumerate(_NUMBERS, 22))  # by datatype


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto")
    for name, fields in _FIELDS.items():
        message = file.message_type.add(name=name)
        for field, (number, kind) in fields.items():
            added = message.field.add(name=field, number=number)
            added.label = added.LABEL_REPEATED if isinstance(kind, list) else added.LABEL_OPTIONAL
            kind = kind[0] if isinstance(kind, list) else kind
            if kind in _FIELDS:
                added.type_name = kind
            else:
                added.type = getattr(added, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


Payload = _payload_class()


def decode(data: bytes) -> Any:
    if len(data) > LARGEST_MESSAGE:
        raise PayloadError(f"it is larger than the limit of {LARGEST_MESSAGE >> 20} MiB")
    try:
        return Payload.FromString(data)
    except DecodeError:
        raise PayloadError("it is not Sparkplug B") from None


def read_metric(metric: Any, datatype: int) -> tuple[Values, Quality]:
    """NaN if it holds no number, or is marked bad."""
    marks = zip(metric.properties.keys, metric.properties.values, strict=False)
    mark = next((it.int_value or it.long_value for key, it in marks if key == "Quality"), _GOOD)
    raw = np.array([np.nan])
    if not metric.is_null and (mark == _STALE or mark & _GOOD == _GOOD):
        raw = _numbers(metric, datatype)
    return raw, Quality.STALE if mark == _STALE else Quality.GOOD


def _numbers(metric: Any, datatype: int) -> Values:
    if datatype in _ARRAY_TYPES:
        kind, data = np.dtype("<" + _ARRAY_TYPES[datatype]), metric.bytes_value
        if data and not len(data) % kind.itemsize:
            return np.frombuffer(data, kind).astype(float)
    for field in ("double_value", "float_value", "boolean_value"):
        if metric.HasField(field):
            return np.array([getattr(metric, field)], float)
    for field in ("int_value", "long_value") if datatype in _TYPES else ():
        if metric.HasField(field):  # a negative number travels as its two's complement
            return np.array([getattr(metric, field)], np.uint64).astype(_TYPES[datatype]).astype(float)
    return np.array([np.nan])


def command(name: str, datatype: int, raw: float, time: int) -> bytes:
    payload = Payload(timestamp=time // MILLISECOND)
    metric = payload.metrics.add(name=name, datatype=datatype, timestamp=payload.timestamp)
    kind = _TYPES.get(datatype, "")
    if datatype == BOOLEAN:
        metric.boolean_value = raw >= 0.5
    elif kind.startswith("f"):
        setattr(metric, "float_value" if kind == "f4" else "double_value", raw)
    elif not kind or not np.iinfo(kind).min <= round(raw) <= np.iinfo(kind).max:
        raise LinkError(f'the metric "{name}" cannot hold {raw:g}')
    elif kind.endswith("8"):
        metric.long_value = round(raw) % 2**64
    else:
        metric.int_value = round(raw) % 2**32
    return bytes(payload.SerializeToString())
