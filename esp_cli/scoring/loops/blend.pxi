# The quantiles of a mixture of the experts' distributions. See pooling.py.
#
# Sorting all of a row's values would take most of a run's time. So they are dealt into buckets of equal width, and
# only the buckets in which the cumulative mass reaches a target are sorted.

from libc.stdlib cimport qsort

cdef enum:
    FEW_ATOMS = 24

ctypedef struct Atom:
    double value
    double mass


cdef int by_value(const void* first, const void* second) noexcept nogil:
    return ((<Atom*>first).value > (<Atom*>second).value) - ((<Atom*>first).value < (<Atom*>second).value)


cdef class Mixer:
    """Finds the values at which a row's cumulative mass first reaches each of some rising targets."""

    cdef const double[::1] widths, targets
    cdef double[::1] bucket_masses, reached
    cdef double[:, ::1] atoms, sorted_atoms  # [atom, its value and its mass]
    cdef int[::1] first_atoms, next_atoms    # Each bucket's atoms are a linked list, which ends with -1.
    cdef Py_ssize_t buckets

    def __init__(self, Py_ssize_t experts, widths, targets):
        """Each level has the mass `widths` of its expert's weight."""
        most_atoms = experts * len(widths)
        self.widths = widths
        self.targets = targets
        self.reached = np.empty(len(targets))
        self.atoms = np.empty((most_atoms, 2))
        self.sorted_atoms = np.empty((most_atoms, 2))
        self.next_atoms = np.empty(most_atoms, np.intc)
        self.first_atoms = np.empty(most_atoms, np.intc)
        self.bucket_masses = np.empty(most_atoms)

    def quantiles(self, const double[:, :] weights, const double[:, :, ::1] forecasts):
        """The mean [row, level] of the values at each pair of targets, or NaN where nobody has weight."""
        cdef Py_ssize_t t, level
        result = np.full((forecasts.shape[0], forecasts.shape[2]), np.nan)
        cdef double[:, ::1] mixed = result
        with nogil:
            for t in range(forecasts.shape[0]):
                self.deal(weights, forecasts, t)
                if self.buckets:
                    self.reach_targets()
                    for level in range(forecasts.shape[2]):
                        mixed[t, level] = (self.reached[2 * level] + self.reached[2 * level + 1]) / 2
        return result

    cdef void deal(self, const double[:, :] weights, const double[:, :, ::1] forecasts, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t e, level, bucket, atom = 0, buckets = 0, levels = forecasts.shape[2]
        cdef double low = INFINITY, high = -INFINITY, weight
        cdef const double* values
        cdef const double* widths = &self.widths[0]
        cdef Atom* atoms = <Atom*>&self.atoms[0, 0]
        cdef double* masses = &self.bucket_masses[0]
        cdef int* first_atoms = &self.first_atoms[0]
        cdef int* next_atoms = &self.next_atoms[0]
        for e in range(forecasts.shape[1]):
            if weights[t, e] > 0:
                low = min(low, forecasts[t, e, 0])
                high = max(high, forecasts[t, e, levels - 1])
                buckets += levels
        self.buckets = buckets
        memset(masses, 0, buckets * sizeof(double))
        memset(first_atoms, -1, buckets * sizeof(int))
        cdef double buckets_per_unit = (buckets - 1) / (high - low) if high - low > 1e-290 else 0
        for e in range(forecasts.shape[1]):
            weight = weights[t, e]
            if weight > 0:
                values = &forecasts[t, e, 0]
                for level in range(levels):
                    bucket = <Py_ssize_t>((values[level] - low) * buckets_per_unit)
                    atoms[atom] = Atom(values[level], weight * widths[level])
                    masses[bucket] += weight * widths[level]
                    next_atoms[atom] = first_atoms[bucket]
                    first_atoms[bucket] = <int>atom
                    atom += 1

    cdef void reach_targets(self) noexcept nogil:
        cdef Py_ssize_t bucket, i, count, target = 0, targets = self.targets.shape[0]
        cdef double below = 0, above, mass
        cdef Atom* atoms = <Atom*>&self.sorted_atoms[0, 0]
        for bucket in range(self.buckets):
            above = below + self.bucket_masses[bucket]
            if above >= self.targets[target] and self.first_atoms[bucket] >= 0:
                count = self.sort_bucket(bucket)
                i = 0
                mass = below + atoms[0].mass
                while above >= self.targets[target]:
                    while mass < self.targets[target] and i + 1 < count:
                        i += 1
                        mass += atoms[i].mass
                    self.reached[target] = atoms[i].value
                    target += 1
                    if target == targets:
                        return
            below = above
        # The last targets lie beyond the total mass only if a level is within 1e-9 of 1.
        bucket = self.buckets - 1
        while self.first_atoms[bucket] < 0:
            bucket -= 1
        count = self.sort_bucket(bucket)
        for i in range(target, targets):
            self.reached[i] = atoms[count - 1].value

    cdef Py_ssize_t sort_bucket(self, Py_ssize_t bucket) noexcept nogil:
        """Copies a bucket's atoms to `sorted_atoms` in rising order, and counts them."""
        cdef Py_ssize_t i, j, count = 0, atom = self.first_atoms[bucket]
        cdef Atom* atoms = <Atom*>&self.sorted_atoms[0, 0]
        while atom >= 0:
            atoms[count] = (<Atom*>&self.atoms[atom, 0])[0]
            if count and atoms[count].value == atoms[count - 1].value:  # Counts have many ties.
                atoms[count - 1].mass += atoms[count].mass
            else:
                count += 1
            atom = self.next_atoms[atom]
        if count > FEW_ATOMS:
            qsort(atoms, count, sizeof(Atom), by_value)
            return count
        for i in range(1, count):
            j = i
            while j and atoms[j - 1].value > atoms[j].value:
                atoms[j - 1], atoms[j] = atoms[j], atoms[j - 1]
                j -= 1
        return count
