"""The public surface, which may grow and never break. `surface.txt` lists what is promised.

After adding to it, run `python tests/test_surface.py`. That never drops a line from the list.
"""

import dataclasses
import inspect
import itertools
import json
import re
import shlex
import shutil
import tempfile
import typing
from pathlib import Path
from unittest import mock

import click
import pyarrow.parquet as pq
import pytest
from in_process import command

import hopscope
from hopscope.cli.main import APPLICATION
from hopscope.cli.options import COUNTING, READING, RUNNING, SELECTING

PROMISES = Path(__file__).with_name("surface.txt")
COMMANDS = APPLICATION.commands
SHARED = [READING, SELECTING, COUNTING]
ORG, COM = "https://example.org/", "https://example.com/"

_ESTIMATE = "--method fm --runs 2"
RUNS = {
    "anf": f"anf crawl.tsv {_ESTIMATE} --max-hops 3 -o t.parquet",
    "anf --refine": "anf crawl.tsv --method ull --refine 64 --runs 2 --normalize -o t.parquet",
    "anf --weight": "anf roads.csv --weight km --within 9 --method ull --refine 16 -o t.parquet",
    "path --weight": "path roads.csv 0 5 --weight km",
    "reach --weight": "reach roads.csv 0 --weight km --within 9 -o t.parquet",
    "robustness --weight": "robustness roads.csv --weight km --targets depots.txt --within 9 "
    "--scenarios closures.csv --fractions 0.1 --method ull --refine 16 -o t.parquet",
    "rank": "rank crawl.tsv --method fm --refine 16 -o t.parquet",
    "anf --curves": "anf crawl.tsv --max-hops 1 --curves --top 0 -o t.parquet",
    "anf --plan": "anf crawl.tsv --plan",
    "compare": f"compare crawl.tsv links.tsv {_ESTIMATE} -o t.parquet",
    "robustness": f"robustness links.tsv {_ESTIMATE} --fractions 0.05 --scenarios closures.csv "
    "-o t.parquet",
    "report": "report links.tsv -o t.html --time-limit 1e-9",
    "pagerank": "pagerank crawl.vnm --personalize dead.txt -o t.parquet",
    "walk": f"walk crawl.vnm {ORG} -o t.parquet",
    "communities": f"communities crawl.vnm --suspicious --of {ORG} -o t.parquet",
    "cliques": "cliques crawl.tsv --hits --limit 1 --contract t.hop -o t.parquet",
    "compress": "compress crawl.tsv t.vnm",
    "links": f"links crawl.vnm {ORG} -o t.parquet",
    "path": "path cast.csv Ann Up --all",
    "reach": f"reach crawl.vnm {ORG} --max-hops 2 -o t.parquet",
    "structure": "structure crawl.tsv -o t.parquet",
    "diameter": "diameter crawl.tsv --direction in --time-limit 1e-9 -o t.parquet",
    "update": "update t.vnm --add-edges new.tsv --compact",
    "verify": "verify crawl.vnm --against links.tsv",
    "info": "info links.tsv",
    "convert": "convert links.tsv t.csv",
    "generate": "generate cycle --nodes 5 -o t.tsv",
}
"""Between them, the runs of a command leave no key null and no list empty."""

CHOICES = {
    "--format": "info links.tsv --format ?",
    "--method": "anf links.tsv --method ?",
    "--direction": "anf links.tsv --direction ?",
    "--by": "anf links.tsv --by ?",
    "--strategies": "robustness links.tsv --strategies ?",
    "--code": "compress links.tsv t.vnm --code ?",
    "KIND": "generate ? -o t.tsv",
    "a table's extension": "anf links.tsv -o t.unknown",
    "a chart's extension": "anf links.tsv --plot t.unknown",
    "a graph's extension": "convert links.tsv t.unknown",
}


