"""The search on the work queue: splitting, and one order on every engine."""

import random

import pytest
from group_oracle import dense_arcs, listed
from oracles import graph_of

import hopscope
from hopscope.cluster.algorithms import cliques as driver
from hopscope.workers.cliques.search import run_task

ARCS = dense_arcs(5, 28, 0.5)
QUESTIONS = [{}, {"all": True}, {"limit": 200}, {"all": True, "limit": 900}, {"independent": True}]


@pytest.fixture
def short_tasks(monkeypatch):
    monkeypatch.setattr(driver, "TASK_WORK", 100_000)


def answers(arcs=ARCS, **running):
    graph = graph_of(28, arcs)
    return [
        listed(hopscope.cliques(graph, min_ref=0.7, min_size=5, **asked, **running))
        for asked in QUESTIONS
    ]


@pytest.mark.usefixtures("short_tasks")
def test_the_order_is_the_same_for_any_threads_and_any_order_of_arcs():
    wanted = answers(threads=1)
    assert answers(threads=7) == wanted
    assert answers(random.Random(0).sample(ARCS, len(ARCS)), threads=2) == wanted


def test_a_long_subproblem_is_split_and_no_group_is_lost_or_repeated(monkeypatch):
    asked = {"graph": graph_of(28, ARCS), "min_ref": 0.7, "min_size": 5, "all": True}
    wanted, resumed = sorted(listed(hopscope.cliques(**asked))), []

    def recording(problem, task):
        outcome = run_task(problem, task)
        if len(task.trail) and outcome.rest is None:
            resumed.append((task.band, task.roots[0]))
        return outcome

    monkeypatch.setattr(driver, "TASK_WORK", 20_000)
    monkeypatch.setattr(driver, "run_task", recording)
    assert sorted(listed(hopscope.cliques(**asked))) == wanted
    assert len(resumed) > len(set(resumed))  # one subproblem ended in several tasks

    resumed.clear()
    monkeypatch.setattr(driver, "_MOST_TASKS", 0)
    assert sorted(listed(hopscope.cliques(**asked))) == wanted
    assert len(resumed) == len(set(resumed))  # a full queue splits nothing


@pytest.fixture(scope="class")
def callers_ray():
    from hopscope.cluster.engines.ray import session

    with session.private(2):
        yield


@pytest.mark.ray
@pytest.mark.usefixtures("callers_ray")
class TestOnRay:
    def test_the_public_graphs_have_their_published_counts(self, data, expected):
        cases = [(name, known) for name in expected for known in expected[name].get("groups", ())]
        assert len(cases) == 4
        for name, known in cases:
            asked = {"min_ref": known["min_ref"], "min_size": known["min_size"]}
            result = hopscope.cliques(data / name, workers=2, **asked)
            assert (result.count, result.complete) == (known["maximal"], True)

    @pytest.mark.usefixtures("short_tasks")
    def test_the_order_is_that_of_one_thread(self):
        assert answers(workers=2) == answers(threads=1)
