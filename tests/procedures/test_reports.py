"""What a plan says that it would do, and what it reports afterwards."""

from xml.etree import ElementTree

from rig.procedures.junit import junit_xml
from rig.procedures.load import load_plan
from rig.procedures.preview import cautions, preview
from rig.procedures.wording import amount
from tests.support.plans import BENCH, EXAMPLE, JUDGE, VirtualBench, write_plan

STEPS = """{ start = "pump" }, { set = "valve", to = "95 %" }, { ramp = "valve", to = "0 %", over = "1 s" },
{ steady = "gauge", within = "2 %", for = "1 s", timeout = "9 s" },
{ steady = "stem", within = "2 %", for = "1 s", timeout = "9 s" }"""


def test_the_preview_lists_each_step_with_its_clamps(tmp_path):
    site = BENCH.replace("1000 %/s", "30 %/s").replace('feedback = "stem"', 'initial = "60 %"')
    plan = VirtualBench(tmp_path, f"{STEPS}, {JUDGE}", 'teardown = [{ wait = "2 s" }]', site).results.plan
    assert preview(plan) == [
        "Case 1 of 1: plan",
        "  start pump",
        "  set valve to 95 %",
        "    valve: 95 % is clamped to its bound, 90 %",
        "    valve: 0 s is clamped to 1 s by its rate, 30 %/s",
        "  ramp valve to 0 % over 1 s",
        "    valve: 1 s is clamped to 3 s by its rate, 30 %/s",
        "  wait up to 9 s for gauge to stay within 2 % for 1 s",
        "  wait up to 9 s for stem to stay within 2 % for 1 s",
        "  capture 0.05 s more, and judge gauge",
        "Teardown",
        "  wait 2 s",
        "If anything goes wrong, the safe state",
        "  ramp valve to 0 % over 0.1 s",
        "  stop pump",
    ]
    assert [step.within.is_share for step in plan.cases[0].steps[3:5]] == [True, False]
    assert amount(1, "1") == "1"


def test_cautions_name_what_has_no_watchdog_and_what_the_model_cannot_follow(tmp_path):
    def told(*edits):
        plan, site = ((EXAMPLE / name).read_text(encoding="utf-8") for name in ("closure.toml", "site.toml"))
        for old, new in edits:
            site = site.replace(old, new)
        return [text[:34] for text in cautions(load_plan(write_plan(tmp_path, plan, site)))]

    assert told() == ["There is no watchdog for valve. If"]
    assert told(('role = "drive"', ""))[1:] == ['The model will not follow "valve",']
    on_the_plc = 'source = "plc"\nregister = { address = 100, type = "float32" }'
    plc = '[sources.plc]\ntype = "modbus-tcp"\nhost = "127.0.0.1"\nport = 5040\nrate = "50 Hz"'
    assert told((on_the_plc, 'source = "logger"\nchannel = 0'), (plc, "")) == []


def cases_of(results):
    cases = ElementTree.fromstring(junit_xml(results)).iter("testcase")
    return [[(child.tag, child.get("message") or child.text) for child in case] for case in cases]


def test_junit_tells_a_pass_a_failure_a_halt_and_a_case_that_never_ran(tmp_path):
    steps = f'{{ set = "valve", to = "99 %" }}, {{ wait = "9 s" }}, {JUDGE.replace("6 bar", "$top")}'
    bench = VirtualBench(tmp_path, steps, 'matrix.top = ["6 bar", "4 bar", "7 bar", "8 bar"]')
    assert cases_of(bench.results)[-1] == [("error", "the run has not finished")]
    assert bench.results.outcome == "aborted"
    passed, failed, halted, skipped, whole = cases_of(bench.play((25, bench.stop.set)))
    clamped = "valve: 99 % is clamped to its bound, 90 %"
    assert passed[0][0] == "system-out" and passed[0][1].startswith(
        f"gauge: highest 5 bar, limit 6 bar\n{clamped}"
    )
    assert failed[0] == ("failure", "gauge: highest 5 bar, limit 4 bar")
    assert halted == [*whole, ("system-out", clamped)] and whole == [
        ("error", "stopped by Ctrl-C or a signal")
    ]
    assert skipped == [("skipped", "not run")]


def test_the_reason_counts_the_cases_that_missed(tmp_path):
    for tops, reason in (('"6 bar", "4 bar", "3 bar"', "2 of 3 cases did not pass"), ('"6 bar"', "")):
        results = VirtualBench(tmp_path, JUDGE.replace("6 bar", "$top"), f"matrix.top = [{tops}]").play()
        assert results.reason == reason and len(cases_of(results)) == len(results.cases)
