"""Whether a limit on the address space, as `ulimit -v` sets, leaves room for a thread."""

import resource

# This covers a thread's first allocations, and leaves the work itself something.
_SPARE_BYTES = 64 << 20


def has_room_for_a_thread() -> bool:
    """Whether a thread's stack fits with room to spare. If it only just fits, starting the thread can hang or abort."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return True
    stack_bytes, _ = resource.getrlimit(resource.RLIMIT_STACK)
    if stack_bytes == resource.RLIM_INFINITY:
        stack_bytes = 0  # Threads then get a small stack.
    return has_room_for(stack_bytes + _SPARE_BYTES)


def has_room_for(size: int) -> bool:
    """Whether so many bytes of address space are free. No memory is touched to find out."""
    import mmap

    try:
        mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE, prot=mmap.PROT_READ).close()
    except (OSError, MemoryError):
        return False
    return True
