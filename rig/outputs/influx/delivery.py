"""What to do about each answer that InfluxDB can give to a write."""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass

from rig.outputs.influx.lines import Lines, as_body, time_of
from rig.outputs.influx.transports import Reply, Transport
from rig.outputs.retry import retry_after

REQUEST_LINES = 10_000
LONGEST_RETRY_AFTER = 300  # s

# A 400 can also mean a wrong address or organisation, for which no data may be given up.
_BLAMES_LINES = re.compile(r"partial write|unable to parse|field type conflict|parsing failed")
_ADVICE = {
    401: "Check the token, or the user name and password.",
    403: "Check that the token or user may write there.",
    404: "Check the url, and the database or bucket.",
}


class UndeliveredError(Exception):
    """The lines must be sent again later."""

    def __init__(self, reply: Reply) -> None:
        super().__init__()
        self.reply = reply
        self.wait = retry_after(reply.retry_after or "", time.time(), LONGEST_RETRY_AFTER)

    def explain(self, text: str) -> str:
        """In words for the operator, given the server's `text` once that is fit to show."""
        status = self.reply.status
        if not status:
            return f"no answer ({text})."
        if status < 400:
            return f"the answer, {status}, is not InfluxDB's. Check the url."
        return f"it answered {status} ({text}). {_ADVICE.get(status, '')}".strip()


@dataclass(frozen=True, slots=True)
class Refusal:
    """Lines that the server will never take, somewhere from `start` to `end`."""

    count: int
    start: int
    end: int
    reason: str


def deliver(transport: Transport, lines: Lines) -> Iterator[Refusal]:
    """Sends the lines as it is iterated, or raises UndeliveredError."""
    for first in range(0, len(lines), REQUEST_LINES):
        yield from _send(transport, lines[first : first + REQUEST_LINES])


def _send(transport: Transport, lines: Lines) -> Iterator[Refusal]:
    reply = transport.post(as_body(lines))
    if reply.status == 204:  # not any 2xx: a web server at a mistaken address says 200 to everything
        return
    bad_lines = reply.status in (400, 422) and _BLAMES_LINES.search(reply.text)
    if bad_lines and ("partial write" in reply.text or len(lines) == 1):  # the server kept the good ones
        dropped = re.search(r"dropped=(\d+)", reply.text)
        times = [time_of(line) for line in lines.to_pylist()]
        yield Refusal(max(int(dropped[1]) if dropped else 1, 1), min(times), max(times), reply.text)
    elif (bad_lines or reply.status == 413) and len(lines) > 1:
        yield from _send(transport, lines[: len(lines) // 2])
        yield from _send(transport, lines[len(lines) // 2 :])
    else:
        raise UndeliveredError(reply)
