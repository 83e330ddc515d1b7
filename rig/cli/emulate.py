"""`surgerig emulate`: a site played as devices, for a monitor or a PLC to read and command."""

from typing import Annotated

import typer

from rig.cli.console import SiteArgument
from rig.cli.live import DurationOption, leave, seconds_of


def emulate(
    site_file: SiteArgument,
    duration: DurationOption = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Of the instruments' noise.")] = 0,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WORDS",
            help='A fault, such as "cut plc at 5s for 2s"; may be repeated, or typed while it runs. Of a '
            "source: cut, garbage, half-frame, reboot, late-reply. Of a sensor: pull, freeze, and offset, "
            "noise or spike with a size. Of the plant: power-failure, stick, burst, inflow. Of any: restore.",
        ),
    ] = None,
    max_delay: Annotated[
        str | None, typer.Option(metavar="TIME", help="A longer loop delay is an overrun. [default: 250ms]")
    ] = None,
) -> None:
    """Play a site in real time as devices on its own addresses, for `run`, `test` or a PLC."""
    import asyncio
    import logging
    from contextlib import suppress

    from rig.emulator.devices import serve_devices
    from rig.emulator.keyboard import listen_for_lines
    from rig.emulator.listing import describe
    from rig.emulator.loop_delay import MAX_DELAY
    from rig.errors import InputError
    from rig.live.process import prepare, run_until_stopped, wait_for_stop
    from rig.site.load import load_site
    from rig.site.units import parse_duration

    seconds, site = seconds_of(duration), load_site(site_file)

    async def main(stop: asyncio.Event) -> None:
        async with serve_devices(site) as devices:

            def typed(words: str) -> None:
                try:
                    devices.inject(words)
                except InputError as error:
                    logging.getLogger(__name__).error("error: %s", error)

            devices.delays.allowed = parse_duration(max_delay, "--max-delay") if max_delay else MAX_DELAY
            for words in fault or ():
                devices.inject(words)
            plant = await prepare(lambda: devices.make_plant(seed), stop)
            if plant is None:
                return
            print(*describe(devices.site), sep="\n", flush=True)
            listen_for_lines(typed)
            playing = asyncio.create_task(devices.play(plant))
            playing.add_done_callback(lambda _: stop.set())
            await wait_for_stop(stop, seconds)
            playing.cancel()
            with suppress(asyncio.CancelledError):
                await playing
            print(f"Loop delay: {devices.delays.summary()}.", flush=True)

    run_until_stopped(main, fine_timers=True)
    leave(0)
