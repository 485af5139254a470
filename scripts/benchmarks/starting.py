"""How long a command takes to start and end on a private Ray, beside a bare Ray.

The graph is tiny, so all of a run's time is overhead. A bare Ray is `ray.init` with as many CPUs,
one call of an empty actor on each, and `ray.shutdown`. It is kept on loopback as hopscope's is.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from measuring import command, heading, row, run

WORKERS = (2, 8)

BARE_RAY = """
import sys, ray
cpus = int(sys.argv[1])
ray.init("local", num_cpus=cpus, num_gpus=0, resources={"TPU": 0}, include_dashboard=False)

@ray.remote(num_cpus=1)
class Empty:
    def call(self):
        pass

actors = [Empty.remote() for _ in range(cpus)]
ray.get([actor.call.remote() for actor in actors])
ray.shutdown()
"""


def bare_ray(workers: int) -> float:
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")  # so that it probes no cloud
        variables = {
            **os.environ,
            "HOME": home,
            "RAY_TMPDIR": home,
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "disabled",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        }
        return run(sys.executable, "-c", BARE_RAY, workers, env=variables).seconds


def summary(seconds: list[float]) -> str:
    return f"{median(seconds):.1f} ({min(seconds):.1f} to {max(seconds):.1f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", type=int, metavar="WORKERS", help="time only this many workers")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each kind (default 3)")
    options = parser.parse_args()
    os.environ.pop("RAY_ADDRESS", None)
    with tempfile.TemporaryDirectory() as folder:
        graph = Path(folder, "cycle.hop")
        command("generate", "cycle", "--nodes", 10, "-o", graph)
        anf = "anf", graph, "--method", "ull"
        command(*anf, "--workers", 2)  # compiles the kernels

        heading("Seconds for a whole run: median and range", "Workers", "`anf`", "Bare Ray")
        row("Threads", summary([command(*anf).seconds for _ in range(options.repeats)]), "")
        for workers in [options.only] if options.only else WORKERS:
            ours, bare = [], []
            for _ in range(options.repeats):
                ours.append(command(*anf, "--workers", workers).seconds)
                bare.append(bare_ray(workers))
            row(workers, summary(ours), summary(bare))


if __name__ == "__main__":
    main()
