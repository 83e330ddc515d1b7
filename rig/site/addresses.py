"""The checks on hosts, serial ports, web addresses, files and the names of secrets.

No value is quoted back, since a user may have put a secret there.
"""

import re
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from urllib.parse import urlsplit

from rig.site.errors import Fault

_HOST = r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9A-Fa-f]*(:[0-9A-Fa-f.]*){2,}(%\w+)?"


def check_host(host: str, *, ascii_only: bool = False) -> None:
    if not re.fullmatch(_HOST, host) or (ascii_only and not host.isascii()):
        raise Fault("host", 'must be a name or address alone, like "192.168.1.10"; `port` is its own key.')


def check_serial_port(port: str) -> None:
    url = re.fullmatch(r"socket://[^/\s]+:(\d{1,5})", port)
    if port.isdigit() or ("://" in port and not (url and 0 < int(url[1]) < 65_536)):
        raise Fault("port", 'must be like "/dev/ttyUSB0", "COM3" or "socket://127.0.0.1:7000".')


def check_variables(variables: Mapping[str, str], prefix: str) -> None:
    """`variables` are by key, such as `token_env`. `prefix` begins the name that is given as an example."""
    for key, variable in variables.items():
        if not re.fullmatch(r"[A-Za-z_]\w{0,63}", variable):
            example = f"{prefix}_{key.removesuffix('_env').upper()}"
            raise Fault(key, f'must name the environment variable that holds it, like "{example}".')


def has_web_host(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def is_web_address(url: str) -> bool:
    return has_web_host(url) and url.isprintable() and " " not in url


def full_path(key: str, name: str) -> Path:
    if not (name.startswith("/") or PureWindowsPath(name).is_absolute()) or not name.isprintable():
        raise Fault(key, "must be a full path, like '/etc/surgerig/ca.pem' or 'C:\\surgerig\\ca.pem'.")
    return Path(name)
