"""Every layout and store gives the bits of one partition in memory. Workers are in this process."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from oracles import graph_of, outcome, random_arcs

import hopscope
from hopscope.cluster.algorithms.anf.passes import memory_needs
from hopscope.cluster.engines.protocol import WorkerSize
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.cluster.supersteps import runner
from hopscope.cluster.supersteps.planner import Resources
from hopscope.storage.io import work_directory as pulse


def with_a_tail(nodes, tail):
    """A random graph, and a path whose hops change few rows."""
    core = nodes - tail
    return [*random_arcs(1, core, 4 * core), *((x, x - 1) for x in range(core, nodes))]


NODES = 380
ARCS = with_a_tail(NODES, 12)
SMALL = 85_000
"""A budget under which the graph is streamed, in several partitions."""
QUESTIONS = {
    "ull": {"method": "ull", "runs": 2, "curves": True},
    "fm": {"method": "fm", "k": 150, "by": "hop_exponent", "direction": "in"},
    "exact": {"method": "exact", "curves": True, "max_hops": 5},
    "sets": {"method": "ull", "sources": range(5, NODES, 7), "targets": range(250), "curves": 1},
}


@pytest.fixture(scope="module")
def graph():
    return graph_of(NODES, ARCS)


@pytest.fixture(scope="module")
def larger():
    """`exact` takes two passes over this one."""
    return graph_of(1100, with_a_tail(1100, 12))


@pytest.fixture
def workers(monkeypatch):
    def use(count):
        def engine(threads, memory):
            return ThreadEngine(threads, memory, count)

        monkeypatch.setattr("hopscope.cluster.engines.sessions.ThreadEngine", engine)

    return use


@pytest.fixture
def layouts(monkeypatch):
    made, plan = [], runner.plan
    monkeypatch.setattr(runner, "plan", lambda *sizes: made.append(plan(*sizes)) or made[-1])
    return made


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize(
    ("count", "memory", "checkpoints", "store"),
    [
        (3, None, False, "memory"),
        (8, None, False, "memory"),
        (1, None, True, "resident"),
        (3, None, True, "resident"),
        (1, SMALL, False, "streamed"),
        (2, SMALL * 3 // 5, True, "streamed"),
    ],
)
def test_no_layout_changes_a_bit(
    graph, larger, workers, layouts, tmp_path, question, count, memory, checkpoints, store
):
    if question == "exact":
        graph, memory = larger, memory and 3 * memory
    wanted = outcome(hopscope.anf(graph, **QUESTIONS[question]))
    workers(count)
    place = {"memory": memory, "work_dir": tmp_path if checkpoints else None}
    assert outcome(hopscope.anf(graph, **QUESTIONS[question], **place)) == wanted
    assert (layouts[-1].store, len(layouts[-1].partitions)) == (store, count)
    assert store != "streamed" or all(len(own) > 1 for own in layouts[-1].partitions)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("nodes", [0, 1, 3, 65])
@pytest.mark.parametrize("checkpoints", [False, True])
def test_more_workers_than_nodes(workers, tmp_path, nodes, checkpoints):
    arcs = [(x, (x + 1) % nodes) for x in range(nodes)]
    workers(5)
    result = hopscope.anf(
        graph_of(nodes, arcs), curves=True, work_dir=tmp_path if checkpoints else None
    )
    assert list(result.pairs) == [nodes * (h + 1) for h in range(max(1, nodes))]


def test_a_plan_fits_its_budget_and_writes_nothing(tmp_path):
    large = hopscope.generate("uniform", nodes=200_000, arcs=1_600_000)
    roomy = hopscope.anf(large, plan=True)
    assert (roomy.store, roomy.partitions, roomy.disk_bytes) == ("memory", 1, 0)
    plans = [
        hopscope.anf(large, plan=True, memory=size, work_dir=tmp_path) for size in ("40M", "10M")
    ]
    assert 1 < plans[0].partitions < plans[1].partitions
    for plan in plans:
        assert plan.store == "streamed"
        assert plan.memory_bytes <= plan.memory_budget
        assert plan.read_bytes_per_hop > plan.partitions * large.nodes * 128
        assert "nothing was counted" in str(plan)
    assert hopscope.anf(large, plan=True, workers=4).partitions == 4
    assert not list(tmp_path.iterdir())
    with pytest.raises(hopscope.InputError, match="Give --memory at least"):
        hopscope.anf(large, method="ull", k=4096, memory="3M")


@pytest.mark.parametrize(("nodes", "takes_large"), [(10**6, True), (10**8, False)])
def test_pieces_are_large_unless_that_costs_more_reading_than_it_saves(nodes, takes_large):
    sizes = SimpleNamespace(
        nodes=nodes,
        arcs=8 * nodes,
        resident_bytes=0,
        arcs_before=lambda x: 8 * x,
        factored=lambda: None,
    )
    resources = Resources([WorkerSize(1, 67 * nodes)], checkpoints=False, in_driver=True)
    small, large, chosen = (
        runner.plan(
            sizes,
            memory_needs(128),
            resources,
            count and np.linspace(0, nodes, count + 1, dtype=int),
        )
        for count in (73, 37, None)
    )
    assert len(small.partitions[0]) < len(large.partitions[0])
    assert len(chosen.partitions[0]) == len((large if takes_large else small).partitions[0])
    assert len(chosen.bounds) < len(small.bounds) and chosen.memory <= resources.memory


def test_a_plan_for_many_workers_starts_no_ray_and_reads_no_arcs(graph, tmp_path, monkeypatch):
    hopscope.convert(graph, tmp_path / "g.hop")
    monkeypatch.delattr("hopscope.cluster.context.open_engine")
    monkeypatch.delattr("hopscope.storage.formats.hop.reading.HopReader.lists")
    plan = hopscope.anf(tmp_path / "g.hop", plan=True, workers=128)
    assert (plan.workers, plan.arcs) == (128, graph.arcs)


class Stopped(BaseException):
    pass


@pytest.fixture
def hops_run(monkeypatch):
    """The hops that are run. `on[n]` is called after the nth of them."""

    class Log(list):
        def __init__(self):
            self.on = {}

    def watch(progress, position):
        log.append((position.passes_done, position.hop))
        log.on.pop(len(log), int)()

    log = Log()
    monkeypatch.setattr("hopscope.commands.anf._show_position", watch)
    return log


def stop():
    raise Stopped


def interrupt(hops_run, after, *arguments, **options):
    hops_run.clear()
    hops_run.on[after] = stop
    with pytest.raises(Stopped):
        hopscope.anf(*arguments, **options)
    hops_run.clear()


@pytest.mark.parametrize("question", ["ull", "exact"])
@pytest.mark.parametrize("share", [0.01, 0.6, 1])
@pytest.mark.parametrize(("before", "after"), [(None, SMALL), (SMALL, None)])
def test_a_resumed_run_repeats_no_hop_even_with_other_memory_and_workers(
    graph, larger, hops_run, workers, tmp_path, question, share, before, after
):
    if question == "exact":
        graph, before, after = larger, before and 3 * before, after and 3 * after
    options = {**QUESTIONS[question], "curves": False}
    wanted, every_hop = outcome(hopscope.anf(graph, **options)), list(hops_run)
    done = max(1, int(share * len(every_hop)))
    interrupt(hops_run, done, graph, **options, memory=before, work_dir=tmp_path)
    workers(2)
    result = hopscope.anf(graph, **options, memory=after, work_dir=tmp_path, resume=True)
    assert outcome(result) == wanted
    assert hops_run == every_hop[done:]
    assert not list(tmp_path.iterdir())


def test_a_run_stopped_in_its_second_pass_keeps_the_first(graph, hops_run, tmp_path, monkeypatch):
    monkeypatch.setattr("hopscope.cluster.algorithms.anf.recording._MOST_LOGGED_COUNTS", 0)
    first_pass = len(hopscope.anf(graph, method="ull") and hops_run)
    options = {"method": "ull", "curves": True}
    wanted, every_hop = outcome(hopscope.anf(graph, **options)), hops_run[first_pass:]
    interrupt(hops_run, first_pass + 5, graph, **options, work_dir=tmp_path)
    assert outcome(hopscope.anf(graph, **options, work_dir=tmp_path, resume=True)) == wanted
    assert hops_run == every_hop[first_pass:]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "it has --seed 0"),
        ({"k": 64}, "it has -k 128"),
        ({"max_hops": 9}, "it has no --max-hops"),
        ({"direction": "in"}, r"it has --direction out\."),
        ({"sources": [1]}, "it has other --sources"),
    ],
)
def test_resume_refuses_another_question_and_keeps_the_run(
    graph, hops_run, tmp_path, change, message
):
    interrupt(hops_run, 3, graph, method="ull", work_dir=tmp_path)
    kept = sorted(tmp_path.rglob("*"))
    with pytest.raises(hopscope.InputError, match=message):
        hopscope.anf(graph, method="ull", work_dir=tmp_path, resume=True, **change)
    assert sorted(tmp_path.rglob("*")) == kept


@pytest.mark.parametrize(
    "change", [{"without_edges": [ARCS[9]]}, {"without_nodes": [3], "direction": "in"}]
)
def test_resume_leaves_another_graphs_run_alone_and_starts_anew(graph, hops_run, tmp_path, change):
    wanted = outcome(hopscope.anf(graph, method="ull", **change))
    interrupt(hops_run, 3, graph, method="ull", work_dir=tmp_path)
    kept = sorted(tmp_path.rglob("*"))
    with pytest.warns(hopscope.HopscopeWarning, match="is on another graph"):
        found = hopscope.anf(graph, method="ull", work_dir=tmp_path, resume=True, **change)
    assert outcome(found) == wanted and hops_run[0] == (0, 0)
    assert sorted(tmp_path.rglob("*")) == kept


def test_runs_share_a_folder_and_delete_only_their_own(graph, hops_run, tmp_path):
    (tmp_path / "checkpoint.json").write_text("mine")
    interrupt(hops_run, 3, graph, method="ull", seed=1, work_dir=tmp_path)
    (first,) = tmp_path.glob("hopscope-*")
    (first / "notes.txt").write_text("mine")
    interrupt(hops_run, 5, graph, method="ull", seed=2, work_dir=tmp_path)
    hops_run.on[2] = lambda: hopscope.anf(graph, method="fm", max_hops=2, work_dir=tmp_path)
    for seed in (2, 1):
        result = hopscope.anf(graph, method="ull", seed=seed, work_dir=tmp_path, resume=True)
        assert outcome(result) == outcome(hopscope.anf(graph, method="ull", seed=seed))
    left = {path for path in tmp_path.rglob("*") if path.is_file()}
    assert left == {tmp_path / "checkpoint.json", first / "notes.txt"}


def test_resume_leaves_a_live_run_alone(graph, hops_run, tmp_path, monkeypatch):
    def meanwhile():
        for seed in (0, 1):  # the same question, and another
            hops_run.clear()
            hopscope.anf(graph, **options, seed=seed, work_dir=tmp_path, resume=True)
            assert hops_run[0] == (0, 0)
        hops_run.clear()

    monkeypatch.setattr(pulse, "_BEAT_SECONDS", 0.02)
    monkeypatch.setattr(pulse, "_BEATS_WATCHED", 1000)
    options = {"method": "ull", "max_hops": 4}
    wanted = outcome(hopscope.anf(graph, **options))
    hops_run.clear()
    hops_run.on[3] = meanwhile
    assert outcome(hopscope.anf(graph, **options, work_dir=tmp_path)) == wanted
    assert hops_run[:2] == [(0, 3), (0, 4)]


def test_a_later_versions_run_is_refused_unless_ours_is_there_too(graph, hops_run, tmp_path):
    (later := tmp_path / f"hopscope-{16 * '0'}").mkdir()
    head = {"magic": "hopscope.anf", "version": 999, "checksum": None}
    (later / "checkpoint.json").write_text(json.dumps(head))
    with pytest.raises(hopscope.InputError, match="Upgrade to resume it"):
        hopscope.anf(graph, method="ull", work_dir=tmp_path, resume=True)
    interrupt(hops_run, 3, graph, method="ull", work_dir=tmp_path)
    hopscope.anf(graph, method="ull", work_dir=tmp_path, resume=True)
    assert hops_run[0] == (0, 3)


def test_only_what_the_checkpoint_names_is_kept(graph, hops_run, tmp_path):
    interrupt(hops_run, 12, graph, method="ull", memory=SMALL, work_dir=tmp_path)
    (checkpoint,) = tmp_path.glob("*/checkpoint.json")
    _, chains = json.loads(checkpoint.read_text())["chains"]
    named = {blob[0] for chain in chains for link in chain for blob in link[3:]}
    assert {path.name for path in checkpoint.parent.iterdir()} == {*named, checkpoint.name}


def damage(folder, pattern):
    paths = list(folder.glob(f"*/{pattern}"))
    assert paths
    for path in paths:
        try:
            content = bytearray(path.read_bytes())
        except FileNotFoundError:  # the run deletes in the background
            continue
        content[len(content) // 2] ^= 1
        path.write_bytes(content)


@pytest.mark.parametrize("pattern", ["*.rows", "*.tally", "*.arcs"])
def test_a_run_recovers_from_a_damaged_object(graph, hops_run, tmp_path, pattern):
    wanted = outcome(hopscope.anf(graph, method="ull"))
    hops_run.clear()
    hops_run.on[4] = lambda: damage(tmp_path, pattern)
    assert outcome(hopscope.anf(graph, method="ull", memory=SMALL, work_dir=tmp_path)) == wanted
    assert hops_run.count((0, 0)) == 2


@pytest.mark.parametrize("pattern", ["*.rows", "checkpoint.json"])
def test_resuming_from_a_damaged_checkpoint_starts_over(graph, hops_run, tmp_path, pattern):
    wanted = outcome(hopscope.anf(graph, method="ull"))
    interrupt(hops_run, 4, graph, method="ull", work_dir=tmp_path)
    damage(tmp_path, pattern)
    assert outcome(hopscope.anf(graph, method="ull", work_dir=tmp_path, resume=True)) == wanted
    assert hops_run[0] == (0, 0)


def test_a_store_that_keeps_damaging_objects_is_an_error(graph, hops_run, tmp_path):
    hops_run.on = dict.fromkeys(range(1, 20), lambda: damage(tmp_path, "*.rows"))
    with pytest.raises(hopscope.RunError, match=r"is damaged.\nThat is 4 faults in a row"):
        hopscope.anf(graph, method="ull", memory=SMALL, work_dir=tmp_path)
