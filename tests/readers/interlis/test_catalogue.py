"""Where models are found: folders, indexes, ili2db's cache and addresses."""

import hashlib
import os
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest

from tests import xtf
from tests.support import VILLAGE
from triframe.pipeline import TriframeError, convert
from triframe.pipeline.options import Options
from triframe.readers.interlis import remote
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.ili2.models import Models

MODEL = xtf.model("").encode()


def entry(file, name="M", language="ili2_3", version="2020-01-01", more="", data=None):
    md5 = f"<md5>{hashlib.md5(data).hexdigest()}</md5>" if data else ""
    return (
        f"<R.I.ModelMetadata><Name>{name}</Name><SchemaLanguage>{language}</SchemaLanguage>"
        f"<File>{file}</File><Version>{version}</Version>{more}{md5}</R.I.ModelMetadata>"
    )


def index(*entries):
    return xtf.transfer(xtf.basket(*entries)).encode()


def site(*addresses):
    links = "".join(f"<S.Location_><value>{address}</value></S.Location_>" for address in addresses)
    return index(f"<S.M.Site><subsidiarySite>{links}</subsidiarySite></S.M.Site>")


def write(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def catalogue(folder, *places):
    return Catalogue(folder / "in.xtf", Options.of({"model_dirs": places}))


def test_an_index_chooses_the_current_edition(tmp_path):
    entries = [
        entry("a.ili", version="31.12.2015"),
        entry("b.ili", version="2030-01-01", more="<browseOnly>true</browseOnly>"),
        entry("c.ili", version="01.01.2018"),
        entry("d.ili", version="2025-01-01", language="ili2_4"),
        entry("../outside.ili", version="2031-01-01"),
        entry("missing.ili", version="2032-01-01"),
    ]
    files = {f"{name}.ili": MODEL for name in ("a", "b", "c", "d", "../outside")}
    files |= {"ilimodels.xml": index(*entries), "own.ili": xtf.model("", "Own").encode()}
    found = catalogue(tmp_path / "data", write(tmp_path / "repository", files))
    assert [found.path_of("M", 2, v).name for v in ("2.3", "2.4")] == ["c.ili", "d.ili"]
    assert found.path_of("Own", 2).name == "own.ili"


def test_a_damaged_index_is_named_and_not_needed(tmp_path):
    folder = write(tmp_path / "r", {"ilimodels.xml": b"<TRANSFER>", "m.ili": MODEL})
    found = catalogue(tmp_path, folder)
    assert found.path_of("M", 2) and "ilimodels.xml: it is no XML" in "".join(found.troubles)


@pytest.mark.parametrize("language", [None, "2.3"])
def test_an_edition_that_is_not_needed_never_blocks(tmp_path, language):
    files = {"a/Base.ili": b"INTERLIS 2.2; MODEL Base = ???"}
    files["b/Base.ili"] = xtf.model("", "Base", "2.4").encode()
    files["c/Base.ili"] = xtf.model("", "Base").encode()
    files["M.ili"] = xtf.model("IMPORTS Base;").encode()
    models = Models(catalogue(tmp_path, write(tmp_path / "r", files)), language)
    assert [model.language for model in models.with_imports(["M"])] == ["2.3", "2.3"]


def test_the_cache_of_ili2db_comes_last(tmp_path, monkeypatch):
    monkeypatch.setenv("ILI_CACHE", str(write(tmp_path / "cache", {"host/a/m.ili": MODEL})))
    assert catalogue(tmp_path).path_of("M", 2).name == "m.ili"
    given = write(tmp_path / "given", {"own.ili": MODEL})
    assert catalogue(tmp_path, given).path_of("M", 2).name == "own.ili"


def test_a_folder_that_is_converted_offers_its_models_the_nearest_first(cli, tmp_path):
    for name in ("a/models", "b/data", "b/models"):
        (tmp_path / "in" / name).mkdir(parents=True)
    for model in VILLAGE.glob("Dorfkataster_*.ili"):
        shutil.copy(model, tmp_path / "in/b/models")
        (tmp_path / "in/a/models" / model.name).write_bytes(model.read_bytes()[:-200])
    shutil.copy(VILLAGE / "cadastre.itf", tmp_path / "in/b/data")
    result = cli("convert", tmp_path / "in", tmp_path / "out", "--jobs", 1)
    assert result.code == 0, result.err
    assert b"MODL Dorfkataster_LV95" in (tmp_path / "out/b/data/cadastre.itf").read_bytes()


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A loopback server with `files`, which also answers as a proxy, and notes what is `asked`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            served.asked.append(self.path)
            data = served.files.get(urlsplit(self.path).path, 404)
            if data == "silence":
                stopped.wait(5)
            elif isinstance(data, int):
                self.send_error(data)
            else:
                self.send_response(200)
                self.send_header("Content-Length", str(len(data)))
                self.end_headers()
                self.wfile.write(data)

        def log_message(self, *_):
            pass

    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path / "cache"))
    stopped = threading.Event()
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as served:
        served.asked, served.address = [], f"http://127.0.0.1:{served.server_port}"
        served.files = {"/ilimodels.xml": index(entry("a b/m.ili", data=MODEL))}
        served.files["/a%20b/m.ili"] = MODEL
        thread = threading.Thread(target=served.serve_forever, args=[0.01])
        thread.start()
        yield served
        stopped.set()
        served.shutdown()
        thread.join()


