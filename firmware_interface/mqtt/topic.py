"""One topic's messages to blocks, with an account of each channel's losses. It reads no clock."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from firmware_interface.clock import StampClock, in_order
from firmware_interface.mqtt.payloads import PayloadError, Reading, parse, read_document
from firmware_interface.mqtt.tag_lists import Entry, TagPicker
from firmware_interface.mqtt.timeline import Placed, Timeline
from firmware_interface.samples import SECOND, Block, Gap
from firmware_interface.signals import Conditioner
from firmware_interface.sources.mqtt import MqttChannel, MqttSource

PATIENCE = SECOND  # of silence, beyond two sample intervals or batches, that is an outage
START_UP = 4 * SECOND  # more for a first message, since a batch may take that long to fill
SHOWN_FOR = 5 * SECOND  # after an unusable message, so that the link's state does not flicker


@dataclass(slots=True)
class _Account:
    """Of one channel."""

    channel: MqttChannel
    conditioner: Conditioner
    interval: float
    heard: int  # its last arrival
    until: int  # up to here, all is either delivered or in a gap
    batch: int | None = None  # the time that its last message spanned
    broken: str | None = None  # why samples may be missing after `until`
    dropped: int = 0  # messages that are known to be
    counted: int = 0  # samples in gaps since its last message


class Topic:
    def __init__(self, source: MqttSource, channels: Sequence[MqttChannel], start: int) -> None:
        self.name = channels[0].topic
        self._source = source.name
        self._interval = SECOND / source.rate
        self._fields = {channel.name: channel.field for channel in channels}
        self._accounts = {
            channel.name: _Account(channel, Conditioner([channel.signal]), self._interval, start, start)
            for channel in channels
        }
        self._timeline = Timeline(source.rate)
        self._pickers = {channel.name: TagPicker(channel.field) for channel in channels}
        self._tag_clock = StampClock()
        self._unusable: tuple[int, str] | None = None  # when, and why
        self._retained = False

    def receive(self, payload: bytes, retained: bool, arrival: int) -> Iterator[Gap | Block]:
        self._retained = retained
        if retained:  # of any age at all
            return
        try:
            document = parse(payload)
            found = {name: picker.entries(document) for name, picker in self._pickers.items()}
            reading = read_document(
                document, {name: it for name, it in self._fields.items() if found[name] is None}
            )
            placed = self._timeline.place(reading, hash(payload), arrival) if reading.raw else None
        except PayloadError as error:
            self._unusable = arrival, f'a message on "{self.name}" was dropped: {error}'
            self.interrupt(self._unusable[1], dropped=1)
            return
        if placed:
            yield from self._deliver(reading, placed, arrival)
        yield from self._deliver_tags({name: entries for name, entries in found.items() if entries}, arrival)

    def interrupt(self, reason: str, dropped: int = 0) -> None:
        for account in self._accounts.values():
            account.broken = account.broken or reason
            account.dropped += dropped

    def is_silent(self, now: int) -> bool:
        return len(self._silent(now)) == len(self._accounts)

    def problem(self, now: int) -> str | None:
        if self._unusable and now - self._unusable[0] < SHOWN_FOR + 2 * self._interval:
            return self._unusable[1]
        if not (silent := self._silent(now)):
            return (
                "; ".join(f"sensor {name}: {it.problem}" for name, it in self._pickers.items() if it.problem)
                or None
            )
        if self._retained:
            return f'"{self.name}" has only a retained message, which is old data'
        names = ", ".join(account.channel.name for account in silent)
        return f'nothing for {names} is arriving on "{self.name}"; check the device, `topic` and `field`'

    def settle(self, now: int) -> Iterator[Gap]:
        """The gaps that are still open."""
        for account in self._silent(now):
            account.broken = account.broken or self._quiet_reason
        broken = [account for account in self._accounts.values() if account.broken]
        return self._gaps(broken, now, None, None)

    @property
    def _quiet_reason(self) -> str:
        return f'nothing arrived on "{self.name}"'

    def _silent(self, now: int) -> list[_Account]:
        return [account for account in self._accounts.values() if self._is_overdue(account, now)]

    def _is_overdue(self, account: _Account, now: int) -> bool:
        patience = PATIENCE + 2 * self._interval + (START_UP if account.batch is None else 2 * account.batch)
        return now - account.heard > max(patience, account.channel.stale_after * SECOND)

    def _deliver_tags(self, found: dict[str, list[Entry]], arrival: int) -> Iterator[Gap | Block]:
        stamps = [entry.stamp for entries in found.values() for entry in entries if entry.stamp]
        offset = self._tag_clock.offset(max(stamps), arrival) if stamps else 0
        for name, entries in found.items():
            account = self._accounts[name]
            entries.sort(key=lambda entry: entry.stamp or 0)
            times = np.array([entry.stamp + offset if entry.stamp else arrival for entry in entries])
            if len(entries) == 1 and times[0] <= account.until:  # said again, unchanged, with its old time
                times[0] = arrival
            times = in_order(times, account.until, arrival, self._interval)
            reading = Reading({name: np.array([entry.raw for entry in entries])})
            flags = np.array([entry.quality for entry in entries], np.uint8)
            for result in self._deliver(reading, Placed(times), arrival):
                yield replace(result, quality=result.quality | flags) if isinstance(result, Block) else result
            account.interval = self._interval

    def _deliver(self, reading: Reading, placed: Placed, arrival: int) -> Iterator[Gap | Block]:
        for count in sorted({len(raw) for raw in reading.raw.values()}):
            times = placed.times[-count:]
            names = tuple(name for name, raw in reading.raw.items() if len(raw) == count)
            accounts = [self._accounts[name] for name in names]
            span = int(times[-1] - times[0])
            for account in accounts:
                if self._is_overdue(account, arrival):
                    account.broken = account.broken or self._quiet_reason
                if count > 1:
                    account.interval = span / (count - 1)
            lost = placed.lost and max(placed.lost * count // len(placed.times), 1)
            yield from self._gaps(accounts, int(times[0]), lost, placed.reason)
            rows = [each.conditioner.apply(reading.raw[each.channel.name][None], times) for each in accounts]
            for account in accounts:
                account.heard, account.until, account.batch = arrival, int(times[-1]), span
                account.broken, account.counted = None, 0
            values, quality = zip(*rows, strict=True)
            yield Block(self._source, names, times, np.concatenate(values), np.concatenate(quality))

    def _gaps(self, accounts: list[_Account], end: int, lost: int | None, why: str | None) -> Iterator[Gap]:
        """`lost` is the device's own count for each channel. Without one, the time that passed tells."""
        gaps: dict[tuple[int, str], int] = {}
        for account in accounts:
            if reason := why if lost is None and why else account.broken or why:
                if lost is not None:
                    count = lost - account.counted
                elif (
                    account.channel.stale_after and end - account.until < account.channel.stale_after * SECOND
                ):
                    count = account.dropped
                else:
                    count = max(round((end - account.until) / account.interval) - 1, account.dropped)
                if count > 0 or (lost is None and why):
                    key = min(account.until, end), reason
                    gaps[key] = gaps.get(key, 0) + max(count, 0)
                    account.counted += count
                    account.until = max(account.until, end)
            account.dropped = 0
        return iter([Gap(self._source, start, end, count, reason) for (start, reason), count in gaps.items()])
