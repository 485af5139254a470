"""What fsspec, s3fs and aiohttp would get wrong if left to their defaults, on real servers."""

import contextlib
import email.utils
import functools
import gzip
import http.server
import random
import signal
import threading
import time
import types

import fsspec
import fsspec.config
import pytest
from servers import SECRET

import hopscope
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.storage.errors import InputError
from hopscope.storage.io import interrupts, remote, retry
from hopscope.storage.io.destination import check_destination, replacing
from hopscope.storage.io.locate import locate, locate_file
from hopscope.storage.io.work_directory import WorkDirectory
from hopscope.storage.io.work_folder import work_folder


def someone_else():
    return fsspec.filesystem("s3", skip_instance_cache=True)


def test_an_object_that_another_process_wrote_after_a_listing_is_found(s3):
    folder = work_folder(s3)
    folder.write("a", [b"1"])
    assert folder.names(".") == ["a"]
    someone_else().pipe_file(f"{s3}/b", b"2")
    assert folder.read("b").tobytes() == b"2"


def test_a_folder_with_brackets_in_its_name_is_no_pattern(s3):
    odd, plain = work_folder(f"{s3}/work[1]"), work_folder(f"{s3}/work1")
    for folder in (odd, plain):
        folder.write("a", [b"1"])
    odd.delete(["a"])
    assert (odd.names("a"), plain.names("a")) == ([], ["a"])


def test_credentials_that_are_set_after_a_refusal_are_used(s3, monkeypatch, tmp_path):
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "credentials"))
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_PROFILE"):
        monkeypatch.delenv(name, raising=False)
    for use in (check_destination, locate):
        with pytest.raises(InputError, match="Check the store's credentials"):
            use(f"{s3}/g.tsv")
    keys = f"[default]\naws_access_key_id = tests\naws_secret_access_key = {SECRET}\n"
    (tmp_path / "credentials").write_text(keys)
    with replacing(f"{s3}/g.tsv") as file:
        file.write(b"1 2\n")
    assert locate_file(f"{s3}/g.tsv").read() == b"1 2\n"


def test_a_source_that_is_sent_to_a_worker_carries_no_credentials(s3, monkeypatch):
    from ray import cloudpickle

    someone_else().pipe_file(f"{s3}/g.tsv", b"1 2\n")
    monkeypatch.setitem(fsspec.config.conf, "s3", {"key": "tests", "secret": SECRET})
    sent = cloudpickle.dumps(locate_file(f"{s3}/g.tsv"))
    assert SECRET.encode() not in sent
    assert cloudpickle.loads(sent).read() == b"1 2\n"


def test_credentials_in_an_s3_url_are_refused_and_not_shown(s3):
    for use in (check_destination, locate, work_folder):
        with pytest.raises(InputError, match="from the environment") as refusal:
            use(s3.replace("//", f"//tests:{SECRET}@"))
        assert SECRET not in str(refusal.value)


def test_an_output_in_a_missing_bucket_is_refused_beforehand(s3):
    with pytest.raises(InputError, match="there is no bucket absent"):
        check_destination("s3://absent/nodes.csv")


@pytest.fixture
def serve():
    """Start a web server on loopback that answers every request by a function of its handler."""
    servers = []

    def start(answer):
        methods = dict.fromkeys(("do_GET", "do_HEAD", "do_DELETE"), answer)
        methods["log_message"] = lambda *_: None
        handler = type("Handler", (http.server.BaseHTTPRequestHandler,), methods)
        servers.append(http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=functools.partial(servers[-1].serve_forever, 0.01)).start()
        return f"http://127.0.0.1:{servers[-1].server_port}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.mark.parametrize(
    ("status", "code", "passes"),
    [(400, "InvalidArgument", False), (400, "BadDigest", True), (503, "SlowDown", True)],
)
def test_only_an_answer_of_s3_that_may_pass_is_tried_again(
    s3, serve, monkeypatch, status, code, passes
):
    def answer(request):
        requests.append(request.path)
        error = f"<Error><Code>{code}</Code><Message>no</Message></Error>".encode()
        body = error if len(requests) == 1 else b""
        request.send_response(status if body else 204)
        request.send_header("Content-Length", str(len(body)))
        request.end_headers()
        request.wfile.write(body)

    requests = []
    monkeypatch.setenv("AWS_ENDPOINT_URL", serve(answer))
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    store, path = remote.file_system(s3)
    with contextlib.nullcontext() if passes else pytest.raises(OSError, match="no"):
        retry.retrying(lambda: store.rm_file(path))
    assert len(requests) == 1 + passes


