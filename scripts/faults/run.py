"""Break runs at random moments, and check that they recover.

Each trial starts one command up to three times with a fault, and then resumes or reruns it. A
failure must be a clear error, and must leave the old output or the whole new one. In the end the
output must have the bits of a run that was never disturbed, and no process or file may be left.

The seed fixes the graph, the trials, and each fault's moment as a share of the run's time. A fault
that comes after the command has ended is not counted, and is tried again.
"""

import argparse
import contextlib
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil
from cases import CASES, Place, write_inputs
from drivers import Driver, Finding, adopt_orphans, check_no_process_is_left, end_descendants
from in_process import command
from servers import BUCKET, S3Server

from hopscope.cli.main import APPLICATION
from hopscope.cluster.supersteps import checkpoints

KINDS = {
    # kind: its share of the faults, in which the cheap ones weigh most, and where the command runs
    "kill": (47, "disk"),
    "interrupt": (12, "disk"),
    "full-disk": (20, "small disk"),
    "kill-on-s3": (9, "s3"),
    "s3-outage": (4, "s3"),
    "kill-worker": (6, "ray"),
    "kill-on-ray": (2, "ray"),
}
MOST_FAULTS_IN_A_TRIAL = 3
SMALL_DISK_BYTES = 16 << 20
MOST_BYTES_SPARED = 1 << 18  # a full disk keeps up to this many, so that a later write fails
CHECKPOINT_SECONDS = 0.02  # so that these short runs write several checkpoints, as long ones do
LONGEST_OUTAGE_SECONDS = 1.0  # to which the server's start adds a few


def main():
    options = parse_arguments()
    adopt_orphans()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up after itself
    sys.stdout.reconfigure(line_buffering=True)
    checkpoints.INTERVAL = CHECKPOINT_SECONDS
    began, rng = time.monotonic(), random.Random(options.seed)
    # Ray needs a short path for its sockets.
    with (
        tempfile.TemporaryDirectory(prefix="c-", dir="/tmp") as folder,
        contextlib.closing(Chaos(Path(folder), options.seed, options.commands)) as chaos,
    ):
        for number, (kind, count) in enumerate(schedule(options.kinds, options.count, rng)):
            chaos.inflict(kind, count, random.Random(f"{options.seed} {number}"))
        chaos.finish()
    for title, counts in ("kind", chaos.by_kind), ("command", chaos.by_command):
        print(f"Faults by {title}:", ", ".join(f"{n} {name}" for name, n in counts.most_common()))
    print(f"Runs that went on from a checkpoint: {chaos.resumed}")
    seconds = time.monotonic() - began
    print(f"{chaos.by_kind.total()} faults, {chaos.findings} findings, {seconds:.0f} s.")
    return bool(chaos.findings)


def parse_arguments():
    def some_of(choices):
        def names(text):
            if unknown := set(text.split(",")) - set(choices):
                raise argparse.ArgumentTypeError(f"there is no {min(unknown)}")
            return text.split(",")

        return {"type": names, "default": list(choices), "help": f"any of {','.join(choices)}"}

    commands = sorted({case.command for case in CASES} & set(APPLICATION.commands))
    parser = argparse.ArgumentParser(prog="scripts/chaos", description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="the number of faults")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--kinds", **some_of(KINDS))
    parser.add_argument("--commands", **some_of(commands))
    return parser.parse_args()


def schedule(kinds, count, rng):
    """Each trial's kind and number of faults. Those on Ray come last, to share its starts."""
    trials, total, share, planned = [], sum(KINDS[kind][0] for kind in kinds), 0, 0
    for kind in kinds:
        share += KINDS[kind][0]
        # After any other kind of fault the command ends well, or its Ray is gone.
        most = MOST_FAULTS_IN_A_TRIAL if KINDS[kind][1] != "ray" and kind != "s3-outage" else 1
        while (left := round(count * share / total) - planned) > 0:
            trials.append((kind, min(left, rng.randint(1, most))))
            planned += trials[-1][1]
    rng.shuffle(trials)
    return sorted(trials, key=lambda trial: KINDS[trial[0]][1] == "ray")