def test_an_itf_converts_with_models_from_an_address(cli, server, tmp_path):
    models = {path.stem: path.read_bytes() for path in VILLAGE.glob("Dorfkataster_*.ili")}
    entries = [entry(f"{name}.ili", name, "ili1", data=data) for name, data in models.items()]
    server.files = {f"/{name}.ili": data for name, data in models.items()}
    server.files["/ilimodels.xml"] = index(*entries, entry("other.ili"))
    source = shutil.copy(VILLAGE / "cadastre.itf", tmp_path)
    for name in ("first.itf", "second.itf"):
        assert cli("convert", source, tmp_path / name, "--model-dir", server.address).code == 0
    assert sorted(server.asked) == sorted(server.files)
    convert(VILLAGE / "cadastre.itf", tmp_path / "local.itf")
    assert (tmp_path / "second.itf").read_bytes() == (tmp_path / "local.itf").read_bytes()


def test_a_file_with_another_checksum_is_refused_and_not_kept(server, tmp_path):
    server.files["/a%20b/m.ili"] = MODEL + b" "
    source = xtf.saved(tmp_path, xtf.single(f"<p>{xtf.coord()}</p>"))
    with pytest.raises(TriframeError, match=r"m\.ili: the file of model M does not have the index"):
        convert(source, tmp_path / "out.xtf", model_dirs=server.address)
    assert not list((tmp_path / "cache").rglob("*.ili"))


def test_a_damaged_copy_is_fetched_again(server, tmp_path):
    catalogue(tmp_path, server.address).path_of("M", 2).write_bytes(b"INTERLIS")
    assert catalogue(tmp_path, server.address).path_of("M", 2).read_bytes() == MODEL


def test_an_old_index_is_renewed_and_serves_while_the_server_fails(server, tmp_path, monkeypatch):
    assert catalogue(tmp_path, server.address).path_of("M", 2)
    monkeypatch.setattr(remote, "FRESH_SECONDS", -10)
    server.files["/ilimodels.xml"] = 503
    found = catalogue(tmp_path, server.address)
    assert found.path_of("M", 2) and "503" in "".join(found.troubles)
    server.files["/ilimodels.xml"] = index(entry("n.ili", "N"))
    assert catalogue(tmp_path, server.address).names(2) == ["N"]


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        ("silence", "timed out"),
        (404, "no repository"),
        (403, "answers 403"),
        (b"<html/>", "no file"),
    ],
)
def test_an_address_that_does_not_deliver_is_an_error(server, tmp_path, monkeypatch, answer, said):
    monkeypatch.setattr(remote, "TIMEOUT_SECONDS", 0.2 if answer == "silence" else 20)
    server.files["/ilimodels.xml"] = answer
    with pytest.raises(TriframeError, match=said):
        catalogue(tmp_path, server.address).path_of("M", 2)


def test_linked_sites_are_searched_at_need_and_up_to_a_bound(server, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "MOST_SITES", 4)
    server.files["/ilisite.xml"] = site(
        server.address, f"{server.address}/gone", f"{server.address}/0"
    )
    for number in range(5):
        server.files[f"/{number}/ilisite.xml"] = site(f"{server.address}/{number + 1}/")
        server.files[f"/{number}/ilimodels.xml"] = index(entry("m.ili", f"M{number}"))
        server.files[f"/{number}/m.ili"] = xtf.model("", f"M{number}").encode()
    found = catalogue(tmp_path, server.address)
    assert found.path_of("M", 2) and "/ilisite.xml" not in server.asked
    assert found.path_of("M1", 2) and not found.path_of("M2", 2)
    assert not any(path.startswith("/2/") for path in server.asked)
    assert "passed over" in "".join(found.troubles) and "the 4 sites" in "".join(found.troubles)


def test_the_links_of_a_folder_are_never_followed(server, tmp_path):
    folder = write(tmp_path / "r", {"ilimodels.xml": index(), "ilisite.xml": site(server.address)})
    assert not catalogue(tmp_path, folder).path_of("M", 2) and not server.asked


def test_a_proxy_is_used(server, tmp_path, monkeypatch):
    monkeypatch.delenv("no_proxy")
    monkeypatch.setenv("http_proxy", server.address)
    assert catalogue(tmp_path, server.address).path_of("M", 2)
    assert server.asked[0] == f"{server.address}/ilimodels.xml"  # only a proxy is told the host


def test_an_address_with_a_password_is_refused_and_not_repeated(server):
    with pytest.raises(TriframeError, match="user name") as caught:
        Options.of({"model_dirs": server.address.replace("//", "//me:secret@")})
    assert "secret" not in str(caught.value)
