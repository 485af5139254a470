import operator
import os
import signal

import networkx as nx
import psutil
import pytest
from nx_oracle import figures_only

import hopscope
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.engines.sessions import open_engine
from hopscope.present.progress import Progress


def processes():
    """Those that a call with no options of its own would compute in."""
    with open_engine(RunOptions()) as engine, engine.group(int) as group:
        return set(group.map(lambda _: os.getpid(), range(group.size)))


def settings(**options):
    with open_engine(RunOptions(**options)) as engine:
        return engine.threads, engine.memory


def test_a_call_takes_what_it_leaves_out_from_the_newest_session():
    with hopscope.Session(threads=77, memory="1M") as outer:
        assert settings(threads=2) == (2, 1 << 20)
        inner = hopscope.Session(memory="2M")
        assert settings() == (77, 2 << 20)
        del inner
        assert settings() == (77, 1 << 20)
    outer.close()
    assert "closed" in repr(outer)
    assert settings()[0] != 77


def test_compress_and_update_mine_within_a_sessions_memory(tmp_path):
    graph, path = hopscope.generate("uniform", nodes=4000), tmp_path / "g.vnm"
    assert hopscope.compress(graph, path, passes=0).batches == 1
    with hopscope.Session(memory="1K"):
        assert hopscope.update(path, compact=True).batches > 1
        assert hopscope.compress(graph, path, passes=0).batches > 1


@pytest.mark.ray
def test_actors_stay_up_across_calls_and_no_mishap_spoils_the_session(monkeypatch):
    graph = hopscope.load(nx.gnm_random_graph(400, 900, 1, directed=True))
    arcs = [tuple(row.values()) for row in graph.to_arrow().to_pylist()[::50]]

    def drill_down():
        harm = {"strategies": "hop_exponent", "fractions": 0.1, "scenarios": {"s": arcs}}
        results = [
            hopscope.anf(graph, method="ull"),
            hopscope.compare(graph, sets={"a": range(200), "b": range(300)}, method="ull"),
            hopscope.robustness(graph, method="ull", **harm),
        ]
        return list(map(figures_only, results))

    def interrupt(*_):
        raise KeyboardInterrupt

    wanted = drill_down()
    with hopscope.Session(workers=2):
        lost, survivor = processes() - {os.getpid()}
        os.kill(lost, signal.SIGKILL)
        actors = processes()
        assert len(actors) == 2 and survivor in actors and lost not in actors

        assert drill_down() == wanted
        with hopscope.Session(workers=2, threads=3):
            assert settings()[0] == 3
        with pytest.raises(hopscope.InputError, match="A session is open with workers=2"):
            hopscope.anf(graph, workers=3)
        assert processes() == actors

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Progress, "update", interrupt)
            hopscope.anf(graph, method="ull")
        last = processes()
        assert len(last - actors) == 2

        # Idle actors hold every CPU.
        with open_engine(RunOptions()) as engine:
            assert list(engine.run_tasks(operator.add, 10, [1, 2])) == [11, 12]
    assert processes() == {os.getpid()}
    left = [p for p in psutil.process_iter() if p.pid in last | actors]
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in left)
