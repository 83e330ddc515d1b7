"""Every change of a source's nodes, for as long as one session lasts.

A server looks at a node only as often as it is asked, and by default keeps only the last change between two
messages. So it is asked to look several times in each of the source's intervals, and to queue every change.
Many servers will not look that often for a subscription, although the node itself is quick. Such a node is
polled instead.
"""

import asyncio
import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

import numpy as np
from asyncua import ua

from firmware_interface.changes import Change, ChangeSampler
from firmware_interface.clock import StampClock, now
from firmware_interface.driver import Sink, deliver
from firmware_interface.errors import LinkError
from firmware_interface.opc_ua.session import describe
from firmware_interface.opc_ua.values import has_overflowed, nanoseconds, read_change
from firmware_interface.samples import SECOND
from firmware_interface.sources.plc import OpcUaSource

PUBLISH_EVERY = 20.0  # ms
KEEP_ALIVE = 5  # intervals with no change, after which the server says that it is still there
LOOKS_AN_INTERVAL = 4
FASTEST_POLLS = 200.0  # Hz
QUEUE_SECONDS, LONGEST_QUEUE = 10, 10_000
LOOK_EVERY = 0.1  # s
TELLING_CHANGES = 20


class Subscription:
    def __init__(
        self, source: OpcUaSource, client: Any, nodes: Sequence[Any], sampler: ChangeSampler
    ) -> None:
        self._source, self._client, self._nodes, self._sampler = source, client, nodes, sampler
        # The next message is asked for only when there is room, so a backlog waits in the server's queue.
        self._messages: asyncio.Queue[tuple[Any, int]] = asyncio.Queue(100)
        self._server_clock = StampClock()
        self._next_number: int | None = None
        self._new_handles = itertools.count()
        self._handles: dict[int, int] = {}  # the index of each one's channel, by which all below go
        self._problems: dict[int, str] = {}
        self._slow: dict[int, float] = {}  # ms between the server's looks, where that is too seldom
        self._stamps: dict[int, int] = {}  # the latest
        self._counts: Counter[int] = Counter()  # of changes
        self._refused: list[int] = []
        self._polled: list[int] = []

    async def begin(self) -> None:
        wanted = ua.CreateSubscriptionParameters(PUBLISH_EVERY, 3000, KEEP_ALIVE, 0, True, 0)
        given = await self._client.uaclient.create_subscription(wanted, self._receive)
        self._id = given.SubscriptionId
        self._keep_alive = given.RevisedPublishingInterval * given.RevisedMaxKeepAliveCount / 1000
        interval = 1000 / self._source.rate
        items = await self._monitor(range(len(self._nodes)), interval / LOOKS_AN_INTERVAL)
        # Some servers round a short interval up, yet take 0 to mean every change.
        rounded = {index: it for index, it in items.items() if it.RevisedSamplingInterval > interval / 2}
        await self._drop(rounded)
        for index, item in (items | await self._monitor(rounded, 0)).items():
            every = item.RevisedSamplingInterval
            if not item.StatusCode.is_good():
                self._problems[index] = describe(item.StatusCode)
                self._refused.append(index)
            elif every > max(interval, PUBLISH_EVERY) and await self._suits_polling(index, interval):
                await self._drop({index: item})
                self._polled.append(index)
            elif every > interval:
                self._slow[index] = every
        if self._nodes and len(self._refused) == len(self._nodes):
            raise LinkError(self._told())

    async def follow(self, sink: Sink) -> NoReturn:
        silence, published = 0.0, None
        self._deliver(
            [Change(self._source.names[it], np.array([np.nan]), None) for it in self._refused], now(), sink
        )
        polling = asyncio.create_task(self._poll(sink))
        try:
            while True:
                try:
                    async with asyncio.timeout(LOOK_EVERY):
                        result, arrival = await self._messages.get()
                except TimeoutError:
                    silence += LOOK_EVERY  # not by the clock: a stall of this process is not the server's
                    if silence > self._keep_alive + self._source.timeout:
                        raise LinkError("no answer") from None
                else:
                    silence, published = 0.0, self._take(result, arrival, sink)
                if polling.done():
                    polling.result()  # its failure is the link's
                await self._client.check_connection()
                if published:
                    deliver(
                        self._sampler.hold(published + round(min(silence, self._keep_alive) * SECOND)), sink
                    )
        finally:
            polling.cancel()
            await asyncio.gather(polling, return_exceptions=True)

    async def _receive(self, result: Any) -> None:
        await self._messages.put((result, now()))

    def _take(self, result: Any, arrival: int, sink: Sink) -> int | None:
        """Gives the time up to which the server has told all."""
        message, changes = result.NotificationMessage, list[Change]()
        if message.NotificationData:
            if self._next_number not in (None, message.SequenceNumber) and message.SequenceNumber > 1:
                raise LinkError("a message from the server was lost")  # a new subscription has every value
            self._next_number = message.SequenceNumber + 1
        for data in message.NotificationData or ():
            if isinstance(data, ua.StatusChangeNotification):
                raise LinkError("the connection was lost")
            for item in (each for each in data.MonitoredItems if each.ClientHandle in self._handles):
                index = self._handles[item.ClientHandle]
                if has_overflowed(item.Value):
                    self._sampler.interrupt("the server's queue overflowed", [self._source.names[index]])
                changes.append(self._change(index, item.Value))
        self._deliver(changes, arrival, sink)
        sent = nanoseconds(message.PublishTime) or arrival
        return None if result.MoreNotifications else sent + self._server_clock.offset(sent, arrival)

    async def _poll(self, sink: Sink) -> None:
        period, latest = 1 / min(LOOKS_AN_INTERVAL * self._source.rate, FASTEST_POLLS), dict[int, str]()
        nodes, loop = [self._nodes[index] for index in self._polled], asyncio.get_running_loop()
        while nodes:
            due, changes = loop.time() + period, []
            values = await self._client.uaclient.read_attributes(nodes, ua.AttributeIds.Value)
            for index, value in zip(self._polled, values, strict=True):
                if latest.get(index) != (state := repr((value.Value, value.StatusCode))):
                    latest[index] = state
                    changes.append(self._change(index, value))
            self._deliver(changes, now(), sink)
            await asyncio.sleep(due - loop.time())

    def _deliver(self, changes: list[Change], arrival: int, sink: Sink) -> None:
        sink.link(self._source.name, True, self._told())
        deliver(self._sampler.take(changes, arrival), sink)

    def _change(self, index: int, value: Any) -> Change:
        change, self._problems[index] = read_change(self._source.names[index], value)
        before, stamp = self._stamps.get(index), change.stamp or 0
        self._stamps[index] = stamp
        self._counts[index] += 1
        is_dated = before not in (None, stamp)  # the first value has the time of its change, however long ago
        if len(change.raw) > 1 or (
            is_dated and (stamp - (before or 0)) / 1e6 < 0.75 * self._slow.get(index, 0)
        ):
            self._slow.pop(index, None)
        return change if is_dated else change._replace(stamp=None)

    async def _monitor(self, indices: Iterable[int], interval: float) -> dict[int, Any]:
        queue = min(round(QUEUE_SECONDS * max(self._source.rate, 10)), LONGEST_QUEUE)
        handles = {next(self._new_handles): index for index in indices}
        self._handles |= handles
        items = [
            ua.MonitoredItemCreateRequest(
                ua.ReadValueId(self._nodes[index], ua.AttributeIds.Value),
                ua.MonitoringMode.Reporting,
                ua.MonitoringParameters(handle, interval, QueueSize=queue, DiscardOldest=True),
            )
            for handle, index in handles.items()
        ]
        request = ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Both, items)
        results = await self._client.uaclient.create_monitored_items(request) if items else []
        return dict(zip(handles.values(), results, strict=True))

    async def _drop(self, items: dict[int, Any]) -> None:
        self._handles = {handle: index for handle, index in self._handles.items() if index not in items}
        if numbers := [each.MonitoredItemId for each in items.values()]:
            await self._client.uaclient.delete_monitored_items(
                ua.DeleteMonitoredItemsParameters(self._id, numbers)
            )

    async def _suits_polling(self, index: int, interval: float) -> bool:
        """Whether it is a single number that the server could have at this interval."""
        wanted = [ua.AttributeIds.Value, ua.AttributeIds.MinimumSamplingInterval]
        value, least = await self._client.get_node(self._nodes[index]).read_attributes(wanted)
        return len(read_change("", value)[0].raw) == 1 and not read_change("", least)[0].raw[0] > interval

    def _told(self) -> str:
        slow = {
            index: f"the server looks at it only every {every:g} ms, so changes at `rate` will be missed"
            for index, every in self._slow.items()
            # Some give their publishing interval here and yet send every change, which a few will show.
            if every > PUBLISH_EVERY or self._counts[index] > TELLING_CHANGES
        }
        problems = slow | {index: text for index, text in self._problems.items() if text}
        channels = self._source.channels
        return "; ".join(f"sensor {channels[n].name}, {channels[n].node}: {it}" for n, it in problems.items())
