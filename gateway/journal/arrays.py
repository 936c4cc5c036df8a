"""Blocks of named arrays, as `.npz`."""

import io
from collections.abc import Mapping
from typing import Any
from zipfile import ZIP_STORED, BadZipFile, ZipFile

import numpy as np
from numpy.typing import NDArray

from gateway.journal.damage import DamageError

Block = Mapping[str, NDArray[Any]]

_UNREADABLE = (BadZipFile, EOFError, OverflowError, RuntimeError, TypeError, ValueError)


def pack(block: Block) -> memoryview:
    np.savez(packed := io.BytesIO(), **block)  # type: ignore[arg-type]
    return packed.getbuffer()


def unpack(data: bytes) -> Block:
    """The whole block or none of it. Unlike `np.load`, this parses nothing before its checksum."""
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            members = [m for m in archive.infolist() if m.compress_type == ZIP_STORED]
            if len(members) != int.from_bytes(data[-12:-10], "little"):  # the archive's own count
                raise BadZipFile("an array is missing")
            return {
                m.filename.removesuffix(".npy"): np.lib.format.read_array(
                    io.BytesIO(archive.read(m)), allow_pickle=False
                )
                for m in members
            }
    except _UNREADABLE as error:
        raise DamageError(f"saved arrays cannot be read: {error!s:.100}") from None
