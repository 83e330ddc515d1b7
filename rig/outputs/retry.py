"""How long a web server asks to be left alone."""

import re
from datetime import UTC
from email.utils import parsedate_to_datetime


def retry_after(header: str, now: float, longest: float) -> float:
    """The seconds that a Retry-After header asks for, as a number or a date."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header.strip()):
        return min(float(header), longest)
    try:
        date = parsedate_to_datetime(header)
        return min(max(date.replace(tzinfo=date.tzinfo or UTC).timestamp() - now, 0.0), longest)
    except (ValueError, OverflowError):
        return 0.0