class Chaos:
    """The inputs, the expected results, and the disk, server and Ray that the trials share."""

    def __init__(self, folder, seed, commands):
        self._folder, self._inputs, self._small = folder, folder / "inputs", folder / "small"
        self._cases = [case for case in CASES if case.command in commands]
        self._server = self._driver = None
        self._spared, self._wanted, self._seconds = set(), {}, {}
        self.by_kind, self.by_command, self.findings = Counter(), Counter(), 0
        self.resumed = 0
        for name in ("inputs", "small", "s3", "t"):
            (folder / name).mkdir()
        write_inputs(self._inputs, seed)
        for case in self._cases:  # in this process, so that its forks have the kernels
            place = self._new_place(case, "disk")
            done = command(*case.words(self._inputs, place))
            if done.returncode:
                sys.exit(f"{case.line} fails without any fault:\n{done.stderr}")
            self._wanted[case] = place.output(case), case.figures(done.stdout)

    def inflict(self, kind, count, rng):
        """Run trials of one case until `count` faults have struck, or one has had a bad outcome."""
        case, goal = rng.choice(self._suited(kind)), self.by_kind[kind] + count
        try:
            while self.by_kind[kind] < goal:
                self._trial(kind, case, goal, rng)
            print(f"{self.by_kind.total():4} {kind} x{count}: {case.command} {case.output}")
        except Finding as finding:
            self._report(f"{kind} in `{case.line}`", finding)

    def finish(self):
        try:
            self._end_driver()
            if left := os.listdir(self._folder / "t"):
                raise Finding(f"Files are left over: {left}")
        except Finding as finding:
            self._report("the end of the last Ray", finding)

    def close(self):
        end_descendants(spared=())
        if self._small.is_mount():
            subprocess.run(["umount", self._small], check=True)

    def _suited(self, kind):
        where, cases = KINDS[kind][1], self._cases
        if where == "s3":
            cases = [case for case in cases if case.command != "update"]
        elif where == "ray":  # the others start no worker
            cases = [case for case in cases if "--memory" in case.line or "--compact" in case.line]
        return cases or sys.exit(f"{kind} applies to none of these commands.")

    def _trial(self, kind, case, goal, rng):
        where = KINDS[kind][1]
        if (case, where) not in self._seconds:
            self._seconds[case, where] = self._complete(case, self._new_place(case, where), where)
        place = self._new_place(case, where)
        allowed = [place.output(case), self._wanted[case][0]] if place.is_local else None
        while self.by_kind[kind] < goal:
            driver, began = self._start(case, place, where), time.monotonic()
            is_late = driver.ends_within(rng.random() * self._seconds[case, where])
            has_struck = not is_late and self._strike(kind, driver, rng)
            code = driver.exit_code()
            (self._small / "filler").unlink(missing_ok=True)
            if code == 0 and (not has_struck or kind not in ("s3-outage", "kill-worker")):
                if not has_struck:
                    self._seconds[case, where] = time.monotonic() - began
                return self._check(case, place, driver)
            self.by_kind[kind] += 1
            self.by_command[case.command] += 1
            if code == 0:
                return self._check(case, place, driver)
            check_failure(kind if has_struck else None, code, driver.log("err"))
            self._end_driver()
            if allowed and place.output(case) not in allowed:
                raise Finding("The output is neither the old one nor the whole new one.")
        self._complete(case, place, "disk" if where == "ray" else where)

    def _strike(self, kind, driver, rng):
        """Cause a fault in a running command. Returns False if the command ended first."""
        if kind == "full-disk":
            spared = rng.choice([0, rng.randrange(MOST_BYTES_SPARED)])
            size = shutil.disk_usage(self._small).free - spared
            with open(self._small / "filler", "wb", 0) as filler, contextlib.suppress(OSError):
                filler.write(bytes(max(0, size)))
        elif kind == "s3-outage":
            self._server.stop()
            was_running = not driver.ends_within(0)
            time.sleep(rng.random() * LONGEST_OUTAGE_SECONDS)
            self._start_server()
            return was_running
        elif kind == "kill-worker":
            while not driver.ends_within(0.005):
                with contextlib.suppress(IndexError, psutil.Error):  # none is busy, or it has ended
                    rng.choice(driver.busy_workers()).kill()
                    return True
            return False
        elif kind == "interrupt":
            driver.send_signal(rng.choice([signal.SIGINT, signal.SIGTERM, signal.SIGHUP]))
        else:
            driver.send_signal(signal.SIGKILL)
        return True

    def _complete(self, case, place, where):
        """Run a case with no fault, check it, and return the seconds that it took."""
        driver, began = self._start(case, place, where), time.monotonic()
        if code := driver.exit_code():
            raise Finding(f"With no fault, the exit code is {code}:\n{driver.log('err')}")
        seconds = time.monotonic() - began
        self._check(case, place, driver)
        return seconds

    def _check(self, case, place, driver):
        found, printed = place.output(case), case.figures(driver.log("out"))
        output, figures = self._wanted[case]
        if driver.on_ray and case.command == "rank":
            # PageRank's last digits depend on the number of workers. So here the standard is the
            # first run on Ray, which has no fault.
            output, figures = self._wanted.setdefault((case, "ray"), (found, printed))
        if found != output:
            differing = sorted({case.output + name for name, _ in found.items() ^ output.items()})
            raise Finding(f"The output has other bits: {differing}\n{driver.log('err')}")
        if printed != figures:
            raise Finding(f"The figures differ:\n{printed}\n{figures}")
        self.resumed += "Resuming after" in driver.log("err")
        if not driver.on_ray:
            self._end_driver()
        place.check_nothing_is_left(case, has_live_ray=driver.on_ray)

    def _new_place(self, case, where):
        if where == "s3" and self._server is None:
            self._server = S3Server(self._folder / "s3")
            os.environ.update(self._server.environment)
            self._start_server()
        if where == "small disk" and not self._small.is_mount():
            size = f"size={SMALL_DISK_BYTES}"
            subprocess.run(["mount", "-t", "tmpfs", "-o", size, "none", self._small], check=True)
            (self._small / "t").mkdir()
        folder = self._small if where == "small disk" else self._folder
        place = Place(folder, folder / "t", BUCKET if where == "s3" else None)
        place.prepare(case, self._inputs)
        return place

    def _start_server(self):
        before = psutil.Process().children()
        self._server.start()
        self._spared = {child.pid for child in psutil.Process().children() if child not in before}

    def _start(self, case, place, where):
        self._driver = self._driver or Driver(self._folder, place.temporary, where == "ray")
        self._driver.start(case.words(self._inputs, place))
        return self._driver

    def _end_driver(self):
        if self._driver is not None:
            self._driver.close()
        self._driver = None
        check_no_process_is_left(self._spared)

    def _report(self, title, finding):
        """Count a finding, and clear away its traces so that it is not found again."""
        self.findings += 1
        print(f"FINDING after {title}:\n{finding}")
        self._driver = None
        end_descendants(self._spared)
        (self._small / "filler").unlink(missing_ok=True)
        for temporary in filter(Path.exists, (self._folder / "t", self._small / "t")):
            shutil.rmtree(temporary)
            temporary.mkdir()


def check_failure(kind, code, messages):
    """Check that a command has failed in the way that this kind of fault allows."""
    if kind == "full-disk":
        is_proper = code == 1 and "Free some space" in messages
    elif kind == "interrupt":
        is_proper = code - 128 in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    else:  # a command must outlast a lost worker and a short outage
        is_proper = kind in ("kill", "kill-on-s3", "kill-on-ray") and code == -signal.SIGKILL
    if not is_proper or "Traceback" in messages:
        raise Finding(f"The command ended with exit code {code}:\n{messages}")


if __name__ == "__main__":
    sys.exit(main())
