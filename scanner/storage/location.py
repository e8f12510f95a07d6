"""Where a store is, and access to its keys. Credentials stay out of everything printed."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike, fspath, fsync
from pathlib import Path
from typing import Any

from zarr.abc.store import Store
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import collect_aiterator, sync
from zarr.storage import FsspecStore, LocalStore

from scanner.errors import RunError, ScannerError, located, quoted
from scanner.models.values import table


@dataclass(frozen=True, repr=False)
class Location:
    address: str
    """An absolute path, since workers may have another working directory; or a URL"""
    options: Mapping[str, Any]
    name: str

    @classmethod
    def of(cls, store: object, options: Mapping[str, Any] | None = None) -> Location:
        if not isinstance(store, str | PathLike) or not fspath(store) or "\0" in fspath(store):
            raise ScannerError(f"store: expected a path or a URL, not {quoted(store)}")
        with located("storage_options"):
            options = table(options)
        given = re.sub(r"^(file|local)://(localhost(?=/))?", "", fspath(store))
        if "://" in given:
            return cls(given.rstrip("/"), options, _without_secrets(given))
        try:
            path = Path(given).expanduser().absolute()
            path.exists()
        except (OSError, RuntimeError) as error:
            reason = getattr(error, "strerror", error)
            raise ScannerError(f"store: {quoted(given)} cannot be used: {reason}") from None
        return cls(str(path), {}, given)

    def __repr__(self) -> str:
        return self.name

    @property
    def path(self) -> Path | None:
        return None if "://" in self.address else Path(self.address)

    def store(self, *, read_only: bool = False) -> Store:
        if self.path:
            return LocalStore(self.path, read_only=read_only)
        return FsspecStore.from_url(self.address, dict(self.options), read_only=read_only)

    @contextmanager
    def failing_as(self, kind: type[ScannerError], action: str) -> Iterator[None]:
        """Word a failure of the storage. Remote file systems each have exceptions of their own."""
        try:
            yield
        except ScannerError:
            raise
        except Exception as error:
            if self.path and not isinstance(error, OSError):
                raise
            reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
            reason = _without_secrets(" ".join(reason.replace(self.address, self.name).split()))
            for secret in re.findall(r"://[^/@:]*:([^@]+)@", self.address):
                for part in filter(None, secret.split("/")):  # fsspec may have cut it there
                    reason = reason.replace(part, "***")
            raise kind(f"cannot {action} {self}: {reason}") from None

    @property
    def is_absent(self) -> bool:
        """zarr refuses to open a folder that does not exist, unless it may create it."""
        return self.path is not None and not self.path.is_dir()

    def read(self, key: str) -> bytes | None:
        with self.failing_as(ScannerError, "read"):
            if self.is_absent:
                return None
            found = sync(self.store(read_only=True).get(key, default_buffer_prototype()))
        return None if found is None else found.to_bytes()

    def has(self, key: str) -> bool:
        return self.read(key) is not None

    def names(self, folder: str = "") -> list[str]:
        with self.failing_as(ScannerError, "read"):
            if self.is_absent:
                return []
            store = self.store(read_only=True)
            if isinstance(store, FsspecStore):
                store.fs.invalidate_cache()  # workers write behind its back
            return list(collect_aiterator(store.list_dir(folder)))

    def write(self, key: str, content: bytes, *, replace: bool = True) -> None:
        value = default_buffer_prototype().buffer.from_bytes(content)
        with self.failing_as(RunError, "write to"):
            store = self.store()
            try:
                sync((store.set if replace else store.set_if_not_exists)(key, value))
            except OSError:
                if replace or self.has(key):
                    raise
                sync(store.set(key, value))  # some file systems lack the links that zarr uses

    def flush(self, key: str) -> None:
        """Make it outlast a power cut."""
        if self.path:
            with self.failing_as(RunError, "write to"), (self.path / key).open("rb") as file:
                fsync(file.fileno())

    def remove(self, key: str, *, folder: bool = False) -> None:
        with self.failing_as(RunError, "delete from"):
            sync((self.store().delete_dir if folder else self.store().delete)(key))


def _without_secrets(text: str) -> str:
    return re.sub(r"(://[^?\s]*)\?\S*", r"\1", re.sub(r"://[^/@:\s]*(:[^@\s]*)?@", "://", text))
