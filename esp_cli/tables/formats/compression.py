"""Compressed streams, in every form that their own programs unpack."""

import zlib
from collections.abc import Iterator
from typing import IO

import pyarrow as pa

from . import limits

# A zstd file may begin with a skippable frame, as those of pzstd do.
_MAGIC = {
    "gzip": (b"\x1f\x8b",),
    "zstd": (b"\x28\xb5\x2f\xfd", *(bytes([first]) + b"\x2a\x4d\x18" for first in range(0x50, 0x60))),
    "bzip2": tuple(b"BZh%d%s" % (level, block) for level in range(1, 10) for block in (b"1AY&SY", b"\x17rE8P\x90")),
    "xz": (b"\xfd7zX",),
}
_PACKED_BYTES = 1 << 18  # the end of each gzip member copies what is left of these


def codec_of(start: bytes) -> str | None:
    return next((codec for codec, magic in _MAGIC.items() if start.startswith(magic)), None)


def unpacked(source: IO[bytes], codec: str | None) -> Iterator[bytes]:
    """In pieces of bounded size, however tightly it is packed."""
    if codec == "gzip":
        yield from _gunzipped(source)
        return
    if codec in ("bzip2", "xz"):
        from .bzip2_xz import unpacked_streams

        yield from unpacked_streams(source, codec)
        return
    with pa.CompressedInputStream(source, codec) if codec else source as content:
        while buffer := content.read(limits.PIECE_BYTES):
            yield buffer


def _gunzipped(source: IO[bytes]) -> Iterator[bytes]:
    """Arrow refuses the zeros that pad a member, and the gzip module takes the GIL back every few kilobytes."""
    member, held = None, bytearray()
    while packed := source.read(_PACKED_BYTES):
        while packed := packed if member else packed.lstrip(b"\0"):
            member = member or zlib.decompressobj(16 + zlib.MAX_WBITS)
            held += member.decompress(packed, limits.PIECE_BYTES - len(held))
            packed, member = (member.unused_data, None) if member.eof else (member.unconsumed_tail, member)
            if len(held) == limits.PIECE_BYTES:
                yield bytes(held)
                held.clear()
    if member:
        raise OSError("the gzip stream ends early")
    if held:
        yield bytes(held)
