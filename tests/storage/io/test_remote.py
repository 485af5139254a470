"""What fsspec, s3fs and aiohttp would get wrong if left to their defaults, on real servers."""

import contextlib
import functools
import http.server
import threading
import time

import fsspec
import pytest
from servers import SECRET

from hopscope.storage.errors import InputError
from hopscope.storage.io import remote, retry
from hopscope.storage.io.destination import check_destination, replacing
from hopscope.storage.io.locate import locate, locate_file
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
