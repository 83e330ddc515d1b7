"""Results as JUnit XML, for a CI server."""

from xml.etree.ElementTree import SubElement

from rig.outputs.junit import new_suite, suite_xml
from rig.procedures.results import Outcome, Results
from rig.procedures.wording import check_text

FORMAT = 1


def junit_xml(results: Results) -> str:
    """A run that halted gains a test case for that, so that skipped cases never look like success."""
    name = results.plan.name
    facts = {
        "format": FORMAT,
        "outcome": results.outcome,
        "armed": str(results.armed).lower(),
        "safe_state": results.safe_state,
    }
    suite = new_suite(name, facts, sum(case.seconds for case in results.cases))
    for result in results.cases:
        case = SubElement(
            suite, "testcase", classname=name, name=result.case.name, time=f"{result.seconds:.3f}"
        )
        if not result.ran:
            SubElement(case, "skipped", message=result.reason)
        elif result.outcome != Outcome.PASS:
            tag = "failure" if result.outcome == Outcome.FAIL else "error"
            SubElement(case, tag, type=str(result.outcome), message=result.reason)
        lines = [check_text(finding, check) for finding in result.findings for check in finding.checks]
        lines += map(str, result.expectations)
        lines += (note.text for note in results.notes if note.during == result.case.name)
        if lines:
            SubElement(case, "system-out").text = "\n".join(lines)
    if results.halts or not results.finished:
        case = SubElement(suite, "testcase", classname=name, name="the run as a whole", time="0")
        error = SubElement(case, "error", type=str(results.outcome), message=results.reason)
        error.text = "\n".join([f"Safe state: {results.safe_state}", *results.safe_state_problems])
    return suite_xml(suite)
