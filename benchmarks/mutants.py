"""Puts one small fault at a time into the parts that guard the rig and the data, for the tests to notice.

python -m benchmarks.mutants [--count 300] [--seed 1] [--only TEXT]

It needs Linux. The tests first run once, to find which of them reach each line. Each fault is then put into
the running code of a forked process, which runs the quickest of those tests. Nothing on disk is changed, so
a test that starts a command of its own never sees the fault.
"""

import argparse
import ast
import copy
import gc
import json
import os
import random
import signal
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType

import pytest
from _pytest.runner import runtestprotocol

from benchmarks.scoreboard import Scoreboard

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ("rig/monitor/alarms/*.py", "rig/procedures/*.py", "rig/store/*.py", "rig/outputs/page/access.py")
TESTS = (
    *(
        "tests/alarms",
        "tests/procedures",
        "tests/store",
        "tests/access/test_gate.py",
        "tests/access/test_proxy.py",
    ),
    *(f"tests/monitor/test_{name}.py" for name in ("limits", "rules", "health", "settings", "bands")),
    *("tests/signals/test_spikes.py", "tests/signals/test_over_range.py", "tests/influx/test_points.py"),
)
SECONDS_A_MUTANT = 12.0  # of tests, the quickest first
HUNG = 4.0  # s beyond three times a test's own, after which it counts as failed
PAIRS = [(ast.Lt, ast.GtE), (ast.LtE, ast.Gt), (ast.Eq, ast.NotEq), (ast.Is, ast.IsNot), (ast.In, ast.NotIn)]
PAIRS += [(ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.BitAnd, ast.BitOr)]
OPPOSITES = dict(PAIRS) | {second: first for first, second in PAIRS}
SWAPPED = {"min": "max", "max": "min", "any": "all", "all": "any"}


@dataclass(frozen=True)
class Mutant:
    path: Path
    node: int  # in the order of `ast.walk`
    change: int
    line: int
    text: str


def changes_of(node: ast.AST) -> Iterator[ast.AST]:
    def changed(**fields: object) -> ast.AST:
        return type(node)(**{**dict(ast.iter_fields(node)), **fields})

    match node:
        case ast.Compare(ops=[first, *others]):
            yield changed(ops=[OPPOSITES[type(first)](), *others])
        case ast.BinOp(op=operator) if type(operator) in OPPOSITES:
            yield changed(op=OPPOSITES[type(operator)]())
        case ast.BoolOp(values=values):
            for others in ([*values[:at], *values[at + 1 :]] for at in range(len(values))):
                yield changed(values=others) if len(others) > 1 else others[0]
        case ast.UnaryOp(op=ast.Not() | ast.Invert() | ast.USub(), operand=operand):
            yield operand
        case ast.If() | ast.IfExp():
            yield changed(test=ast.Constant(False))
        case ast.Call(func=ast.Name(id=name)) if name in SWAPPED:
            yield changed(func=ast.Name(SWAPPED[name], ast.Load()))
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Expr(value=ast.Call() | ast.Await()) | ast.AugAssign() if not ast.unparse(node).startswith(
            ("log.", "super().__init__")  # without the last, the function could not be swapped in
        ):
            yield ast.Pass()


def mutants_of(path: Path) -> Iterator[Mutant]:
    tree = ast.parse(path.read_text(encoding="utf-8"))
    functions = (each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef | ast.AsyncFunctionDef))
    inside = {node for function in functions for statement in function.body for node in ast.walk(statement)}
    hints = [getattr(node, field, None) for node in inside for field in ("annotation", "returns")]
    # These only guard against the program's own mistakes, so no input can show that they are gone.
    hints += [it.value for it in inside if isinstance(it, ast.keyword) and it.arg in ("strict", "daemon")]
    inside -= {node for hint in filter(None, hints) for node in ast.walk(hint)}
    for number, node in enumerate(ast.walk(tree)):
        for change, new in enumerate(changes_of(node) if node in inside else ()):
            old_text, new_text = (
                ast.unparse(ast.fix_missing_locations(it)).split("\n")[0][:80] for it in (node, new)
            )
            yield Mutant(path, number, change, node.lineno, f"{old_text}  ->  {new_text}")


