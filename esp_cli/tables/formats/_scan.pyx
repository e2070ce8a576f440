"""Finds where CSV records end. Counting quotes will not do: one in the middle of a field is only a character."""

from libc.stdlib cimport free, malloc
from libc.string cimport memchr


def record_ends(bytes data, bytes separators, Py_ssize_t most):
    """The offsets just after the first `most` line ends outside quoted fields, as native 64-bit integers."""
    cdef const unsigned char* text = data
    cdef const unsigned char* closing
    cdef Py_ssize_t i = 0, before, size = len(data), count = 0, closed_at = -1
    cdef unsigned char ends_field[256]
    for i in range(256):
        ends_field[i] = i == c"\n" or i in separators
    cdef long long* ends = <long long*>malloc((most + 1) * sizeof(long long))
    if not ends:
        raise MemoryError
    with nogil:
        i = 0
        while i < size and count < most:
            if text[i] == c"\n":
                ends[count] = i + 1
                count += 1
            elif text[i] == c'"':
                before = i - 1
                while before >= 0 and text[before] == c" " and not ends_field[c" "]:
                    before -= 1
                if before < 0 or ends_field[text[before]] or closed_at == i - 1:  # the last is a doubled quote
                    closing = <const unsigned char*>memchr(text + i + 1, c'"', size - i - 1)
                    i = closed_at = closing - text if closing else size
            i += 1
    try:
        return (<char*>ends)[: count * sizeof(long long)]
    finally:
        free(ends)
