# An xfloat is a number with an extended exponent, which cannot underflow:
# m * 2^(256 e), with m in [2^-128, 2^128) and e a whole number.
# Zero has e = -inf. Rescaling is by powers of two, so it never rounds.

ctypedef struct xfloat:
    double m
    double e

cdef extern from *:
    const double LOW "0x1p-128"
    const double HIGH "0x1p128"
    const double UP "0x1p256"
    const double DOWN "0x1p-256"
    const double LOG_UP "177.44567822334599921"
    const double DEEP "1e-300"  # a packed number below this is stored as its logarithm

cdef extern from "logarithm.h" nogil:
    void logs_of_packed(const double* packed, double* logs, Py_ssize_t count)

cdef extern from "exponential.h" nogil:
    void pack_logs(double* logs, Py_ssize_t count)


cdef inline xfloat zero() noexcept nogil:
    return xfloat(0, -INFINITY)

cdef inline xfloat one() noexcept nogil:
    return xfloat(1, 0)

cdef inline bint live(xfloat a) noexcept nogil:
    """Returns whether the number is above 0."""
    return a.e > -INFINITY

cdef inline xfloat tidy(double m, double e) noexcept nogil:
    """Makes an xfloat from a mantissa that is at most one rescaling out of range."""
    if m < LOW:
        return xfloat(m * UP, e - 1)
    if m >= HIGH:
        return xfloat(m * DOWN, e + 1)
    return xfloat(m, e)

cdef inline xfloat times(xfloat a, xfloat b) noexcept nogil:
    return tidy(a.m * b.m, a.e + b.e)

cdef inline xfloat over(xfloat a, xfloat b) noexcept nogil:
    return tidy(a.m / b.m, a.e - b.e)

cdef inline xfloat plus(xfloat a, xfloat b) noexcept nogil:
    if a.e < b.e:
        a, b = b, a
    if a.e == b.e:
        return tidy(a.m + b.m, a.e)
    if a.e == b.e + 1:
        return tidy(a.m + b.m * DOWN, a.e)
    return a

cdef inline bint below(xfloat a, xfloat b) noexcept nogil:
    return a.e < b.e or (a.e == b.e and a.m < b.m)

cdef inline xfloat split(double normal) noexcept nogil:
    """Makes an xfloat from a normal double's bits, because branches on its exponent could not be predicted."""
    cdef long long bits, e
    memcpy(&bits, &normal, 8)
    e = ((bits >> 52) - 1023 + 128) >> 8
    bits -= e * (<long long>1 << 60)
    memcpy(&normal, &bits, 8)
    return xfloat(normal, e)

cdef inline xfloat to_xfloat(double x) noexcept nogil:
    if LOW <= x < HIGH:
        return xfloat(x, 0)
    if not 0 < x < INFINITY:
        return zero()
    return split(x) if x >= DBL_MIN else times(split(x * UP), xfloat(1, -1))

cdef inline double to_double(xfloat a) noexcept nogil:
    if a.e == 0:
        return a.m
    return 0 if a.e < -5 else ldexp(a.m, 256 * <int>min(a.e, 5))

cdef inline double log_of(xfloat a) noexcept nogil:
    return log(a.m) + a.e * LOG_UP

cdef inline xfloat exp_of(double x) noexcept nogil:
    if x == -INFINITY:
        return zero()
    cdef double e = floor(x / LOG_UP + 0.5)
    # Past 2^53 the remainder is rounding noise, which must not overflow.
    return tidy(exp(min(max(x - e * LOG_UP, -LOG_UP / 2), LOG_UP / 2)), e)

cdef inline xfloat unpack(double packed) noexcept nogil:
    return exp_of(packed) if packed < 0 else to_xfloat(packed)

cdef inline double pack(xfloat a) noexcept nogil:
    cdef double x = to_double(a)
    return x if x >= DEEP or not live(a) else log_of(a)


def log_all(const double[::1] packed, double[::1] logs):
    """Writes the logarithms of packed probabilities. See arrays.py."""
    with nogil:
        logs_of_packed(&packed[0], &logs[0], packed.shape[0])


def pack_all(double[::1] logs):
    """Turns log probabilities of at most 0 into packed ones, in place. See arrays.py."""
    with nogil:
        pack_logs(&logs[0], logs.shape[0])


def xfloats(const double[::1] numbers):
    """Returns the numbers as an array of (mantissa, exponent) rows."""
    result = np.empty((numbers.shape[0], 2))
    cdef double[:, ::1] pairs = result
    cdef Py_ssize_t i
    for i in range(numbers.shape[0]):
        (<xfloat*>&pairs[i, 0])[0] = to_xfloat(numbers[i])
    return result
