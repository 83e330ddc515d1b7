"""Secrets, which a site file names and the environment holds."""

import os

from firmware_interface.errors import LinkError


def secret(key: str, variable: str | None) -> str | None:
    if variable is None:
        return None
    # Not even the variable's name is quoted, since a user may have put the secret there.
    if not (value := os.environ.get(variable)):
        raise LinkError(f"the environment variable that {key} names is not set; set it and start again")
    try:
        value.encode()
    except UnicodeError:
        raise LinkError(f"the environment variable that {key} names is not UTF-8 text") from None
    return value
