"""Finds where CSV records end. Counting quotes will not do: one in the middle of a field is only a character."""

from libc.stdlib cimport free, malloc
from libc.string cimport memchr


cdef inline Py_ssize_t find(const unsigned char* text, int byte, Py_ssize_t start, Py_ssize_t size) noexcept nogil:
    """Where the byte next comes, or `size` if it does not."""
    cdef const unsigned char* found = <const unsigned char*>memchr(text + start, byte, max(size - start, 0))
    return found - text if found else size


def record_ends(bytes data, bytes separators, Py_ssize_t most):
    """The offsets just after the first `most` line ends outside quoted fields, as native 64-bit integers."""
    cdef const unsigned char* text = data
    cdef Py_ssize_t i, before, line_end, quote, size = len(data), count = 0, closed_at = -1
    cdef unsigned char ends_field[256]
    for i in range(256):
        ends_field[i] = i == c"\n" or i in separators
    cdef long long* ends = <long long*>malloc((most + 1) * sizeof(long long))
    if not ends:
        raise MemoryError
    with nogil:
        line_end, quote = find(text, c"\n", 0, size), find(text, c'"', 0, size)
        while line_end < size and count < most:
            if line_end < quote:
                ends[count] = line_end + 1
                count += 1
                line_end = find(text, c"\n", line_end + 1, size)
                continue
            before = quote - 1
            while before >= 0 and text[before] == c" " and not ends_field[c" "]:
                before -= 1
            if before < 0 or ends_field[text[before]] or closed_at == quote - 1:  # the last is a doubled quote
                quote = closed_at = find(text, c'"', quote + 1, size)
                if line_end < closed_at:
                    line_end = find(text, c"\n", closed_at, size)
            quote = find(text, c'"', quote + 1, size)
    try:
        return (<char*>ends)[: count * sizeof(long long)]
    finally:
        free(ends)
