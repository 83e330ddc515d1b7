"""Runs the site's safe-state sequence, as far as the equipment allows."""

import asyncio
import logging
import time

from firmware_interface.errors import LinkError
from rig.procedures.commander import Commander
from rig.procedures.watch import POLL, Watch
from rig.procedures.wording import amount, step_text
from rig.site.model import Move, SafeState, Site, Wait

RETRY_AFTER = 0.25  # s

log = logging.getLogger(__name__)


async def make_safe(site: Site, safe_state: SafeState, commander: Commander, watch: Watch) -> list[str]:
    """Returns what could not be done. Only time spent getting nowhere counts towards `retry_for`."""
    pending, left = list(safe_state.steps), safe_state.retry_for
    for step in pending:
        log.warning("  %s", step_text(step, site))
    told: set[str] = set()
    while True:
        began = time.monotonic()
        pending, causes = await _attempt(pending, site, commander, watch)
        if not causes or left <= 0:
            break
        for name in causes.keys() - told:
            log.warning("  %s: %s. Trying again for up to %.3g s.", name, causes[name], left)
        told |= causes.keys()
        await asyncio.sleep(RETRY_AFTER)
        left -= time.monotonic() - max(began, commander.last_acknowledged)
    problems = [
        f"could not {step_text(step, site)}: {causes[step.actuator]}"
        for step in pending
        if isinstance(step, Move)
    ]
    targets = {
        s.actuator: s.target for s in safe_state.steps if isinstance(s, Move) and s.actuator not in causes
    }
    return problems + await _confirm(targets, site, commander, safe_state.retry_for)


async def _attempt(
    steps: list[Move | Wait], site: Site, commander: Commander, watch: Watch
) -> tuple[list[Move | Wait], dict[str, str]]:
    """One pass, in order. Returns the steps still to do, and why, by actuator."""
    pending: list[Move | Wait] = []
    causes: dict[str, str] = {}
    dropped: dict[str, str] = {}  # a link that returns in mid-pass must not reorder its steps
    moved = True
    for step in steps:
        if isinstance(step, Wait):
            if moved:
                await asyncio.sleep(step.seconds)
            if pending:
                pending.append(step)
            continue
        source = site.actuators[step.actuator].source
        if source in dropped:
            causes.setdefault(step.actuator, dropped[source])
        if step.actuator not in causes:
            was_down = source in watch.down
            try:
                await commander.move(step)
            except Exception as error:
                causes[step.actuator] = (
                    str(error).rstrip(".") if isinstance(error, LinkError) else repr(error)
                )
                if was_down or source in watch.down:
                    dropped[source] = causes[step.actuator]
        moved = step.actuator not in causes
        if not moved:
            pending.append(step)
    return pending, causes


async def _confirm(targets: dict[str, float], site: Site, commander: Commander, patience: float) -> list[str]:
    """An acknowledged command does not show that a valve has moved; its feedback does."""
    actuators = [site.actuators[name] for name in targets]
    waiting = [actuator for actuator in actuators if not commander.may_be_switched_off(actuator)]
    deadline = time.monotonic() + patience
    while True:
        astray = []
        for actuator in waiting:
            value, target = commander.read_back(actuator), targets[actuator.name]
            if value is not None and abs(value - target) > actuator.tolerance:
                reads, wanted = amount(value, actuator.unit), amount(target, actuator.unit)
                astray.append((actuator, f"{actuator.name} acknowledged {wanted}, but still reads {reads}"))
            elif value is None or commander.checks[actuator.name].has_failed:
                text = f"{actuator.name}: acknowledged, but no working sensor confirms that it moved"
                commander.note("unconfirmed", text)
        if not astray or time.monotonic() > deadline:
            return [problem for _, problem in astray]
        waiting = [actuator for actuator, _ in astray]
        await asyncio.sleep(POLL)
