"""bzip2 and xz. Their modules' own files would pass over a damaged later stream in silence."""

from collections.abc import Iterator
from typing import IO, Any

from . import limits

_PACKED_BYTES = 1 << 18


def unpacked_streams(source: IO[bytes], codec: str) -> Iterator[bytes]:
    """In pieces of bounded size, through all the streams that were joined end to end."""
    stream, held = None, bytearray()
    begin, damage = _decompressor(codec)
    while packed := source.read(_PACKED_BYTES):
        while (packed := packed if stream else packed.lstrip(b"\0")) or (stream and not stream.needs_input):
            stream = stream or begin()
            try:
                held += stream.decompress(packed, limits.PIECE_BYTES - len(held))
            except damage as error:
                raise OSError(str(error)) from None
            packed, stream = (stream.unused_data, None) if stream.eof else (b"", stream)
            if len(held) == limits.PIECE_BYTES:
                yield bytes(held)
                held.clear()
    if stream:
        raise OSError(f"the {codec} stream ends early")
    if held:
        yield bytes(held)


def _decompressor(codec: str) -> tuple[Any, type[Exception]]:
    if codec == "bzip2":
        import bz2

        return bz2.BZ2Decompressor, OSError
    import lzma

    # An xz header may ask for a dictionary of some gigabytes.
    return lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ, limits.MAX_UNPACKED_BYTES), lzma.LZMAError
