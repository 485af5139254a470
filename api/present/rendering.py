"""Turning a Vega-Lite specification into a file's bytes, in a process of its own.

The renderer, vl-convert, cannot be trusted with the caller's process. A panic in it aborts the
process, its threads do not survive a fork, and when Vega fails it only logs the error and returns a
blank picture. So `render` runs this module as a new program, and checks its exit code, its log and
its output. Every format is first drawn as SVG, so a page that would stay blank is caught as well.
"""

import json
import os
import re
import subprocess
import sys
from typing import Any
from xml.etree import ElementTree

from hopscope.storage.errors import RunError

_TIME_LIMIT_SECONDS = 300  # a chart takes a few seconds
_PNG_SCALE = 2
_LONGEST_REASON = 200

_FIRST_AND_LAST_BYTES = {
    ".png": (b"\x89PNG", b"IEND\xaeB`\x82"),
    ".svg": (b"<svg", b"</svg>"),
    ".pdf": (b"%PDF", b"%%EOF"),
    ".html": (b"<!DOCTYPE html>", b"</html>"),
}

_PAGE = """<!DOCTYPE html>
<html>
<head>
<meta charset="UTF-8">
<script>{libraries}</script>
</head>
<body>
<div id="chart"></div>
<script>
const spec = {specification};
vegaEmbed("#chart", spec, {{actions: false, renderer: "svg"}}).catch(console.error);
</script>
</body>
</html>
"""


def render(specification: dict[str, Any], extension: str, name: str) -> bytes:
    """The chart in the format that the extension names. An error calls the file `name`."""
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__, extension],
            input=json.dumps(specification).encode(),
            capture_output=True,
            timeout=_TIME_LIMIT_SECONDS,
            # The renderer must find the same packages, even if the caller has changed `sys.path`.
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, filter(None, sys.path)))},
        )
    except subprocess.TimeoutExpired:
        fault: str | None = f"did not finish in {_TIME_LIMIT_SECONDS} s"
    except OSError as error:
        fault = f"could not be started: {error.strerror}"
    else:
        fault = _fault(done, extension)
    if fault is not None:
        raise RunError(
            f"{name} was not written, because the chart's renderer {fault}.\n"
            "Try again, or leave out --plot: -o and --json give the same figures."
        )
    return done.stdout


def _fault(done: subprocess.CompletedProcess[bytes], extension: str) -> str | None:
    """What went wrong in the renderer's process, or None."""
    log = done.stderr.decode(errors="replace").strip()
    if logged := re.search("^ERROR (.*)", log, re.MULTILINE):
        return f"failed: {logged[1][:_LONGEST_REASON]}"
    if done.returncode < 0:
        return f"was ended by signal {-done.returncode}"
    if done.returncode:
        last_line = log.rpartition("\n")[2][:_LONGEST_REASON]
        return f"failed: {last_line or f'exit code {done.returncode}'}"
    first, last = _FIRST_AND_LAST_BYTES[extension]
    if not (done.stdout.startswith(first) and done.stdout.rstrip().endswith(last)):
        return "returned an incomplete file"
    return None


def _main() -> None:
    """Read a specification from standard input, and write the file to standard output."""
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)  # what the renderer prints belongs in the log
        try:
            output.write(_drawn(json.load(sys.stdin.buffer), sys.argv[1]))
        except Exception as error:
            sys.exit(" ".join(str(error).split()) or type(error).__name__)


def _drawn(specification: dict[str, Any], extension: str) -> bytes:
    import vl_convert

    # The schema's address ends like /v6.4.1.json, and vl-convert calls that version v6.4.
    version = ".".join(specification["$schema"].rpartition("/")[2].split(".")[:2])
    svg = vl_convert.vegalite_to_svg(specification, vl_version=version, allowed_base_urls=[])
    if ElementTree.fromstring(svg).find(".//{*}text") is None:  # every chart has a title
        raise ValueError("the picture is blank")
    if extension == ".png":
        return vl_convert.svg_to_png(svg, scale=_PNG_SCALE)
    if extension == ".pdf":
        return vl_convert.svg_to_pdf(svg)
    if extension == ".html":
        # Its type stub requires a `snippet`, which is in fact optional.
        libraries = vl_convert.javascript_bundle(vl_version=version)  # type: ignore[call-arg]
        # Without a "<", no label can end the script around it.
        escaped = json.dumps(specification).replace("<", "\\u003c")
        return _PAGE.format(libraries=libraries, specification=escaped).encode()
    return svg.encode()


if __name__ == "__main__":
    _main()
