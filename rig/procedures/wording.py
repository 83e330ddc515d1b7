"""Steps and findings in words."""

from rig.procedures.plan import Adjust, Allowance, Capture, Inject, Steady, Step, Until
from rig.procedures.results import Check, Finding
from rig.site.model import Site, Wait
from rig.site.moves import SWITCH_VERBS


def amount(value: float, unit: str) -> str:
    return f"{value:.5g}" if unit == "1" else f"{value:.5g} {unit}"


def step_text(step: Step, site: Site) -> str:
    if isinstance(step, Wait):
        return f"wait {step.seconds:g} s"
    if isinstance(step, Capture):
        judged = [*step.judge, *([f"{len(step.expect)} rule(s)"] if step.expect else [])]
        return f"capture {step.seconds:g} s more, and judge {', '.join(judged)}"
    if isinstance(step, Until):
        return f"wait up to {step.timeout:g} s until {step.condition.text}"
    if isinstance(step, Inject):
        return f"inject {step.words}"
    if isinstance(step, Adjust):
        target = amount(step.target, site.sensors[step.meter].unit)
        return f"adjust {step.actuator} until {step.meter} reads {target}"
    if isinstance(step, Steady):
        within = _allowance_text(step.within, site.sensors[step.sensor].unit)
        return f"wait up to {step.timeout:g} s for {step.sensor} to stay within {within} for {step.hold:g} s"
    actuator = site.actuators[step.actuator]
    if actuator.on_off:
        return f"{SWITCH_VERBS[actuator.sets][bool(step.target)]} {actuator.name}"
    change = f"{actuator.name} to {amount(step.target, actuator.unit)}"
    return f"ramp {change} over {step.over:g} s" if step.over else f"set {change}"


def check_text(finding: Finding, check: Check) -> str:
    measure = {"high": "highest", "low": "lowest", "peak_error": "peak error", "rms_error": "RMS error"}
    value, limit = amount(check.value, finding.unit), amount(check.limit, finding.unit)
    return f"{finding.sensor}: {measure[check.criterion]} {value}, limit {limit}"


def shortcomings(finding: Finding) -> list[str]:
    missed = [check_text(finding, check) for check in finding.checks if not check.passed]
    return [*(f"{finding.sensor}: {problem}" for problem in finding.problems), *missed]


def _allowance_text(allowance: Allowance, unit: str) -> str:
    return amount(allowance.amount * 100, "%") if allowance.is_share else amount(allowance.amount, unit)
