"""Compressed input, in every form that the codecs' own programs unpack.

A packed file may hold several streams end to end, with zeros as padding after each.
"""

import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

import pyarrow as pa

from . import limits

# A zstd file may begin with a skippable frame, as those of pzstd do.
_ZSTD_SKIPPABLE_FRAMES = tuple(bytes([first]) + b"\x2a\x4d\x18" for first in range(0x50, 0x60))
# A bzip2 file gives its block size, and then marks either its first block or its end.
_BZIP2_STARTS = tuple(b"BZh%d%s" % (size, mark) for size in range(1, 10) for mark in (b"1AY&SY", b"\x17rE8P\x90"))
_MAGIC = {
    "gzip": (b"\x1f\x8b",),
    "zstd": (b"\x28\xb5\x2f\xfd", *_ZSTD_SKIPPABLE_FRAMES),
    "bzip2": _BZIP2_STARTS,
    "xz": (b"\xfd7zX",),
}
_PACKED_BYTES = 1 << 18  # This is small, because the end of each stream copies what is left of these bytes.
_GZIP_WINDOW_BITS = 16 + zlib.MAX_WBITS  # The 16 tells zlib to expect a gzip header.


def codec_of(start: bytes) -> str | None:
    """The codec that a file's first bytes show, or None if it is not packed."""
    for codec, magic in _MAGIC.items():
        if start.startswith(magic):
            return codec
    return None


def unpacked(source: IO[bytes], codec: str | None) -> Iterator[bytes]:
    """Yields a file's content in buffers of bounded size, however tightly it is packed."""
    if codec == "gzip":
        yield from _unpack_gzip(source)
    elif codec in ("bzip2", "xz"):
        yield from _unpack_bzip2_or_xz(source, codec)
    else:
        with pa.CompressedInputStream(source, codec) if codec else source as content:
            while buffer := content.read(limits.PIECE_BYTES):
                yield buffer


def _unpack_gzip(source: IO[bytes]) -> Iterator[bytes]:
    """Unpacks gzip with zlib. Arrow refuses the padding, and the gzip module takes the GIL back every few kilobytes."""
    decompressor = None  # There is none between two streams.
    buffer = bytearray()
    while packed := source.read(_PACKED_BYTES):
        while packed:
            if decompressor is None:
                packed = packed.lstrip(b"\0")
                if not packed:
                    break
                decompressor = zlib.decompressobj(_GZIP_WINDOW_BITS)
            buffer += decompressor.decompress(packed, limits.PIECE_BYTES - len(buffer))
            if decompressor.eof:
                packed = decompressor.unused_data
                decompressor = None
            else:
                packed = decompressor.unconsumed_tail
            if len(buffer) == limits.PIECE_BYTES:
                yield bytes(buffer)
                buffer.clear()
    if decompressor is not None:
        raise OSError("the gzip stream ends early")
    if buffer:
        yield bytes(buffer)


def _unpack_bzip2_or_xz(source: IO[bytes], codec: str) -> Iterator[bytes]:
    """Unpacks bzip2 or xz. The file classes of their modules would pass over a damaged later stream in silence."""
    new_decompressor, damage_error = _decompressor_for(codec)
    decompressor = None  # There is none between two streams.
    buffer = bytearray()
    while packed := source.read(_PACKED_BYTES):
        # Unlike zlib's, these decompressors keep the input that they have not unpacked yet.
        while packed or (decompressor is not None and not decompressor.needs_input):
            if decompressor is None:
                packed = packed.lstrip(b"\0")
                if not packed:
                    break
                decompressor = new_decompressor()
            try:
                buffer += decompressor.decompress(packed, limits.PIECE_BYTES - len(buffer))
            except damage_error as error:
                raise OSError(str(error)) from None
            if decompressor.eof:
                packed = decompressor.unused_data
                decompressor = None
            else:
                packed = b""
            if len(buffer) == limits.PIECE_BYTES:
                yield bytes(buffer)
                buffer.clear()
    if decompressor is not None:
        raise OSError(f"the {codec} stream ends early")
    if buffer:
        yield bytes(buffer)


def _decompressor_for(codec: str) -> tuple[Callable[[], Any], type[Exception]]:
    """Gives a function that makes a decompressor for bzip2 or xz, and the error with which that reports damage."""
    if codec == "bzip2":
        import bz2

        return bz2.BZ2Decompressor, OSError
    import lzma

    def new_xz_decompressor() -> lzma.LZMADecompressor:
        # An xz header may ask for a dictionary of some gigabytes.
        return lzma.LZMADecompressor(lzma.FORMAT_XZ, memlimit=limits.MAX_UNPACKED_BYTES)

    return new_xz_decompressor, lzma.LZMAError