def write_inputs(folder):
    """The files that the examples of `--help` name."""
    pages = [f"https://site{n}.net/" for n in range(40)]
    menu = [ORG, COM, *(f"{ORG}{n}" for n in range(4))]
    crawl = [*itertools.product(pages, menu), *itertools.permutations(menu, 2)]
    crawl += [*itertools.pairwise(pages), (COM, pages[0])]
    links = [(x, (x + step) % 30) for x in range(30) for step in (1, 2)]
    files = {
        "crawl.tsv": crawl,
        "links.tsv": [*links, *itertools.combinations(range(6), 2)],
        "new.tsv": [(COM, pages[5])],
        "dead.txt": [[pages[-1]]],
        "closures.csv": [("scenario", "source", "target"), ("works", 10, 11)],
        "cast.csv": [("actor", "movie", "year"), ("Ann", "Up", 1999), ("Ann", "Jaws", 1975)],
        "roads.csv": [("source", "target", "km"), *((x, y, 1 + x % 3) for x, y in links)],
        "depots.txt": [[0], [11]],
        "genres.csv": [("node", "set"), ("Up", "comedy"), ("Jaws", "horror")],
    }
    for name, rows in files.items():
        delimiter = "," if name.endswith(".csv") else "\t"
        (folder / name).write_text("".join(delimiter.join(map(str, row)) + "\n" for row in rows))
    hopscope.compress(folder / "crawl.tsv", folder / "crawl.vnm", in_links=True)
    return folder


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return write_inputs(tmp_path_factory.mktemp("inputs"))


@pytest.fixture
def folder(inputs, tmp_path):
    return shutil.copytree(inputs, tmp_path / "inputs")


def parameters_of(function):
    return [p for p in inspect.signature(function).parameters.values() if p.name != "self"]


def call_promises(function):
    """The first has all that a call must give, so that demanding more is a break."""
    given = parameters_of(function)
    needed = [p for p in given if p.default is p.empty]
    assert all(p.kind is not p.POSITIONAL_ONLY for p in given)
    yield f"({', '.join(str(p.replace(annotation=p.empty)) for p in needed)})"
    for place, each in enumerate(given, 1):
        if each not in needed:
            kind = "" if each.kind is each.KEYWORD_ONLY else f", or as argument {place}"
            yield f"{each.name}={each.default!r}{kind}"