def put_in(mutant: Mutant) -> None:
    """Gives every function of its file the changed code."""
    tree = ast.parse(mutant.path.read_text(encoding="utf-8"))
    old = list(ast.walk(tree))[mutant.node]
    new = ast.copy_location(copy.deepcopy(list(changes_of(old))[mutant.change]), old)

    class Swap(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            return new if node is old else self.generic_visit(node)

    def within(code: CodeType) -> Iterator[CodeType]:
        yield code
        yield from (inner for each in code.co_consts if isinstance(each, CodeType) for inner in within(each))

    module = compile(ast.fix_missing_locations(Swap().visit(tree)), str(mutant.path), "exec")
    codes = {(code.co_qualname, code.co_firstlineno): code for code in within(module)}
    for function in (each for each in gc.get_objects() if type(each) is FunctionType):
        if (code := function.__code__).co_filename == str(mutant.path):
            with suppress(KeyError, ValueError):  # an inner function that the change has altered or removed
                function.__code__ = codes[code.co_qualname, code.co_firstlineno]


def in_a_child(work) -> str | None:
    """What `work` returns, or None if it dies. Whatever it started is then stopped."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            os.setpgid(0, 0)
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            with os.fdopen(writing, "w") as pipe:
                pipe.write(work())
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading) as pipe:
        answer = pipe.read()
    with suppress(ProcessLookupError):
        os.killpg(child, signal.SIGKILL)
    os.waitpid(child, 0)
    return answer or None


def passes(item: pytest.Item) -> bool:
    return not any(report.failed for report in runtestprotocol(item, log=False, nextitem=None))


class Trial:
    """A pytest plug-in that takes over once the tests are collected."""

    def __init__(self, mutants: list[Mutant]) -> None:
        self.mutants, self.survivors = mutants, []

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        items = [item for item in session.items if not {"surgerig", "emulated"} & set(item.fixturenames)]
        seconds, reached = json.loads(in_a_child(lambda: self._survey(items)))
        for mutant in self.mutants:
            near = (reached.get(f"{mutant.path}:{line}") for line in range(mutant.line, mutant.line - 4, -1))
            tests = sorted(next(filter(None, near), []), key=seconds.__getitem__)
            if in_a_child(lambda: self._try(mutant, [(items[n], seconds[n]) for n in tests])):  # noqa: B023
                self.survivors.append(mutant)
                print(
                    f"{mutant.path.relative_to(ROOT)}:{mutant.line} ({len(tests)} tests)  {mutant.text}",
                    flush=True,
                )
        return True

    def _survey(self, items: list[pytest.Item]) -> str:
        files, seconds, reached = {str(mutant.path) for mutant in self.mutants}, [], defaultdict(list)
        lines: set[tuple[str, int]] = set()

        def trace(frame, _event, _argument):
            if frame.f_code.co_filename not in files:
                return None
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return trace

        threading.settrace(trace)
        for number, item in enumerate(items):
            lines.clear()
            sys.settrace(trace)
            began, is_sound = time.monotonic(), passes(item)
            seconds.append(time.monotonic() - began)
            for file, line in list(lines) if is_sound else ():
                reached[f"{file}:{line}"].append(number)
        return json.dumps([seconds, reached])

    def _try(self, mutant: Mutant, tests: list[tuple[pytest.Item, float]]) -> str:
        put_in(mutant)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        left = SECONDS_A_MUTANT
        for item, seconds in tests:
            signal.setitimer(signal.ITIMER_REAL, 3 * seconds + HUNG)
            if not passes(item):
                return ""
            if (left := left - seconds) < 0:
                break
        return "survived"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="of faults, drawn at random")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="", help="only files with this in their path")
    options = parser.parse_args()
    paths = sorted(path for pattern in SOURCES for path in ROOT.glob(pattern) if options.only in str(path))
    every = [mutant for path in paths for mutant in mutants_of(path)]
    trial = Trial(random.Random(options.seed).sample(every, min(options.count, len(every))))
    warm_up()
    pytest.main(
        ["-qq", "-s", "-p", "no:timeout", "-W", "ignore::pytest.PytestConfigWarning", *TESTS], [trial]
    )
    board, tried = Scoreboard("Deliberate faults"), len(trial.mutants)
    caught = 100 * (1 - len(trial.survivors) / tried)
    board.at_least("caught by a test, %", caught, 90, f"of {tried}, drawn from {len(every)}")
    board.finish()


def warm_up() -> None:
    """Loads the compiled code once, or every child would."""
    from rig.emulator.demo import demo_site
    from rig.monitor.monitor import Monitor

    Monitor(site := demo_site(), dict.fromkeys(site.sensors, 0.01))


if __name__ == "__main__":
    main()
