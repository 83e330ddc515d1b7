"""What to do about each answer that InfluxDB can give to a write.

Only the status is read, since every version words its refusals in its own way. A refused batch is split until
the bad lines stand alone. Some servers have kept the good ones already, and store them once all the same.
A wrong address or organisation is refused alike, so no line is given up until the server has taken another.
"""

import math
import queue
import random
import re
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dashboards import series
from rig.outputs.influx.lines import Lines, as_body, time_of
from rig.outputs.influx.transports import MOST_REQUESTS, REFUSALS, Reply, Transport
from rig.outputs.retry import retry_after

REQUEST_LINES = 10_000
LONGEST_RETRY_AFTER = 300  # s
BRISK = 0.03  # s; a server that never answers so soon gets one more request at a time for each such wait
TRIED_ALONE = 16  # lines of a long refused series: if not one is taken, the rest are not tried
RECENT_ANSWERS = 64

_SERIES = re.compile(r"(?:\\.|[^\\ ])*")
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


@dataclass(frozen=True, slots=True, eq=False)
class _Part:
    batch: int
    lines: Lines
    splits: int = 0


class Delivery:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._waits: deque[float] = deque(maxlen=RECENT_ANSWERS)  # s, for writes that were taken
        self._has_taken = False  # in this delivery

    @property
    def at_once(self) -> int:
        """Requests. It goes by the quickest answer: a server that is merely busy gains nothing from more."""
        return min(1 + math.floor(min(self._waits, default=0.0) / BRISK), MOST_REQUESTS)

    def send(self, batches: Sequence[Lines]) -> list[Refusal | None]:
        """What was refused of each batch. Raises UndeliveredError if any must be sent again."""
        self._has_taken = False
        waiting = deque(
            _Part(number, lines[first : first + REQUEST_LINES])
            for number, lines in enumerate(batches)
            for first in range(0, len(lines), REQUEST_LINES)
        )
        refused: dict[int, list[tuple[Lines, Reply]]] = defaultdict(list)
        for part, reply in self._answers(waiting):
            if reply.status == 204:  # not any 2xx: a web server at a mistaken address says 200 to everything
                self._has_taken = True
            elif reply.status not in REFUSALS:
                raise UndeliveredError(reply)
            elif len(part.lines) == 1 or self._is_all_bad(part, reply):
                self._prove_writable(reply)
                refused[part.batch].append((part.lines, reply))
            else:
                waiting += (_Part(part.batch, half, part.splits + 1) for half in _halves(part))
        return [_refusal(refused[number]) for number in range(len(batches))]

    def _is_all_bad(self, part: _Part, reply: Reply) -> bool:
        """A clash of field types spoils a whole series, whose lines are too many to try one by one."""
        count = len(part.lines)
        if reply.status == 413 or not part.splits or count <= 2 * TRIED_ALONE:
            return False
        if _series_of(part.lines[0].as_py()) != _series_of(part.lines[-1].as_py()):
            return False
        chosen = (0, count - 1, *random.Random(count).sample(range(1, count - 1), TRIED_ALONE - 2))
        return all(self._is_refused(part.lines[at : at + 1]) for at in chosen)

    def _is_refused(self, lines: Lines) -> bool:
        reply = self._transport.post(as_body(lines))
        if reply.status not in (204, *REFUSALS):
            raise UndeliveredError(reply)
        return reply.status != 204

    def _prove_writable(self, refusal: Reply) -> None:
        if not self._has_taken:
            if self._transport.post(f"{series.WRITE_CHECK} ok=1i {time.time_ns()}\n".encode()).status != 204:
                raise UndeliveredError(refusal)
            self._has_taken = True

    def _answers(self, waiting: deque[_Part]) -> Iterator[tuple[_Part, Reply]]:
        """As they come, until no part is `waiting` or on its way."""
        answers: queue.SimpleQueue[tuple[_Part, Reply | Exception, float]] = queue.SimpleQueue()

        def post(part: _Part) -> None:
            began = time.monotonic()
            try:
                reply: Reply | Exception = self._transport.post(as_body(part.lines))
            except Exception as error:
                reply = error
            answers.put((part, reply, time.monotonic() - began))

        under_way = 0
        while waiting or under_way:
            while waiting and under_way < self.at_once:
                # Daemons, so that a server that hangs cannot hold up the process's exit.
                threading.Thread(target=post, args=(waiting.popleft(),), name="influxdb", daemon=True).start()
                under_way += 1
            (part, reply, wait), under_way = answers.get(), under_way - 1
            if isinstance(reply, Exception):
                raise reply
            if reply.status == 204:
                self._waits.append(wait)
            yield part, reply


def _series_of(line: str) -> str:
    return found[0] if (found := _SERIES.match(line)) else ""


def _halves(part: _Part) -> tuple[Lines, Lines]:
    """With each series together, and parted between two series where there are several."""
    keys = [*map(_series_of, part.lines.to_pylist())]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    edges = [at for at in range(1, len(keys)) if keys[order[at]] != keys[order[at - 1]]]
    middle = min(edges, key=lambda at: abs(2 * at - len(keys)), default=len(keys) // 2)
    return part.lines.take(order[:middle]), part.lines.take(order[middle:])


def _refusal(refused: list[tuple[Lines, Reply]]) -> Refusal | None:
    times = [time_of(line) for lines, _ in refused for line in lines.to_pylist()]
    return Refusal(len(times), min(times), max(times), refused[0][1].text) if times else None
