import pytest

from rig.errors import InputError
from rig.outputs.notify import notifier, notify, webhook
from rig.outputs.notify.feed import REFUSED
from rig.outputs.retry import retry_after
from rig.site.receivers import Webhook
from tests.support.receivers import START, alarm, store, told, web_server
from tests.support.waiting import eventually, free_port


def apart(*sensors):
    """Alarms of separate incidents."""
    return [alarm(sensor, time=START + 600 * 10**9 * n) for n, sensor in enumerate(sensors)]


def hook(url, name="pager"):
    return Webhook(name=name, url=url)


async def test_failures_are_retried_in_order_and_told_once_without_secrets(folder, caplog, monkeypatch):
    replies = (503, {}), (503, {}), (307, {"Location": "/elsewhere"}), (401, {}), (429, {"Retry-After": "1"})
    async with web_server(*replies) as server:
        monkeypatch.setenv("URL", f"{server.url}/s3cret")
        monkeypatch.setenv("TOKEN", "s3cret")
        async with notify("North", folder, [Webhook(name="pager", url_env="URL", token_env="TOKEN")]) as live:
            store(folder, *apart("a", "b"))
            await eventually(lambda: len(server.messages) == 7 and not live.problems["Webhook pager"])
    assert told(server.messages) == [("a", "raised")] * 6 + [("b", "raised")]
    assert server.messages[0] == server.messages[5]
    assert server.times[5] - server.times[4] >= 0.99
    assert {(r.path, r.headers["Authorization"]) for r in server.requests} == {
        ("/hook/s3cret", "Bearer s3cret")
    }
    assert caplog.text.count("status 503") == caplog.text.count("working again") == 1
    assert "s3cret" not in caplog.text


async def test_a_refused_message_is_recorded_and_does_not_block_the_rest(folder):
    async with web_server((422, {}), "endless") as server, notify("North", folder, [hook(server.url)], 60):
        store(folder, *apart("a", "b", "c"))
    assert [message["sensor"] for message in server.messages] == ["a", "b", "c"]
    [gap] = folder.gaps(folder.runs()[0], REFUSED)
    assert (gap.source, gap.reason) == (
        "webhook pager",
        "a high raised: it refused a message with status 422",
    )


async def test_an_outage_holds_up_no_other_receiver_and_survives_a_restart(folder):
    async with web_server() as server:
        hooks = [hook(f"http://127.0.0.1:{free_port()}/"), hook(server.url, "chat")]
        async with notify("North", folder, hooks) as live:
            store(folder, alarm())
            await eventually(lambda: server.messages and live.problems["Webhook pager"])
        async with notify("North", folder, [hook(server.url), hooks[1]], 60):
            pass
    first, second = server.messages
    assert first == second


async def test_a_receiver_that_hangs_is_tried_again(folder, monkeypatch):
    monkeypatch.setattr(webhook, "REQUEST_SECONDS", 0.3)
    async with web_server("hang") as server, notify("North", folder, [hook(server.url)]):
        store(folder, alarm())
        await eventually(lambda: len(server.messages) >= 2)
    assert server.messages[0] == server.messages[1]


async def test_a_receiver_that_hangs_does_not_hold_up_a_stop(folder, monkeypatch, caplog):
    monkeypatch.setattr(webhook, "REQUEST_SECONDS", 1e6)
    monkeypatch.setattr(notifier, "FAREWELL_SECONDS", 0.2)
    async with web_server("hang") as server:
        async with notify("North", folder, [hook(server.url)], 0.0):
            store(folder, alarm())
            await eventually(lambda: server.messages)
        assert "will be sent when the monitor next runs" in caplog.text
        async with notify("North", folder, [hook(server.url)], 60):
            pass
    assert len(server.messages) == 2


@pytest.mark.parametrize(
    ("url", "token"),
    [("", "t"), ("s3cret", "t"), ("http://127.0.0.1/", "s3cret\nx"), ("http://a:s3cret@127.0.0.1/", "t")],
)
async def test_bad_secrets_stop_the_start_and_are_not_quoted(folder, monkeypatch, url, token):
    monkeypatch.setenv("URL", url)
    monkeypatch.setenv("TOKEN", token)
    with pytest.raises(InputError, match=r"notify\.webhooks\.pager") as caught:
        async with notify("North", folder, [Webhook(name="pager", url_env="URL", token_env="TOKEN")]):
            pass
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("7", 7), ("Thu, 01 Jan 1970 00:02:00 GMT", 20), ("9" * 400, 3600), ("soon", 0), ("-3", 0)],
)
def test_retry_after(header, seconds):
    assert retry_after(header, 100.0, webhook.LONGEST_WAIT) == seconds
