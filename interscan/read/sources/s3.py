"""S3, through pyarrow. Keys, region and endpoint come from where AWS's own tools look for them, in each process."""

import glob
import os
import re
from collections.abc import Iterator
from configparser import ConfigParser
from configparser import Error as ConfigError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from fnmatch import fnmatchcase
from functools import cache

import pyarrow as pa
from pyarrow import fs

from interscan.errors import DataError, InterscanError
from interscan.messages import first_line, printable
from interscan.read.sources.stores import S3, Disk, Entries, File, Status

_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_REFUSED = re.compile(r"ACCESS_DENIED|SIGNATURE|INVALID_ACCESS_KEY|TOKEN|Token|status 40[013]")
_ABSENT = re.compile(r"NO_SUCH_|NOT_FOUND|Path does not exist")


def endpoint() -> str | None:
    return os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL") or _configured("endpoint_url")


def region(url: str) -> str:
    """AWS is asked only if nothing here says, and never about a bucket that lies elsewhere."""
    given = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or _configured("region")
    return given or ("us-east-1" if endpoint() else _region_of(url.removeprefix(S3).partition("/")[0]))


def _configured(key: str) -> str | None:
    profile, settings = os.environ.get("AWS_PROFILE", "default"), ConfigParser(interpolation=None)
    with suppress(ConfigError, UnicodeError):
        settings.read(os.path.expanduser(os.environ.get("AWS_CONFIG_FILE", "~/.aws/config")))
    return settings.get(profile if profile == "default" else f"profile {profile}", key, fallback=None)


@cache
def _region_of(bucket: str) -> str:
    return fs.resolve_s3_region(bucket)


def _filesystem(url: str) -> fs.S3FileSystem:
    return _connected(url.removeprefix(S3).partition("/")[0], tuple(sorted(_settings())))


def _settings() -> Iterator[tuple[str, str]]:
    return ((name, os.environ[name]) for name in os.environ if name.startswith("AWS_"))


@cache
def _connected(bucket: str, _: object) -> fs.S3FileSystem:
    """One connection for each bucket, for as long as the environment stays the same."""
    return fs.S3FileSystem(endpoint_override=endpoint(), region=region(bucket))


def without_secrets(text: str) -> str:
    """Servers quote the key that they refuse, and libraries the address that they were given."""
    for secret in filter(None, map(os.environ.get, _SECRETS)):
        text = re.sub(
            rf"(?<![\w/-]){re.escape(secret)}(?![\w/-])" if len(secret) < 16 else re.escape(secret), "***", text
        )
    return re.sub(r"(?<=://)[^/\s]*@|\bA[KS]IA\w{12,}|(?<=X-Amz-)[\w-]+=[^&\s]*", "***", text)


def failure(url: str, error: Exception) -> InterscanError:
    """A store that cannot be reached is no fault of the job or of the data."""
    reason = printable(without_secrets(first_line(error)))
    if isinstance(error, FileNotFoundError) or _ABSENT.search(reason):
        return DataError(f"there is no object {url}.", "Check the bucket and the key.")
    reason = reason.partition("AWS Error ")[2] or reason
    if _REFUSED.search(reason):
        return DataError(
            f"S3 refused to give {url} ({reason}).", "Check the AWS keys or profile, and their permissions."
        )
    return InterscanError(
        f"cannot read {url} ({reason}).",
        "Check the network, AWS_REGION and, for a store of your own, AWS_ENDPOINT_URL.",
    )


@contextmanager
def _asking(url: str) -> Iterator[fs.S3FileSystem]:
    try:
        yield _filesystem(url)
    except (OSError, pa.ArrowException) as error:
        raise failure(url, error) from None


def _key(url: str) -> str:
    return url.removeprefix(S3).rstrip("/")


@dataclass(frozen=True)
class S3Object:
    url: str

    def open(self, mode: str = "rb") -> pa.NativeFile:
        """Each read fetches only its own range of bytes."""
        with _asking(self.url) as filesystem:
            return filesystem.open_input_file(_key(self.url))


class Buckets(Disk):
    """What a listing has told is not asked again."""

    def __init__(self) -> None:
        self._known: dict[str, fs.FileInfo] = {}
        self._listed: dict[str, Entries] = {}

    def identity(self, name: str) -> str:
        return S3 + _key(name)

    def exists(self, name: str) -> bool:
        return self._info(name).type != fs.FileType.NotFound

    def is_folder(self, name: str) -> bool:
        return self._info(name).type == fs.FileType.Directory

    def size(self, name: str) -> int | None:
        return self._info(name).size

    def entries(self, folder: str) -> Entries:
        key = _key(folder)
        if key not in self._listed:
            with _asking(folder) as filesystem:
                found = filesystem.get_file_info(fs.FileSelector(key, allow_not_found=True))
            self._known |= {item.path: item for item in found}
            folders = sorted(item.base_name for item in found if not item.is_file)
            self._listed[key] = Entries(folders, sorted(item.base_name for item in found if item.is_file))
        return self._listed[key]

    def matches(self, pattern: str) -> list[str]:
        if not glob.has_magic(pattern):
            return []
        bucket, *parts = _key(pattern).split("/")
        if glob.has_magic(bucket):
            raise DataError(f"{pattern} has a wildcard in the name of the bucket.", "Name one bucket.")
        return sorted(set(self._matching(S3 + bucket, parts)))

    def status(self, name: str) -> Status:
        with S3Object(name).open() as source:
            headers = source.metadata()
            modified = datetime.fromisoformat(headers["Last-Modified"].decode())
            return Status(source.size(), int(modified.timestamp()) * 10**9, headers["ETag"].decode().strip('"'))

    def file(self, name: str) -> File:
        return S3Object(name)

    def _info(self, name: str) -> fs.FileInfo:
        key = _key(name)
        if key not in self._known:
            with _asking(name) as filesystem:
                self._known[key] = filesystem.get_file_info(key)
        return self._known[key]

    def _matching(self, folder: str, parts: list[str]) -> Iterator[str]:
        """As on a disk, a wildcard does not match a leading full stop. Only folders that may match are listed."""
        part, *rest = parts
        if rest and not glob.has_magic(part):
            yield from self._matching(f"{folder}/{part}", rest)
            return
        folders, files = self.entries(folder)
        if part == "**":
            yield from self._matching(folder, rest or ["*"])
            rest = parts
        for name in folders if rest else folders + files:
            if fnmatchcase(name, part) and (part.startswith(".") or not name.startswith(".")):
                yield from self._matching(f"{folder}/{name}", rest) if rest else [f"{folder}/{name}"]
