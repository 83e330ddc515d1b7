"""Tells MQTT brokers and webhooks of alarms. The data folder is the queue, so outages lose nothing."""

from rig.outputs.notify.notifier import Notifier, check_secrets, notify

__all__ = ["Notifier", "check_secrets", "notify"]
