"""OPC UA against an independent server, node-opcua, and the meaning of each status code."""

import asyncio
import subprocess
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from asyncua import ua
from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from firmware_interface.errors import LinkError
from firmware_interface.opc_ua.values import has_overflowed, read_change
from firmware_interface.samples import Block, Quality
from firmware_interface.servers import make_server
from firmware_interface.sources.plc import Certificates, OpcUaChannel, OpcUaSource
from tests.support.drivers import driving, series
from tests.support.node import node_command
from tests.support.waiting import eventually, free_port


def nodes(*names):
    return tuple(OpcUaChannel(name=name, node=f"nsu=urn:plant;s={name}") for name in names)


@contextmanager
def node_opcua(folder, port, least=0):
    command = [*node_command("opc_ua_server.cjs"), str(port), folder, str(least)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1
    ) as peer:
        try:
            peer.certificate = Path(next(line for line in peer.stdout if line.startswith("ready "))[6:-1])
            peer.source = OpcUaSource(name="plc", url=f"opc.tcp://127.0.0.1:{port}", rate=50, timeout=20)
            yield peer
        finally:
            peer.kill()


@pytest.fixture(scope="module")
def peer(tmp_path_factory):
    with node_opcua(tmp_path_factory.mktemp("peer"), free_port()) as server:
        yield server


@pytest.mark.parametrize("least", [0, 50], ids=["subscribed", "polled"])
async def test_every_change_comes_at_its_own_time_and_a_restart_is_a_gap(tmp_path, least):
    port = free_port()
    source = OpcUaSource(
        name="plc", url=f"opc.tcp://127.0.0.1:{port}", rate=50, timeout=20, channels=nodes("Count")
    )
    async with driving(source, armed=False) as (_, heard):
        with node_opcua(tmp_path, port, least) as peer:
            await eventually(lambda: heard.blocks)
            peer.stdin.write("214\n")
            await eventually(lambda: series(heard, "Count")[-1] == 214)
        values, firsts = np.unique(series(heard, "Count"), return_index=True)
        assert values.tolist() == list(range(215)) and heard.links[-1] == (True, "")
        assert np.median(np.diff(series(heard, "Count", "times")[firsts[1:]])) == pytest.approx(
            20e6, rel=0.05
        )
        await eventually(lambda: heard.down)
        last = series(heard, "Count", "times")[-1]
        with node_opcua(tmp_path, port):
            await eventually(lambda: series(heard, "Count")[-1] == 0)
    assert heard.gaps[-1].start == last and heard.gaps[-1].lost > 10


async def test_writes_take_each_nodes_type_and_a_slow_or_wordy_node_is_told(peer):
    channels, outputs = nodes("Valve", "Run", "Slow", "Name"), nodes("Valve", "Run", "Locked")
    async with driving(replace(peer.source, channels=channels, outputs=outputs)) as (driver, heard):
        await eventually(lambda: "no number" in heard.detail)
        await driver.write("Valve", -299.6)
        await driver.write("Run", 1)
        await eventually(lambda: [series(heard, it)[-1] for it in ("Valve", "Run", "Slow")] == [-300, 1, 2.5])
        for output, told in (("Valve", "Int16, which cannot hold"), ("Locked", "BadNotWritable")):
            with pytest.raises(LinkError, match=told):
                await driver.write(output, 40_000)
    assert "sensor Slow, nsu=urn:plant;s=Slow: the server looks at it only every 1000 ms" in heard.detail


def certificate_in(folder, name):
    key = cert_gen.generate_private_key()
    names = [x509.UniformResourceIdentifier("urn:surgerig:test")]
    made = cert_gen.generate_self_signed_app_certificate(
        key, name, {}, names, [x509.ExtendedKeyUsageOID.CLIENT_AUTH]
    )
    (folder / f"{name}.der").write_bytes(made.public_bytes(Encoding.DER))
    (folder / f"{name}.pem").write_bytes(cert_gen.dump_private_key_as_pem(key))
    return folder / f"{name}.der", folder / f"{name}.pem"


@pytest.mark.parametrize(
    ("password", "is_known", "told"),
    [
        ("correct horse", True, None),
        ("wrong horse", True, "check username_env"),
        ("correct horse", False, "not the one"),
    ],
)
async def test_a_login_and_certificates(peer, tmp_path, monkeypatch, caplog, password, is_known, told):
    monkeypatch.setenv("PLC_USERNAME", "operator")
    monkeypatch.setenv("PLC_PASSWORD", password)
    own, key = certificate_in(tmp_path, "own")
    files = Certificates(cert_file=own, key_file=key, server_cert_file=peer.certificate if is_known else own)
    login = {"username_env": "PLC_USERNAME", "password_env": "PLC_PASSWORD"}
    async with driving(replace(peer.source, channels=nodes("Locked"), certificates=files, **login)) as (
        _,
        heard,
    ):
        await eventually(lambda: heard.blocks or heard.down)
    assert (told in heard.detail and not heard.blocks) if told else heard.latest == [1]
    assert "horse" not in heard.detail + caplog.text


def test_probe_browses_a_server_before_any_sensor_is_written(peer, tmp_path, surgerig):
    site = tmp_path / "site.toml"
    table = f'[sources.plc]\ntype = "opc-ua"\nurl = "{peer.source.url}"\nrate = "5 Hz"\ntimeout = "20 s"\n'
    site.write_text(table, encoding="utf-8")
    lines = [line.split() for line in surgerig("probe", site, "--browse").stdout.splitlines()]
    assert ["Station/Slow", "node", "=", '"ns=2;s=Slow"', "2.5"] in lines and "Name" not in str(lines)


async def test_arrays_are_samples_at_the_sources_rate():
    source = OpcUaSource(
        name="plc", url="opc.tcp://127.0.0.1:0", rate=1000, timeout=20, channels=nodes("Fast")
    )
    async with make_server(source) as server, driving(server.source, armed=False) as (_, heard):
        for first in range(0, 1100, 100):
            counts = np.arange(first, first + 100)
            server.publish(
                Block("", ("Fast",), counts * 10**6, counts[None] * 1.0, np.zeros((1, 100), np.uint8))
            )
            await asyncio.sleep(0.1)
            await eventually(lambda: heard.blocks)
        await eventually(lambda: series(heard, "Fast")[-1] == 1099)
    assert series(heard, "Fast").tolist() == list(range(1100))
    assert np.median(np.diff(series(heard, "Fast", "times"))) == pytest.approx(1e6, rel=0.1)


@pytest.mark.parametrize(
    ("status", "raw", "quality"),
    [
        (0x00960000, 4.0, Quality.GOOD),  # a local override
        (0x00000600, 4.0, Quality.CLIPPED),  # at its high limit
        (0x00000700, 4.0, Quality.GOOD),  # a constant
        (0x40940000, 4.0, Quality.CLIPPED),  # beyond its engineering units
        (0x40900000, 4.0, Quality.STALE),  # the last usable value
        (0x808C0000, np.nan, Quality.GOOD),  # a failed sensor
        (0x803C0600, np.inf, Quality.GOOD),  # out of range, at the high end
    ],
)
def test_status_codes(status, raw, quality):
    change, _ = read_change("p", value := ua.DataValue(ua.Variant(4.0), ua.StatusCode(status)))
    np.testing.assert_equal((change.raw[0], change.quality), (raw, quality))
    assert not has_overflowed(value) and has_overflowed(
        ua.DataValue(StatusCode=ua.StatusCode(status | 0x480))
    )
