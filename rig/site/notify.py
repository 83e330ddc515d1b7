"""The site file's [notify.mqtt] and [notify.webhooks.NAME]."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, get_args

from rig.errors import suggestion
from rig.site.addresses import check_variables, is_web_address
from rig.site.broker import BrokerTable
from rig.site.errors import Fault
from rig.site.fields import Text, one_of, quantity, read_by, within
from rig.site.policy import Priority
from rig.site.receivers import MqttReceiver, Receiver, Webhook
from rig.site.tables import Table, TableReader

_KINDS = ("mqtt", "webhooks")
_LONGEST_PREFIX = 200


class MqttTable(BrokerTable):
    prefix: Text | None = None
    heartbeat: Annotated[float | None, read_by(within(quantity("time"), 0.1, 3600, "s"))] = None

    def build(self) -> MqttReceiver:
        if self.prefix is not None and not _is_prefix(self.prefix):
            raise Fault("prefix", 'must be like "water/north", with no +, #, $ or empty level in it.')
        return MqttReceiver(broker=self.broker(), **self.given("prefix", "heartbeat"))


class WebhookTable(Table):
    url: Text | None = None
    url_env: Text | None = None
    token_env: Text | None = None
    min_priority: Annotated[str | None, one_of(*get_args(Priority))] = None

    def build(self, name: str) -> Webhook:
        # No value is quoted back, since a user may have put a secret there.
        self.require_one("url_env", "url", 'url_env = "WEBHOOK_URL"')
        if self.url is not None and (not is_web_address(self.url) or re.search(r"[@?#]", self.url)):
            raise Fault(
                "url",
                'must be like "https://example.org/alarms", with no password or query. '
                "Put an address that holds a secret in the environment, and name it with `url_env`.",
            )
        check_variables(self.given("url_env", "token_env"), "WEBHOOK")
        return Webhook(name=name, **self.given(*WebhookTable.model_fields))


def read_receivers(document: dict[str, Any], reader: TableReader) -> Iterator[Receiver]:
    written, problems = document.get("notify", {}), reader.problems
    if not isinstance(written, dict):
        problems.add(("notify",), "must be headings like [notify.mqtt] or [notify.webhooks.NAME].")
        return
    for key in written:
        if key not in _KINDS:
            problems.add(("notify", key), f"unknown key. {suggestion(key, _KINDS)}")
    if "mqtt" in written and (mqtt := reader.read(MqttTable, written["mqtt"], "notify", "mqtt")):
        if not str(document.get("name", "")).strip():
            problem = 'topics go by the site\'s name. Add name = "NAME" at the top of the file.'
            problems.add(("notify", "mqtt"), problem)
        with problems.at("notify", "mqtt"):
            yield mqtt.build()
    hooks = written.get("webhooks", {})
    if not isinstance(hooks, dict) or not all(
        name.strip() and name.isprintable() and isinstance(keys, dict) for name, keys in hooks.items()
    ):
        problems.add(("notify", "webhooks"), "give each its own name and heading: [notify.webhooks.NAME].")
        return
    for name, keys in hooks.items():
        if hook := reader.read(WebhookTable, keys, "notify", "webhooks", name):
            with problems.at("notify", "webhooks", name):
                yield hook.build(name)


def _is_prefix(text: str) -> bool:
    levels = all(level and level == level.strip() for level in text.split("/"))
    return levels and text.isprintable() and len(text) <= _LONGEST_PREFIX and not re.search(r"[+#$]", text)
