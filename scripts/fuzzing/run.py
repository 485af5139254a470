"""A seeded mutation fuzzer. The cases run in a child process, which may crash or hang.

A finding is an exception that is not a `HopscopeError`, another library's warning, an invalid
graph, a crash, a hang, or an allocation that nothing checked. Each kind is kept once, as a folder
with the files and what happened.
"""

import argparse
import faulthandler
import multiprocessing
import random
import resource
import shutil
import signal
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import psutil
from numba.core import event
from targets import TARGETS

import hopscope

HANG_SECONDS = 5  # seconds of processor time for a case
CASE_BYTES = 1 << 29  # bytes that a case may allocate


def main():
    parser = argparse.ArgumentParser(prog="scripts/fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"any of {', '.join(TARGETS)}; by default all")
    parser.add_argument("--seconds", type=float, default=60, help="processor time for each target")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--findings", type=Path, default=Path("build/findings"))
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"there is no target {min(unknown)}")

    print("| Target | Seconds | Cases | Accepted | Findings |\n| --- | ---: | ---: | ---: | ---: |")
    findings = 0
    for name in options.targets or TARGETS:
        tally = supervise(name, options)
        print(f"| {name} |", *(f"{tally[key]:,.0f} |" for key in tally), flush=True)
        findings += tally["findings"]
    sys.exit(f"See {options.findings}." if findings else 0)


def supervise(name, options):
    """Fuzz one target for its time, in as many processes as that takes."""
    context = multiprocessing.get_context("fork")
    tally = Tally(context)
    with tempfile.TemporaryDirectory(prefix="hopscope-fuzz-") as scratch:
        case = Path(scratch, "case")
        while tally["seconds"] < options.seconds:
            before = tally["cases"]
            child = context.Process(target=fuzz, args=(name, options, case, tally))
            child.start()
            child.join()
            if child.exitcode > 0 or (child.exitcode and tally["cases"] == before):
                sys.exit(f"The target {name} itself fails.")
            if child.exitcode:
                kind = "hang" if child.exitcode == -signal.SIGPROF else "crash"
                keep(case, options.findings / f"{name}-{kind}-{options.seed}-{tally['cases']:.0f}")
                tally["findings"] += 1
                tally["seconds"] += HANG_SECONDS
    return tally


class Tally:
    """Counts that outlive the process which makes them."""

    KEYS = ("seconds", "cases", "accepted", "findings")

    def __init__(self, context):
        self._values = context.RawArray("d", len(self.KEYS))

    def __iter__(self):
        return iter(self.KEYS)

    def __getitem__(self, key):
        return self._values[self.KEYS.index(key)]

    def __setitem__(self, key, value):
        self._values[self.KEYS.index(key)] = value


class Clock(event.Listener):
    """Processor time. It stands still while numba compiles, and so does the timer for a hang."""

    def __init__(self):
        self._compiling, self._pauses = 0.0, []

    def now(self):
        return time.process_time() - self._compiling

    def on_start(self, _):
        self._pauses.append((self.now(), signal.setitimer(signal.ITIMER_PROF, 0)[0]))

    def on_end(self, _):
        then, left = self._pauses.pop()
        self._compiling += self.now() - then
        signal.setitimer(signal.ITIMER_PROF, left)


def fuzz(name, options, case, tally):
    target, rng = TARGETS[name], random.Random(f"{options.seed} {tally['cases']}")
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", hopscope.HopscopeWarning)
    samples = target.samples()
    with open(case.with_name("log"), "w") as log:
        for sample in samples * 3:  # which imports what is needed, before the clock starts
            attempt(target, sample, case, rng, log)
        set_limits(log)
        # A case that ends in a new way has reached new code, so it is mutated further.
        novel, clock = {}, Clock()
        event.register("numba:compiler_lock", clock)
        while tally["seconds"] < options.seconds:
            start = clock.now()
            parts = rng.choice(list(novel.values()) if novel and rng.random() < 0.3 else samples)
            for _ in range(rng.choice([1, 1, 1, 2, 2, 3, 6])):
                parts = target.mutated(parts, rng)
            tally["cases"] += 1
            signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
            error = attempt(target, parts, case, rng, log)
            signal.setitimer(signal.ITIMER_PROF, 0)
            if error is None:
                tally["accepted"] += 1
            elif is_finding(error):
                tally["findings"] += 1
                error.__suppress_context__ = False
                traceback.print_exception(error, file=log)
                log.flush()
                keep(case, options.findings / f"{name}-{type(error).__name__}-{place_of(error)}")
            else:
                novel.setdefault(place_of(error), parts)
            tally["seconds"] += clock.now() - start


def set_limits(log):
    cap = psutil.Process().memory_info().data + CASE_BYTES
    resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    faulthandler.enable(log)
    faulthandler.register(signal.SIGPROF, log, chain=True)  # and then the signal ends the process


def attempt(target, parts, case, rng, log):
    """Write the files and use them. Returns the exception, if there is one."""
    shutil.rmtree(case, ignore_errors=True)
    files, options = target.files(parts, rng), target.options(rng)
    for name, content in files.items():
        (case / name).parent.mkdir(parents=True, exist_ok=True)
        (case / name).write_bytes(content)
    log.seek(0)
    log.truncate()
    print(options, file=log, flush=True)
    try:
        target.use(case / Path(next(iter(files))).parts[0], **options)
    except Exception as error:
        return error
    return None


def is_finding(error):
    ran_out = isinstance(error.__context__, MemoryError)
    return ran_out or not isinstance(error, hopscope.HopscopeError)


def place_of(error):
    """The last two lines of hopscope, or of the fuzzer, on the way to the first exception."""
    while error.__context__:
        error = error.__context__
    lines = [
        f"{Path(frame.f_code.co_filename).stem}{line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_code.co_filename.startswith((sys.prefix, sys.base_prefix))
    ]
    return "-".join(lines[-2:])


def keep(case, folder):
    if not folder.exists():
        shutil.copytree(case, folder)
        shutil.copy(case.with_name("log"), folder / "what-happened.txt")


if __name__ == "__main__":
    main()
