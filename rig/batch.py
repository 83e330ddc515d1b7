"""Many independent pieces of work: in this process, on every core, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

from rig.errors import InputError

Item = TypeVar("Item")
Value = TypeVar("Value")
Finished = Generator[tuple[int, Any], None, None]  # an item's place and its outcome, as each ends

TINY = 3  # items; starting workers takes seconds, which so few do not win back
CONNECT_SECONDS = 3.0
DIED = "The process working on it died, perhaps for want of memory."


@dataclass(frozen=True)
class Failure:
    """Takes the place of the result of an item that failed."""

    message: str


def run_batch(
    function: Callable[[Item], Value],
    items: Iterable[Item],
    jobs: int | None = None,
    dask: str | None = None,
    *,
    label: str = "Working",
) -> list[Value | Failure]:
    """The result of `function` for each item, in order, or else its Failure.

    The function (one at a module's top level, or a `partial` of one), the items and the results must pickle.
    `jobs` is the number of processes, by default one a core; `dask` is a scheduler's address.
    """
    listed = list(items)
    if jobs is not None and dask is not None:
        raise InputError("--jobs is for this computer, and --dask for a cluster. Give only one of them.")
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs: {jobs} processes can do no work. Give 1 or more.")
    attempt = partial(_attempt, function)
    workers = min(len(listed), jobs or (_cores() if len(listed) > TINY else 1))
    finished: Finished
    if dask is not None:
        finished = _on_cluster(attempt, listed, dask)
    elif workers > 1:
        finished = _on_cores(attempt, listed, workers)
    else:
        finished = (each for each in enumerate(map(attempt, listed)))
    outcomes = {}
    with closing(finished), _progress(label, len(listed)) as advance:
        for place, outcome in finished:
            outcomes[place] = outcome
            advance()
    return [outcomes[place] for place in range(len(listed))]


def _attempt(function: Callable[[Item], Value], item: Item) -> Value | Failure:
    try:
        return function(item)
    except Exception as error:
        return _failure(error)


def _failure(error: BaseException) -> Failure:
    if isinstance(error, InputError):
        return Failure(str(error))
    return Failure(f"{type(error).__name__}: {error}")


def _cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    if total < 2 or not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        yield partial(bar.advance, bar.add_task(escape(label), total=total))


def _compile_solver() -> None:
    """Fills the cache on disk, so that the workers do not each compile."""
    from solver import Junction, Network, Pipe, Reservoir, Settings, Simulation

    pipe = Pipe(start="tank", end="end", length=10.0, diameter=0.1, wave_speed=1000.0, friction_factor=0.02)
    network = Network(
        nodes={"tank": Reservoir(head=1.0), "end": Junction()}, pipes={"pipe": pipe}, devices={}
    )
    Simulation(network, Settings()).advance(1)


class _Worker(ProcessPoolExecutor):
    """A pool of one, since a death breaks all that its pool holds. Ctrl-C is left to the parent."""

    def __init__(self) -> None:
        spawn = multiprocessing.get_context("spawn")
        super().__init__(1, spawn, signal.signal, (signal.SIGINT, signal.SIG_IGN))
        self._started: set[BaseProcess] = set()

    def begin(self, attempt: Callable[[Item], object], item: Item) -> Future[object]:
        """Notes the process that this starts, as a pool cannot terminate its own until Python 3.14."""
        others = multiprocessing.active_children()
        future = self.submit(attempt, item)
        self._started |= set(multiprocessing.active_children()).difference(others)
        return future

    def abandon(self) -> None:
        for process in self._started:
            process.terminate()
        self.shutdown(cancel_futures=True)


def _on_cores(attempt: Callable[[Item], object], items: Sequence[Item], workers: int) -> Finished:
    _compile_solver()
    waiting = enumerate(items)
    running: dict[Future[object], tuple[int, _Worker]] = {}
    try:
        for place, item in islice(waiting, workers):
            worker = _Worker()
            running[worker.begin(attempt, item)] = place, worker
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                place, worker = running.pop(future)
                error = future.exception()
                outcome = _failure(error) if error else future.result()
                if isinstance(error, BrokenProcessPool):
                    worker.shutdown()
                    worker, outcome = _Worker(), Failure(DIED)
                if following := next(waiting, None):
                    running[worker.begin(attempt, following[1])] = following[0], worker
                else:
                    worker.shutdown()
                yield place, outcome
    finally:
        for _, worker in running.values():
            worker.abandon()


def _on_cluster(attempt: Callable[[Item], object], items: Sequence[Item], address: str) -> Finished:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError('--dask needs Dask. Install it with: pip install "surgerig[dask]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError):
        raise InputError(
            f'--dask: no Dask scheduler answers at "{address}". Check that it runs, and give the address '
            "that it prints, like tcp://HOST:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"--dask: the cluster has no workers. Start one: dask worker {address}"
            ) from None
        # Each item is bound to its call, or Dask would look inside it for tasks of its own.
        places = {
            client.submit(partial(attempt, item), key=f"surgerig-{client.id}-{place}"): place
            for place, item in enumerate(items)
        }
        for future in as_completed(places, loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Failure(DIED)
            except Exception as error:
                outcome = _failure(error)
            yield places[future], outcome