def members_of(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    inherited = dir(Exception) if issubclass(kind, Exception) else ()
    names = {*dir(kind), *(each.name for each in fields)} - {*inherited}
    return sorted(name for name in names if not name.startswith("_"))


def class_promises(kind):
    public = [base.__name__ for base in kind.__mro__[1:] if base.__name__ in hopscope.__all__]
    if issubclass(kind, Exception):
        yield from (f"derives from {name}" for name in public or [kind.__base__.__name__])
    elif kind in (hopscope.Session, hopscope.LinkServer):
        yield from call_promises(kind.__init__)
    yield from (name for name in ("__bool__", "__enter__") if hasattr(kind, name))
    types = typing.get_type_hints(kind)
    for name in members_of(kind):
        if inspect.isfunction(member := getattr(kind, name, None)):
            needed, *optional = call_promises(member)
            yield from (f"{name}{needed}", *(f"{name}: {each}" for each in optional))
        elif name in types:
            yield f"{name}: " + re.sub(r"<class '|'>|\b(\w+\.)+", "", str(types[name]))
        else:
            yield name


def option_promise(option):
    flags = " ".join(sorted(option.opts + option.secondary_opts))
    if option.is_flag:
        return flags
    default = f" = {option.default}" if isinstance(option.default, str | int | float) else ""
    repeats = ", repeatable" if option.multiple and not option.callback else ""
    return f"{flags} <{option.type.name}>{default}{repeats}"


def command_promises(cli):
    needed = [
        p.metavar if isinstance(p, click.Argument) else p.opts[0] for p in cli.params if p.required
    ]
    yield f"needs {' '.join(needed)}"
    yield from (option_promise(each) for each in cli.params if isinstance(each, click.Option))


def json_promises(value, path=""):
    if isinstance(value, dict):
        for key, member in value.items():
            name = {"links": "LABEL", "curves": "STRATEGY", "steps[].columns": "COLUMN"}.get(
                path, key
            )
            yield from json_promises(member, f"{path}.{name}".lstrip("."))
    elif isinstance(value, list):
        yield from (promise for member in value for promise in json_promises(member, f"{path}[]"))
    elif value is not None:
        kinds = {bool: "boolean", str: "text", int: "number", float: "number"}
        yield f"{path}: {kinds[type(value)]}"


def column_promises(schema):
    for place, column in enumerate(schema, 1):
        yield f"{place} {column.name}: " + re.sub("large_|element: |item: ", "", str(column.type))


def output_promises(folder):
    shown, hidden = set(), set()
    for title, line in RUNS.items():
        done = command(*line.split(), "--json", "--quiet", cwd=folder)
        assert done.stdout, done.stderr
        printed = json.loads(done.stdout)
        if title != "anf --curves":
            for key, value in printed.items():
                (hidden if value is None or value == [] else shown).add((line.split()[0], key))
            yield f"JSON of {title}", list(json_promises(printed))
        if line.endswith("t.parquet"):
            yield f"columns of {title}", column_promises(pq.read_schema(folder / "t.parquet"))
    assert not hidden - shown, f"no run shows anything of {hidden - shown}"
    for title, name in ("convert to .csv", "t.csv"), ("cliques --contract", "t.members.csv"):
        yield f"header of {title}", (folder / name).read_text().splitlines()[:1]
    hopscope.convert(folder / "links.tsv", folder / "t.parquet")
    server = hopscope.LinkServer(folder / "links.tsv")
    tables = {
        "convert to .parquet": pq.read_table(folder / "t.parquet"),
        "Graph.to_arrow": hopscope.load(folder / "links.tsv").to_arrow(),
        "LinkServer.scan": next(server.scan()),
        "Report.table": hopscope.report([(1, 2)], folder / "t.html", time_limit=1e-9).table,
    }
    yield from ((f"columns of {name}", column_promises(t.schema)) for name, t in tables.items())


def exit_promises(folder):
    def ending_in(error):
        with mock.patch.object(hopscope, "info", side_effect=error):
            return command("info", "links.tsv")

    cases = {
        "success": command("info", "links.tsv", cwd=folder),
        "--help": command("--help"),
        "--version": command("--version"),
        "bad usage": command("info"),
        "bad input": command("info", "absent.tsv", cwd=folder),
        "verify finds a fault": command("verify", "crawl.vnm", "--against=links.tsv", cwd=folder),
        "a failed run": ending_in(hopscope.RunError("lost")),
        "no memory": ending_in(MemoryError),
        "Ctrl-C": ending_in(KeyboardInterrupt),
    }
    return [f"{done.returncode} after {case}" for case, done in cases.items()]


def surface(folder):
    """The promises under each heading."""
    found = {"hopscope": dir(hopscope)}
    for name in hopscope.__all__:
        member = getattr(hopscope, name)
        if inspect.isclass(member):
            found[f"class {name}"] = class_promises(member)
        else:
            found[f"function {name}"] = call_promises(member)
    found |= {f"command {name}": command_promises(cli) for name, cli in COMMANDS.items()}
    for flag, line in CHOICES.items():
        message = command(*line.split(), cwd=folder).stderr
        found[f"values of {flag}"] = re.search(r"one of (.*?)(, not| \(|\.$)", message)[1].split(
            ", "
        )
    found |= {**dict(output_promises(folder)), "exit codes": exit_promises(folder)}
    return {heading: list(dict.fromkeys(promises)) for heading, promises in found.items()}


def written_sections():
    parts = [part.splitlines() for part in PROMISES.read_text().split("\n\n")[1:]]
    return {heading: [line.strip() for line in lines] for heading, *lines in parts}


def spelled_out(lines, sections):
    """A line `+ NAME` stands for the lines under the heading `shared NAME`."""
    return [
        promise
        for line in lines
        for promise in (sections[f"shared {line[2:]}"] if line.startswith("+ ") else [line])
    ]


def promised():
    sections = written_sections()
    return {h: spelled_out(s, sections) for h, s in sections.items() if not h.startswith("shared ")}


def write_promises(now):
    """Add what is new. No line that is there already changes or moves."""
    sections = written_sections()
    shared = {f"+ {h[7:]}": lines for h, lines in sections.items() if h.startswith("shared ")}
    groups = {f"+ {heading} options": [*map(option_promise, group)] for heading, group in SHARED}
    old = promised()
    for mark, lines in shared.items():
        first, *others = [h for h in now if mark in sections.get(h, ())]
        gained = [line for line in groups.get(mark, now[first]) if line not in old[first]]
        lines += [line for line in gained if all(line in now[h] for h in others)]
        old = {h: spelled_out(sections[h], sections) for h in old}
    for heading, promises in now.items():
        lines = sections.setdefault(heading, [])
        if not lines:
            lines += [mark for mark, some in shared.items() if set(some) <= set(promises)]
        known = spelled_out(lines, sections)
        lines += [line for line in promises if line not in known]
    preface = PROMISES.read_text().partition("\n\n")[0].rstrip()
    texts = ["\n  ".join([heading, *lines]) for heading, lines in sections.items()]
    PROMISES.write_text("\n\n".join([preface, *texts]) + "\n")


def only_in(one, other):
    return "".join(
        f"\n  {heading}: {promise}"
        for heading, promises in one.items()
        for promise in promises
        if promise not in other.get(heading, ())
    )


def check_nothing_broke(old, new):
    broken = only_in(old, new)
    assert not broken, (
        f"A BREAK, which is not allowed: users rely on these, so restore them.{broken}"
    )


def test_the_surface_is_as_promised(folder):
    old, new = promised(), surface(folder)
    check_nothing_broke(old, new)
    grown = only_in(new, old)
    assert not grown, (
        "GROWTH, which is allowed. If these are to be kept for ever, run "
        f"`python tests/test_surface.py` and commit {PROMISES.name}. If not, hide them.{grown}"
    )


def test_every_command_has_a_function_and_a_run():
    functions = {name for name in hopscope.__all__ if name.islower()}
    assert set(COMMANDS) == functions - {"load"} == {title.split()[0] for title in RUNS}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_the_options_and_defaults_of_its_function(name):
    wanted = {each.name: each.default for each in parameters_of(getattr(hopscope, name))}
    options = {each.name: each for each in COMMANDS[name].params if each.name != "json"}
    assert options.keys() == wanted.keys()
    assert wanted.pop("quiet") is True  # the library prints nothing unasked
    for key, default in wanted.items():
        shown = options[key].default
        shown = shown if isinstance(shown, str | int | float) else None
        assert options[key].required or str(shown) == str(default), key


def test_a_type_checker_is_told_each_option_of_anf():
    wanted = {each.name: each.annotation for each in parameters_of(hopscope.anf)[1:]}
    del wanted["plan"]
    for overload in typing.get_overloads(hopscope.anf):
        (options,) = typing.get_args(overload.__annotations__["options"])
        assert typing.get_type_hints(options) == wanted


@pytest.mark.parametrize("name", COMMANDS)
def test_a_shared_option_is_offered_or_refused_with_a_reason(name):
    groups = [*SHARED, RUNNING]
    shared = {each.opts[0] for _, members in groups for each in members}
    shared |= {"--resume", "--plan", "--json", "--output", "-o", "--plot", "--quiet"}
    for flag in shared - {flag for each in COMMANDS[name].params for flag in each.opts}:
        done = command(name, flag, "1")
        assert done.returncode == 2
        assert re.search(rf"Error: {name} has no {flag}: \S+ \S+", done.stderr)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_examples_in_the_help_work(name, folder):
    examples = re.findall(rf"^  hopscope ({name} .*)", command(name, "--help").stdout, re.MULTILINE)
    assert examples
    for example in examples:
        done = command(*shlex.split(example), "--quiet", cwd=folder)
        assert (done.returncode, done.stderr) == (0, ""), example
        assert done.stdout


@pytest.mark.parametrize("name", hopscope.__all__)
def test_what_is_public_is_documented(name):
    member = getattr(hopscope, name)
    assert member.__name__ == name and member.__doc__
    if dataclasses.is_dataclass(member):
        assert all(each.kind is each.KEYWORD_ONLY for each in parameters_of(member))
    for each in members_of(member) if inspect.isclass(member) else ():
        assert not hasattr(member, each) or getattr(member, each).__doc__, each


@pytest.mark.parametrize("name", sorted({*COMMANDS, "load"}))
def test_an_unknown_keyword_is_refused(name, folder):
    given = {"graph": folder / "crawl.vnm", "graphs": [folder / "crawl.vnm"] * 2, "kind": "cycle"}
    given |= {"nodes": ORG, "source": ORG, "target": COM}
    given["output"] = folder / {"report": "t.html", "compress": "t.vnm"}.get(name, "t.csv")
    function = getattr(hopscope, name)
    needed = [given[each.name] for each in parameters_of(function) if each.default is each.empty]
    with pytest.raises(TypeError, match="unexpected keyword argument 'undirectd'"):
        function(*needed, undirectd=True)


def test_the_version_is_the_packages():
    assert command("--version").stdout == f"hopscope {hopscope.__version__}\n"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        now = surface(write_inputs(Path(scratch)))
    check_nothing_broke(promised(), now)
    write_promises(now)
