"""A model repository at an address that the user has given, with the sites that it links."""

import hashlib
import http.client
import os
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from urllib.parse import quote

from triframe.pipeline.model.errors import InputError
from triframe.readers.interlis.folders import LARGEST_MODEL, Edition
from triframe.readers.interlis.repository import INDEX, SITE, Entry, entries_of, linked_sites
from triframe.readers.interlis.search import RepositoryError, is_address

TIMEOUT_SECONDS = 20.0
"""For an answer. A whole file may take six times as long."""
MOST_SITES = 20
FRESH_SECONDS = 24 * 3600
_BLOCK = 1 << 16


class RemoteRepository:
    def __init__(self, address: str, troubles: set[str]) -> None:
        self._troubles = troubles
        self._sites = [_Site(address, troubles)]
        self._followed = 0

    @property
    def listed(self) -> dict[str, list[Edition]]:
        """The given site's own. Linked sites are asked only for a model that is needed."""
        return self._sites[0].listed

    def editions(self, name: str) -> Iterator[Edition]:
        yield from self.listed.get(name, ())
        index = 1
        while index < len(self._sites) or self._follow():
            site, index = self._sites[index], index + 1
            try:
                yield from site.listed.get(name, ())
            except RepositoryError as error:
                site.listed, site.links = {}, []
                self._troubles.add(f"{error.path}: {error.cause}; this linked site was passed over")

    def _follow(self) -> bool:
        """Add the links of further sites, and tell whether a new one is among them."""
        count = len(self._sites)
        while self._followed < len(self._sites) == count:
            for address in filter(is_address, self._sites[self._followed].links):
                site = _Site(address, self._troubles)
                if any(site.address == known.address for known in self._sites):
                    continue
                if len(self._sites) < MOST_SITES:
                    self._sites.append(site)
                else:
                    given = self._sites[0].address
                    self._troubles.add(f"{given} links more than the {MOST_SITES} sites searched")
            self._followed += 1
        return len(self._sites) > count


class _Site:
    def __init__(self, address: str, troubles: set[str]) -> None:
        self.address = address.removesuffix(INDEX).rstrip("/") + "/"
        self._troubles = troubles
        self._folder = cache_folder() / _digest(self.address)

    @cached_property
    def listed(self) -> dict[str, list[Edition]]:
        index = self._recent(INDEX)
        if not index and not self.links:
            raise RepositoryError(f"it has no {INDEX}, so it is no repository", path=self.address)
        found: dict[str, list[Edition]] = {}
        for entry in entries_of(index, self.address + INDEX) if index else ():
            file = partial(self._model_file, entry)
            edition = Edition(entry.name, entry.language, file, entry.followups)
            found.setdefault(entry.name, []).append(edition)
        return found

    @cached_property
    def links(self) -> list[str]:
        try:
            site = self._recent(SITE)
        except RepositoryError as error:
            self._troubles.add(f"{error.path}: {error.cause}; no linked site was searched")
            return []
        return linked_sites(site, self.address + SITE) if site else []

    def _recent(self, name: str) -> bytes:
        """Give the index or the site file, which is empty if the site has none."""
        copy, address = self._folder / name, self.address + name
        if copy.is_file() and time.time() - copy.stat().st_mtime < FRESH_SECONDS:
            return copy.read_bytes()
        try:
            data = _fetch(address) or b""
            if data:  # a proxy's page of excuses must not get into the cache
                linked_sites(data, address)
        except InputError as error:
            if not copy.is_file():
                raise RepositoryError(error.cause, path=address, remedy=error.remedy) from None
            self._troubles.add(f"{address}: {error.cause}; an earlier copy was used")
            return copy.read_bytes()
        if data:
            _store(copy, data)
        return data

    def _model_file(self, entry: Entry) -> Path:
        address = self.address + quote(entry.file)
        name = quote(PurePosixPath(entry.file).stem)[:60]
        copy = self._folder / f"{name}-{_digest(entry.file, entry.version, entry.md5)}.ili"
        if copy.is_file() and entry.md5 in ("", _md5(copy.read_bytes())):
            return copy
        data = _fetch(address)
        if data is None or entry.md5 not in ("", _md5(data)):
            (self._folder / INDEX).unlink(missing_ok=True)  # it may be what is out of date
            fault = "is not there" if data is None else "does not have the index's checksum"
            raise RepositoryError(
                f"the file of model {entry.name} {fault}",
                path=address,
                remedy="Run again, or save the model and name its folder with --model-dir.",
            )
        _store(copy, data)
        return copy


def cache_folder() -> Path:
    usual = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    return Path(usual or Path.home() / ".cache", "triframe", "models")


def _fetch(address: str) -> bytes | None:
    """Give None for a file that is not there."""
    # The usual opener would also follow a redirection to ftp.
    opener = urllib.request.OpenerDirector()
    for handler in (
        urllib.request.ProxyHandler(),
        urllib.request.UnknownHandler(),
        urllib.request.HTTPHandler(),
        urllib.request.HTTPSHandler(),
        urllib.request.HTTPDefaultErrorHandler(),
        urllib.request.HTTPRedirectHandler(),
        urllib.request.HTTPErrorProcessor(),
    ):
        opener.add_handler(handler)
    opener.addheaders = [("User-Agent", "triframe")]
    try:
        with opener.open(address, timeout=TIMEOUT_SECONDS) as answer:
            return _body(answer)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == http.HTTPStatus.NOT_FOUND:
            return None
        cause = f"the server answers {error.code} {error.reason}"
    except (OSError, http.client.HTTPException, ValueError) as error:
        cause = f"it cannot be fetched: {getattr(error, 'reason', error)}"
    remedy = "Check the address, and http_proxy or https_proxy; or name a folder with --model-dir."
    raise RepositoryError(cause, path=address, remedy=remedy)


def _body(answer: http.client.HTTPResponse) -> bytes:
    data, deadline = bytearray(), time.monotonic() + 6 * TIMEOUT_SECONDS
    while block := answer.read1(_BLOCK):
        data += block
        if len(data) > LARGEST_MODEL:
            raise ValueError(f"it exceeds {LARGEST_MODEL >> 20} MB")
        if time.monotonic() > deadline:
            raise TimeoutError("timed out")
    if answer.length:
        raise ValueError("the answer breaks off")
    return bytes(data)


def _store(path: Path, data: bytes) -> None:
    """Other processes of a job may read or write the same file meanwhile."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(data)
    except OSError as error:
        remedy = "Set XDG_CACHE_HOME, or LOCALAPPDATA on Windows, to a folder that can be written."
        cause = f"fetched models cannot be kept here: {error.strerror}"
        raise RepositoryError(cause, path=path.parent, remedy=remedy) from None
    with suppress(PermissionError):  # on Windows, while another process reads its own copy
        Path(file.name).replace(path)
    Path(file.name).unlink(missing_ok=True)


def _digest(*texts: str) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:16]


def _md5(data: bytes) -> str:
    return hashlib.md5(data, usedforsecurity=False).hexdigest()
