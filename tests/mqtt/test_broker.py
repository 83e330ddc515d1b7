"""The driver and the emulated device, through a real Mosquitto."""

import asyncio
import logging
from dataclasses import replace

import numpy as np
import pytest
import trustme

from firmware_interface.clock import now
from firmware_interface.errors import LinkError
from firmware_interface.mqtt import inbox
from firmware_interface.mqtt.connection import connect
from firmware_interface.samples import SECOND, Block
from firmware_interface.servers import make_server
from firmware_interface.signals import Scaling, Signal
from firmware_interface.sources.mqtt import MqttChannel, MqttSource
from tests.support.drivers import driving
from tests.support.mosquitto import Mosquitto
from tests.support.waiting import eventually, running

TENTHS = Signal(Scaling(0.1))


def source_on(broker):
    channels = (
        MqttChannel(name="p", topic="rig/p", signal=TENTHS),
        MqttChannel(name="q", topic="rig/q", field=("data", "q")),
    )
    outputs = (MqttChannel(name="valve", topic="rig/set", field=("to",), signal=TENTHS),)
    return MqttSource(name="s", rate=200, broker=broker, channels=channels, outputs=outputs)


async def more(heard):
    since = now()
    await eventually(lambda: all(max(heard.of(name, "times"), default=0) > since for name in "pq"))


async def keep_publishing(server):
    step = SECOND // 200
    due = now()
    while True:
        await asyncio.sleep(0.02)
        times = np.arange(due, now(), step)
        due = int(times[-1]) + step
        values = np.repeat([[4.0], [9.0]], len(times), axis=1)
        server.publish(Block("s", ("p", "q"), times, values, np.zeros(values.shape, np.uint8)))


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


async def test_it_survives_every_fault_and_passes_only_true_values(mosquitto):
    source = source_on(mosquitto.broker)
    async with driving(source, armed=False) as (_, heard):

        async def recovers(reason):
            await eventually(lambda: any(reason in gap.reason and gap.lost for gap in heard.gaps), reason)
            await more(heard)
            heard.gaps.clear()

        await eventually(lambda: "no answer from the broker" in heard.detail)
        mosquitto.start()
        async with make_server(source) as server, running(keep_publishing(server)):
            await recovers("no answer")
            server.inject("cut")
            await eventually(lambda: not heard.up and "the broker is up, but nothing" in heard.detail)
            server.inject("restore")
            await recovers("nothing arrived")
            server.inject("half-frame")
            await recovers("neither a number nor JSON")
            server.inject("garbage")
            await more(heard)
            server.inject("reboot")
            await eventually(lambda: any("restarted" in gap.reason for gap in heard.gaps))
            heard.gaps.clear()
            mosquitto.kill()
            await eventually(lambda: not heard.up)
            mosquitto.start()
            await recovers("the connection to the broker")
    assert (set(heard.of("p")), set(heard.of("q"))) == ({4.0}, {9.0})
    assert all((np.diff(heard.of(name, "times")) > 0).all() for name in "pq")


async def test_a_retained_message_is_not_a_sample(mosquitto):
    async with connect(mosquitto.start().broker) as device:
        await device.send("rig/p", b"990", retain=True)
        async with driving(source_on(mosquitto.broker), armed=False) as (_, heard):
            await eventually(lambda: heard.up)
            await device.send("rig/p", b"20", retain=True)
            assert await eventually(lambda: heard.of("p")) == [2.0]


async def test_an_overflow_is_a_gap(mosquitto, monkeypatch):
    monkeypatch.setattr(inbox, "MOST_BYTES", 4)
    async with (
        connect(mosquitto.start().broker) as device,
        driving(source_on(mosquitto.broker), armed=False) as (_, heard),
    ):
        await eventually(lambda: heard.up)
        for payload in (b"10.00", b"20"):
            await device.send("rig/p", payload)
        assert await eventually(lambda: heard.of("p")) == [2.0]
        assert "faster than" in heard.gaps[0].reason


async def test_commands_need_arming_and_a_listener_and_are_never_kept(mosquitto):
    source, commands, seen = source_on(mosquitto.start().broker), [], []
    async with driving(source) as (driver, heard), driving(source, armed=False) as (unarmed, other):
        await eventually(lambda: heard.up and other.up)
        with pytest.raises(LinkError, match="no device is listening"):
            await driver.write("valve", 1)
        async with (
            make_server(source, on_command=lambda *command: commands.append(command)),
            connect(source.broker, seen.append) as witness,
        ):
            await witness.listen(["rig/set"])
            with pytest.raises(LinkError, match="not armed"):
                await unarmed.write("valve", 2)
            await driver.write("valve", 30)
            await eventually(lambda: commands and seen)
        assert (commands, [message.payload for message in seen]) == ([("valve", 30)], [b'{"to":300}'])
        mosquitto.kill()
        with pytest.raises(LinkError):
            await driver.write("valve", 3)


async def test_the_emulator_says_that_it_needs_a_broker(mosquitto):
    with pytest.raises(LinkError, match="needs a broker on this computer"):
        async with make_server(source_on(mosquitto.broker)):
            pass


async def refusal(broker):
    with pytest.raises(LinkError) as caught:
        async with connect(broker):
            pass
    return str(caught.value)


async def test_login_and_access_rules(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    with Mosquitto(tmp_path, login=("ada", "s3cret"), acl="user ada\ntopic readwrite rig/p\n") as server:
        broker = replace(server.start().broker, username_env="RIG_USER", password_env="RIG_WORD")
        monkeypatch.setenv("RIG_USER", "ada")
        assert "password_env names is not set" in await refusal(broker)
        monkeypatch.setenv("RIG_WORD", "s3cret-not")
        message = await refusal(broker)
        assert "refuses the login" in message
        monkeypatch.setenv("RIG_WORD", "s3cret")
        async with connect(broker) as connection:
            await connection.listen(["rig/p"])
            assert await connection.send("rig/p", b"1")
            with pytest.raises(LinkError, match="refuses to let us publish"):
                await connection.send("rig/set", b"1")
    assert "s3cret" not in message + caplog.text


async def test_tls_is_verified_both_ways(tmp_path):
    with Mosquitto(tmp_path, tls=True) as server:
        broker, tls = server.start().broker, server.broker.tls
        async with connect(broker) as connection:
            await connection.listen(["t"])
            assert await connection.send("t", b"1")
        trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
        for change, expected in [
            ({"tls": replace(tls, ca_file=tmp_path / "other.pem")}, "not trusted"),
            ({"host": "localhost"}, "mismatch"),
            ({"tls": replace(tls, cert_file=None, key_file=None)}, "client certificate"),
            ({"tls": replace(tls, ca_file=tmp_path / "absent.pem")}, "is missing"),
            ({"tls": None}, "tls = true"),
        ]:
            assert expected in await refusal(replace(broker, **change))


async def test_an_older_broker_is_spoken_to_in_its_own_version(mosquitto):
    levels = []

    async def old_broker(reader, writer):
        levels.append((await reader.read(100))[8])
        writer.write(b"\x20\x02\x00" + (b"\x00" if levels[-1] == 4 else b"\x01"))
        await writer.drain()
        writer.close()

    listener = await asyncio.start_server(old_broker, "127.0.0.1", mosquitto.broker.port)
    async with listener, connect(mosquitto.broker):
        assert levels == [5, 4]
