"""Ray jobs on three hosts that share nothing but S3, and that have no hopscope."""

import json
import os
import re
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import pyarrow.parquet as pq
import pytest
from hosts import CHECKOUT, Host, RayCluster, can_make_hosts, network
from servers import BUCKET, SECRET, S3Server, kill_tree, needs

import hopscope

pytestmark = pytest.mark.ray

COSTS = {"seconds": None, "exchanged_bytes": None}
URL = f"s3://{BUCKET}"


class Site(NamedTuple):
    user: Host
    workers: list[Host]
    cluster: RayCluster

    def run(self, *command, host=None, code=0):
        command = [*(host or self.user).prefix, *map(str, command)]
        options = {"capture_output": True, "text": True, "timeout": 600}
        done = subprocess.run(command, env=self.cluster.environment, **options)
        assert done.returncode == code, done.stdout + done.stderr
        assert SECRET not in done.stdout + done.stderr
        return done.stdout + done.stderr

    def submit(self, *arguments, code=0):
        script = CHECKOUT / "scripts/submit"
        return self.run(script, "--address", self.cluster.jobs, "--", *arguments, code=code)

    def s3(self, code):
        return self.run(sys.executable, "-c", f"import s3fs; s3 = s3fs.S3FileSystem(); {code}")

    def fetch(self, url, path):
        """Copy an object, and list all that the bucket holds."""
        return self.s3(f"s3.get({url!r}, {str(path)!r}); print(s3.find({URL!r}))")


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    path = tmp_path_factory.mktemp("hosts") / "g.hop"
    hopscope.generate("web", nodes=4000, output=path)
    return path


@pytest.fixture(scope="module")
def site(tmp_path_factory, graph):
    needs(can_make_hosts(), "root and iproute2, for network and mount namespaces")
    home, store, kernels = map(tmp_path_factory.mktemp, ("home", "store", "kernels"))
    # So that the hosts need not each compile everything.
    kernels = Path(os.environ.get("NUMBA_CACHE_DIR") or kernels)
    with (
        network(3, kept=[home, kernels]) as (user, workers),
        S3Server(store, *user) as s3,
        closing(RayCluster(home, {**s3.environment, "NUMBA_CACHE_DIR": str(kernels)})) as cluster,
    ):
        cluster.add({workers[0]: 1})
        cluster.add({workers[1]: 1, workers[2]: 1, user: 0})
        site = Site(user, workers, cluster)
        site.s3(f"s3.put({str(graph)!r}, '{URL}/g.hop', recursive=True)")
        yield site


def result_in(log):
    (line,) = [line for line in log.splitlines() if line.startswith("{")]
    return json.loads(line)


def test_the_workers_see_neither_hopscope_nor_the_graph(site, graph):
    for host in site.workers:
        said = site.run(sys.executable, "-c", "import hopscope", host=host, code=1)
        assert "No module named 'hopscope'" in said
        site.run("test", "-e", CHECKOUT / "api", "-o", "-e", graph, host=host, code=1)


def test_an_anf_job_gives_the_bits_of_one_machine(site, graph, tmp_path):
    wanted = hopscope.anf(graph, method="ull", output=tmp_path / "wanted.parquet")
    options = ["--method=ull", "--json", f"--work-dir={URL}/work", f"--output={URL}/nodes.parquet"]
    found = result_in(site.submit("anf", f"{URL}/g.hop", *options))
    assert {**found, **COSTS} == {**wanted.to_dict(), **COSTS}
    assert found["exchanged_bytes"] > 0
    kept = site.fetch(f"{URL}/nodes.parquet", tmp_path / "found.parquet")
    assert pq.read_table(tmp_path / "found.parquet") == pq.read_table(tmp_path / "wanted.parquet")
    assert "nodes.parquet" in kept and ".rows" not in kept
    for host in site.workers:
        site.run("sh", "-c", "grep -qr :actor_name:HopscopeWorker /tmp/ray/*/logs", host=host)
        site.run("sh", "-c", f"grep -qrI {SECRET} /tmp/ray/*/logs", host=host, code=1)


def test_a_compress_job_writes_the_bytes_of_one_machine(site, graph, tmp_path):
    hopscope.compress(graph, tmp_path / "wanted.vnm")
    site.submit("compress", f"{URL}/g.hop", f"{URL}/g.vnm")
    site.fetch(f"{URL}/g.vnm", tmp_path / "found.vnm")
    assert (tmp_path / "found.vnm").read_bytes() == (tmp_path / "wanted.vnm").read_bytes()


def test_a_folder_that_only_the_driver_sees_is_refused(site, graph, tmp_path):
    options = "--ray", site.cluster.address, "--work-dir", tmp_path
    said = site.run(sys.executable, "-m", "hopscope", "anf", graph, *options, code=2)
    assert f"Not every worker can see {tmp_path}" in said


DRIVER = """
import json, logging, sys, hopscope, hopscope.commands.anf as command
from hopscope.cluster.supersteps import checkpoints
checkpoints.INTERVAL = 0
logging.basicConfig(level=logging.INFO)
def pause(progress, position):
    if position.hop == 3:
        print("hop 3", flush=True)
        input()
command._show_position = pause
result = hopscope.anf(sys.argv[1], method="ull", ray=sys.argv[2], work_dir=sys.argv[3])
print(json.dumps(result.to_dict()))
"""


def test_a_lost_nodes_partitions_move_to_the_others(site, graph):
    """Only the driver has the code and the graph. This test comes last: the node stays lost."""
    command = [*site.user.prefix, sys.executable, "-c", DRIVER, graph, site.cluster.address, URL]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    driver = subprocess.Popen(command, env=site.cluster.environment, text=True, **pipes)
    try:
        assert driver.stdout.readline() == "hop 3\n", driver.communicate()
        kill_tree(site.cluster.nodes[site.workers[-1]])
        printed, said = driver.communicate("\n", timeout=300)
    finally:
        kill_tree(driver)
    assert re.search(r"A Ray worker was lost.*\nGoing on after hop 3", said), said
    wanted = hopscope.anf(graph, method="ull").to_dict()
    assert {**json.loads(printed), **COSTS} == {**wanted, **COSTS}
