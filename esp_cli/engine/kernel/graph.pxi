# One row of the forward and backward algorithms on any graph, in xfloats. See graph.py.

cdef enum:
    SILENT = -1
    MEMORY = -2

ctypedef struct Span:  # no node outside low <= node < high has mass
    Py_ssize_t low
    Py_ssize_t high

ctypedef struct Ranked:
    xfloat mass
    Py_ssize_t node


cdef int heavier_first(const void* left, const void* right) noexcept nogil:
    """Orders two Ranked nodes for qsort: by falling mass, and then by number."""
    cdef const Ranked* a = <const Ranked*>left
    cdef const Ranked* b = <const Ranked*>right
    if below(a.mass, b.mass):
        return 1
    return -1 if below(b.mass, a.mass) or a.node < b.node else 1


cdef class Walker:
    """A graph's arrays, and the scratch space of one pass over it."""

    cdef Py_ssize_t nodes, experts
    cdef double keep, temper, loss_decay
    cdef const int* emits
    cdef const int* first
    cdef const int* target
    cdef const int* slot
    cdef const double* base
    cdef const double* slope
    cdef xfloat* mass       # per node, before the row
    cdef xfloat* posterior  # per node, after the row and before the arcs
    cdef xfloat* weights    # per expert
    cdef xfloat* credited   # per expert; credited[MEMORY] is the memory's
    cdef double* decayed    # the schedule of a graph whose arcs depend on the losses
    cdef double* gate       # under joining, per expert: the factor on what the hubs give it
    cdef xfloat* passed     # while sampling, per silent node: the mass that went through it
    cdef Ranked* ranked
    cdef Span span
    cdef list memory        # the graph, and then every array that a pointer leads into, to keep them alive

    def __init__(self, graph):
        self.memory = [graph]
        self.nodes, self.experts = len(graph.emits), graph.experts
        self.keep, self.temper, self.loss_decay = graph.keep, graph.temper, graph.loss_decay
        self.emits, self.first = integers(graph.emits), integers(graph.arcs.first)
        self.target, self.slot = integers(graph.arcs.target), integers(graph.arcs.slot)
        self.base, self.slope = reals(graph.arcs.base), reals(graph.arcs.slope)
        cdef Py_ssize_t n = self.nodes, k = self.experts
        self.mass = <xfloat*>self.allocate(2 * (2 * n + 3 * k + 2) + (3 * n if self.keep < 1 else 0))
        self.posterior = self.mass + n
        self.weights = self.posterior + n
        self.credited = self.weights + k + 2
        self.decayed = <double*>(self.credited + k)
        self.ranked = <Ranked*>(self.decayed + 2 * k)

    cdef double* allocate(self, Py_ssize_t count) except NULL:
        self.memory.append(np.zeros(count))
        return <double*>reals(self.memory[len(self.memory) - 1])

    cdef vec* allocate_vectors(self, Py_ssize_t count) except NULL:
        cdef double* space = self.allocate(count * LANES + 8)
        return <vec*>(space + (-<size_t>space % 64) // 8)  # so that no vector straddles two cache lines

    cdef void settle(self) noexcept nogil:
        """Readies a state that was just put in `mass`. Any silent node with mass has arcs that need no schedule."""
        cdef double no_schedule = 0
        self.find_span()
        self.drain_silent_nodes(&no_schedule)

    cdef void find_span(self) noexcept nogil:
        """Narrows `span` to the nodes from the first to the last that has mass."""
        self.span = Span(0, self.nodes)
        while self.span.high > 0 and not live(self.mass[self.span.high - 1]):
            self.span.high -= 1
        while self.span.low < self.span.high and not live(self.mass[self.span.low]):
            self.span.low += 1

    cdef inline xfloat arc(self, Py_ssize_t a, const double* schedule) noexcept nogil:
        """Returns the weight of arc a under this row of the schedule."""
        return to_xfloat(self.base[a] + self.slope[a] * schedule[self.slot[a]])

    cdef inline void send(self, Py_ssize_t node, xfloat amount, const double* schedule, Span* span) noexcept nogil:
        """Passes an amount along each of the node's arcs, and widens `span` to take in their targets."""
        cdef Py_ssize_t a, to
        cdef xfloat sent
        for a in range(self.first[node], self.first[node + 1]):
            to, sent = self.target[a], times(amount, self.arc(a, schedule))
            if self.gate and self.emits[node] == SILENT:
                sent = times(sent, to_xfloat(self.gate[to % self.experts]))
            self.mass[to] = plus(self.mass[to], sent)
            span.low, span.high = min(span.low, to), max(span.high, to + 1)

    cdef void drain_silent_nodes(self, const double* schedule) noexcept nogil:
        """Passes on all the mass of silent nodes. One sweep is enough, since arcs between them lead upwards."""
        cdef Span span = self.span
        cdef Py_ssize_t node = span.low
        while node < span.high:
            if self.emits[node] == SILENT and live(self.mass[node]):
                self.send(node, self.mass[node], schedule, &span)
                if self.passed:
                    self.passed[node] = self.mass[node]
                self.mass[node] = zero()
            node += 1
        self.span = span

    cdef xfloat weigh_experts(self) noexcept nogil:
        """Sets each expert's weight to the mass of its nodes, normalised. Returns the sum that it divided by."""
        cdef Py_ssize_t node, e
        cdef xfloat total = zero()
        for e in range(self.experts):
            self.weights[e] = zero()
        for node in range(self.span.low, self.span.high):
            e = self.emits[node]
            if e >= 0:
                self.weights[e] = plus(self.weights[e], self.mass[node])
        for e in range(self.experts):
            total = plus(total, self.weights[e])
        for e in range(self.experts):
            self.weights[e] = over(self.weights[e], total)
        return total

    cdef const double* schedule_for(self, const double* schedule, Row row, double shift) noexcept nogil:
        """Returns the schedule for this row: the one given, unless the arcs depend on the losses.

        Under loss decay, column 2e is the share exp(-loss_decay · max(0, loss)) that expert e keeps, and 2e+1 the rest.
        """
        cdef Py_ssize_t e
        cdef double loss, kept
        if self.loss_decay == 0:
            return schedule
        if not anyone_spoke(row):
            shift = 0
        for e in range(self.experts):
            loss = -(log_of(self.credited[e]) + shift)
            kept = -self.loss_decay * loss if loss > 0 else 0
            self.decayed[2 * e], self.decayed[2 * e + 1] = exp(kept), -expm1(kept)
        return self.decayed

    cdef Span step(self, xfloat mean, xfloat scale, const double* schedule) noexcept nogil:
        """Sets posterior = scale · mass · p / mean, and then mass = posterior · arcs. Returns the posterior's span."""
        cdef Span before = self.span, after = Span(self.nodes, 0)
        cdef Py_ssize_t node, e
        cdef xfloat factor = over(scale, mean)
        for e in range(self.experts):
            self.credited[e] = times(self.credited[e], factor)
        self.credited[MEMORY], self.credited[SILENT] = scale, zero()
        for node in range(before.low, before.high):
            self.posterior[node] = times(self.mass[node], self.credited[self.emits[node]])
            self.mass[node] = zero()
        if self.temper != 1:
            self.raise_posterior(before)
        if self.keep < 1:
            self.trim(before)
        for node in range(before.low, before.high):
            if live(self.posterior[node]):
                self.send(node, self.posterior[node], schedule, &after)
        self.span = after
        self.drain_silent_nodes(schedule)
        return before

    cdef void raise_posterior(self, Span span) noexcept nogil:
        """Raises the posterior to the power `temper`. Here 0⁰ is 1, except for an expert who has not joined."""
        cdef Py_ssize_t node
        for node in range(span.low, span.high):
            if live(self.posterior[node]):
                self.posterior[node] = exp_of(self.temper * log_of(self.posterior[node]))
            elif self.temper == 0 and not (self.gate and self.gate[node] == 0):
                self.posterior[node] = one()

    cdef void trim(self, Span span) noexcept nogil:
        """Keeps the fewest nodes that hold the share `keep` of the posterior, and empties the others."""
        cdef Py_ssize_t node, i, count = 0
        cdef xfloat wanted = zero(), held = zero()
        for node in range(span.low, span.high):
            if live(self.posterior[node]):
                self.ranked[count] = Ranked(self.posterior[node], node)
                wanted = plus(wanted, self.posterior[node])
                count += 1
        wanted = times(wanted, to_xfloat(self.keep))
        qsort(self.ranked, count, sizeof(Ranked), heavier_first)
        for i in range(count):
            if below(held, wanted):
                held = plus(held, self.ranked[i].mass)
            else:
                self.posterior[self.ranked[i].node] = zero()

    cdef inline xfloat expect(self, Py_ssize_t node, const double* schedule) noexcept nogil:
        """Returns the sum, over the node's arcs, of the arc's weight times what its target holds in `mass`."""
        cdef xfloat total = zero()
        cdef Py_ssize_t a
        for a in range(self.first[node], self.first[node + 1]):
            total = plus(total, times(self.mass[self.target[a]], self.arc(a, schedule)))
        return total

    cdef void step_back(self, Span before, const double* schedule, double* smoothed) noexcept nogil:
        """Turns `smoothed` from the next row's plain probabilities γ' into this row's γ. Call it after step().

        γ(s) = posterior(s) · Σ arc(s, s') · γ'(s') / mass(s').
        """
        cdef Py_ssize_t node
        for node in reversed(range(self.span.low, self.span.high)):
            if live(self.mass[node]):
                self.mass[node] = over(to_xfloat(smoothed[node]), self.mass[node])
            smoothed[node] = 0
        for node in reversed(range(self.span.low, self.span.high)):
            if self.emits[node] == SILENT:
                self.mass[node] = self.expect(node, schedule)
        for node in range(before.low, before.high):
            if live(self.posterior[node]):
                smoothed[node] = to_double(times(self.posterior[node], self.expect(node, schedule)))