def test_the_libraries_do_not_multiply_each_others_attempts(s3, serve, monkeypatch):
    requests = []
    monkeypatch.setenv("AWS_ENDPOINT_URL", serve(lambda request: requests.append(request.path)))
    monkeypatch.setattr(remote, "_S3_ATTEMPTS", 2)
    store, path = remote.file_system(s3)
    with pytest.raises(Exception, match="Connection was closed"):
        retry.retrying(lambda: remote.whole_object(store, f"{path}/a", 9), patience=0)
    assert 2 <= len(requests) <= 4  # aiohttp may repeat a request whose connection closed


def test_a_download_may_take_longer_than_aiohttps_default_limit(serve, monkeypatch):
    def answer(request):
        request.send_response(200)
        request.end_headers()
        for _ in range(3):
            time.sleep(0.1)
            request.wfile.write(b"1 2\n")

    import aiohttp

    monkeypatch.setattr(aiohttp.client, "DEFAULT_TIMEOUT", aiohttp.ClientTimeout(0.15))
    assert locate_file(f"{serve(answer)}/g.tsv").read() == b"1 2\n" * 3


def reply(request, status, body=b"", headers=None, cut=None):
    """Answer a request. With `cut`, the connection ends after that many bytes of the body."""
    request.send_response(status)
    for name, value in {"Content-Length": len(body), **(headers or {})}.items():
        request.send_header(name, str(value))
    request.end_headers()
    with contextlib.suppress(ConnectionError):
        request.wfile.write(b"" if request.command == "HEAD" else body[:cut])


@pytest.fixture
def pauses(monkeypatch):
    """The pauses between attempts. They only move a clock of their own."""
    made = []
    clock = types.SimpleNamespace(monotonic=lambda: 1 + sum(made), time=lambda: 1e9)
    clock.sleep = made.append
    monkeypatch.setattr(retry, "time", clock)
    return made


@pytest.mark.parametrize("status", [408, 429, 500, 502, 503, 504])
def test_a_busy_web_server_is_asked_again_at_every_stage(serve, pauses, status):
    def answer(request):
        requests.append(request.path)
        reply(request, *((200, b"1 2\n2 3\n") if len(requests) % 3 == 0 else (status,)))

    requests = []
    assert hopscope.load(f"{serve(answer)}/g.tsv").arcs == 2
    assert len(pauses) == 2 * len(requests) // 3


@pytest.mark.parametrize("wait", ["25", email.utils.formatdate(1e9 + 25, usegmt=True)])
def test_retry_after_is_honoured(serve, pauses, wait):
    def answer(request):
        reply(request, *((200, b"1 2\n") if pauses else (429, b"", {"Retry-After": wait})))

    assert locate_file(f"{serve(answer)}/g.tsv").read() == b"1 2\n"
    assert pauses == [25]


@pytest.mark.parametrize("good_answers", [0, 2])
@pytest.mark.parametrize(
    ("status", "headers", "message", "is_retried"),
    [
        (401, {}, "HTTP 401 Unauthorized", False),
        (403, {}, "HTTP 403 Forbidden", False),
        (404, {}, "no such file .HTTP 404", False),
        (503, {}, "HTTP 503 Service Unavailable", True),
        (429, {"Retry-After": 3600}, "HTTP 429.*\n.*in 3,600 s", False),
    ],
)
def test_the_real_status_is_reported(
    serve, pauses, good_answers, status, headers, message, is_retried
):
    def answer(request):
        requests.append(request.path)
        reply(
            request, *((200, b"1 2\n") if len(requests) <= good_answers else (status, b"", headers))
        )

    requests = []
    with pytest.raises(InputError, match=message) as refusal:
        hopscope.load(f"{serve(answer)}/g.tsv?signature={SECRET}")
    assert SECRET not in str(refusal.value)
    assert bool(pauses) == is_retried


def test_a_forbidden_sibling_is_only_absent(serve):
    def answer(request):
        reply(request, *((200, b"2 1\n2\n1\n") if request.path == "/g.graph" else (403,)))

    assert hopscope.info(f"{serve(answer)}/g.graph").format == "metis"


CONTENT = random.Random(1).randbytes(300_000)


@pytest.mark.parametrize("server", ["ranges", "no ranges", "gzip"])
def test_a_broken_download_is_resumed(serve, pauses, server):
    def answer(request):
        start = int(request.headers.get("Range", "bytes=0-")[6:-1])
        starts.append(start)
        if server == "gzip":
            encoded = {"Content-Encoding": "gzip"}
            reply(request, 200, gzip.compress(CONTENT, 1), encoded, 70_000 * len(starts))
        elif server == "ranges" and start:
            sent = {"Content-Range": f"bytes {start}-{len(CONTENT) - 1}/{len(CONTENT)}"}
            reply(request, 206, CONTENT[start:], sent, 70_000)
        else:
            reply(request, 200, CONTENT, cut=70_000 * (1 if server == "ranges" else len(starts)))

    starts = []
    assert locate_file(f"{serve(answer)}/g.bin").read() == CONTENT
    assert any(starts) == (server != "gzip")


def test_two_versions_of_a_file_are_never_joined(serve, pauses):
    def answer(request):
        reply(request, 200, CONTENT, {"ETag": f'"{"Range" in request.headers}"'}, 70_000)

    with pytest.raises(InputError, match="changed on its server"):
        locate_file(f"{serve(answer)}/g.bin").read()


def test_a_download_that_never_completes_is_an_error(serve, pauses):
    url = serve(lambda request: reply(request, 200, b"1 2\n2 3\n", cut=4))
    with pytest.raises(InputError, match="cannot be downloaded"):
        hopscope.load(f"{url}/g.tsv")


def test_http_proxy_and_no_proxy_are_honoured(serve, monkeypatch):
    url = serve(lambda request: reply(request, 200, b"direct")) + "/g"
    monkeypatch.setenv(
        "http_proxy", serve(lambda request: reply(request, 200, request.path.encode()))
    )
    monkeypatch.setenv("no_proxy", "")
    assert locate_file(url).read() == url.encode()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    assert locate_file(url).read() == b"direct"


@pytest.mark.parametrize("setting", ["FSSPEC_S3_ANON", "FSSPEC_S3_REQUESTER_PAYS"])
def test_the_setting_that_a_refusal_names_opens_the_bucket(s3, serve, monkeypatch, setting):
    def answer(request):
        pays = request.headers["x-amz-request-payer"] == "requester"
        allowed = pays if "PAYS" in setting else "Authorization" not in request.headers
        reply(request, *((200, b"1 2\n", {"ETag": '"1"'}) if allowed else (403,)))

    def configure(value):
        configured = {}
        fsspec.config.set_conf_env(configured, {setting: value})
        monkeypatch.setitem(fsspec.config.conf, "s3", configured["s3"])

    monkeypatch.setenv("AWS_ENDPOINT_URL", serve(answer))
    configure("false")
    with pytest.raises(InputError, match=f"{setting}=true"):
        hopscope.load(f"{s3}/g.tsv")
    configure("true")
    assert hopscope.load(f"{s3}/g.tsv").arcs == 1


@pytest.mark.parametrize("fault", ["busy", "silent"])
@pytest.mark.parametrize("store", ["http", "s3"])
def test_ctrl_c_does_not_wait_for_a_store_that_is_down(
    s3, serve, monkeypatch, tmp_path, store, fault
):
    """The server recovers after 8 s. A thread that had waited for it would get its answer."""

    def answer(request):
        if down.is_set() and not pressed.is_set():
            pressed.set()
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        if down.is_set() and fault == "silent":
            recovered.wait()
        reply(request, *((503,) if down.is_set() and not recovered.is_set() else (200, b"1 2\n")))

    down, pressed, recovered = (threading.Event() for _ in range(3))
    directory = WorkDirectory(s3 if store == "s3" else tmp_path)
    folder = directory.own_folder()
    monkeypatch.setenv("AWS_ENDPOINT_URL", url := serve(answer))
    source = locate_file(f"{url}/g")
    read = (lambda *_: folder.read("a")) if store == "s3" else (lambda *_: source.read())
    down.set()
    (timer := threading.Timer(8, recovered.set)).start()
    try:
        with pytest.raises(KeyboardInterrupt), directory.cleaned_up():
            list(ThreadEngine(2, 1 << 20).run_tasks(read, None, range(4)))
        assert not recovered.is_set()
    finally:
        timer.cancel()
        recovered.set()


def test_a_failed_run_stops_the_threads_that_use_its_folder(s3):
    directory = WorkDirectory(s3)
    folder = directory.own_folder()
    folder.write("0123abcd-1.rows", [b"1"])
    with pytest.raises(KeyboardInterrupt), directory.cleaned_up():
        raise KeyboardInterrupt
    assert folder.read("0123abcd-1.rows") is None  # the store is up, so it was cleaned up
    with pytest.raises(interrupts.Interrupted):
        list(ThreadEngine(1, 1 << 20).run_tasks(lambda *_: folder.write("a", [b"1"]), None, [0]))


def test_a_program_may_use_a_store_while_it_handles_ctrl_c(serve):
    source = locate_file(serve(lambda request: reply(request, 200, b"1 2\n")) + "/g")
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        results = ThreadEngine(1, 1 << 20).run_tasks(lambda *_: source.read(), None, [0])
        assert list(results) == [b"1 2\n"]
