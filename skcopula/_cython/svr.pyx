"""Cross-validate an epsilon-SVR on a kernel matrix with a unit diagonal.

The dual minimises b'Kb / 2 - y'b + epsilon |b|, with the b summing to 0 and within C of 0. Every
fold starts from the solution on all rows. Two methods share the work. Steps in a pair of variables
are cheap, but crawl when the kernel is nearly singular. Newton's steps in the free variables, those
at neither 0 nor C, are exact, and cheap while those are few or their Cholesky factor is at hand.
A large problem that suits neither is handed to the caller, for a start close to its solution.
"""

import numpy as np

from libc.string cimport memcpy, memmove

from .vecmath cimport INFINITY, dot, fabs, fmax, fmin, sqrt, vectorized

cdef double RIDGE = 1e-10  # only in the factor: it shortens steps, and leaves the solution alone
cdef Py_ssize_t SMALL = 160  # rows up to which Newton's method does everything
cdef Py_ssize_t LARGE = 500  # rows past which a fresh start can beat both methods


cdef struct Dual:
    Py_ssize_t n, count
    double cost, epsilon, tolerance
    const double* kernel
    const unsigned char* role  # 1 for a training row
    double* coef
    double* residual  # y - K coef
    double* rise  # residual + rise is the gain from raising a coef; -inf where it cannot rise
    double* fall
    double* sign  # of each variable in the factor, and otherwise 0
    Py_ssize_t* free
    double* factor  # upper triangular, with rows n apart
    double* first
    double* second
    double* saved


cdef inline void axpy(double* out, double a, const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] += a * x[i]


cdef inline void classify(Dual* s, Py_ssize_t i) noexcept nogil:
    cdef double b = s.coef[i]
    cdef bint active = s.role[i] == 1
    s.rise[i] = (-s.epsilon if b >= 0 else s.epsilon) if active and b < s.cost else -INFINITY
    s.fall[i] = (-s.epsilon if b > 0 else s.epsilon) if active and b > -s.cost else INFINITY


cdef inline void assign(Dual* s, Py_ssize_t i, double value) noexcept nogil:
    """A value within rounding of a bound is put on it."""
    if fabs(value) > s.cost * (1 - 1e-12):
        value = s.cost if value > 0 else -s.cost
    elif fabs(value) < 1e-13 * fmin(s.cost, 1):
        value = 0
    if value != s.coef[i]:
        axpy(s.residual, s.coef[i] - value, s.kernel + i * s.n, s.n)
    s.coef[i] = value
    classify(s, i)


cdef inline bint is_free(Dual* s, Py_ssize_t i) noexcept nogil:
    return 0 < fabs(s.coef[i]) < s.cost


cdef inline Py_ssize_t largest(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double lanes[8]
    cdef double top = -INFINITY
    cdef Py_ssize_t i, k, whole = n // 8
    for k in range(8):
        lanes[k] = -INFINITY
    for i in range(whole):
        for k in range(8):
            lanes[k] = fmax(lanes[k], x[8 * i + k])
    for i in range(8 * whole, n):
        top = fmax(top, x[i])
    for k in range(8):
        top = fmax(top, lanes[k])
    for i in range(n):
        if x[i] == top:
            return i
    return 0


cdef inline double extremes(Dual* s, Py_ssize_t* pair) noexcept nogil:
    """The best variables to raise and to lower, and the gap between their gains."""
    cdef double* first = s.first
    cdef double* second = s.second
    cdef Py_ssize_t i
    for i in range(s.n):
        first[i] = s.residual[i] + s.rise[i]
    for i in range(s.n):
        second[i] = -s.residual[i] - s.fall[i]
    pair[0] = largest(first, s.n)
    pair[1] = largest(second, s.n)
    return first[pair[0]] + second[pair[1]]


cdef inline void step_pair(Dual* s, Py_ssize_t i) noexcept nogil:
    """After `extremes`: raise i, and lower the partner that gains most (Fan et al., 2005)."""
    cdef const double* near = s.kernel + i * s.n
    cdef double top = s.first[i], gap, step
    cdef Py_ssize_t j
    for j in range(s.n):
        gap = fmax(top + s.second[j], 0)
        s.first[j] = gap * gap / fmax(2 - 2 * near[j], 1e-12)
    j = largest(s.first, s.n)
    step = (top + s.second[j]) / fmax(2 - 2 * near[j], 1e-12)
    step = fmin(step, s.cost - s.coef[i] if s.coef[i] >= 0 else -s.coef[i])
    step = fmin(step, s.cost + s.coef[j] if s.coef[j] <= 0 else s.coef[j])
    assign(s, i, s.coef[i] + step)
    assign(s, j, s.coef[j] - step)


cdef inline void solve_lower(Dual* s, double* x) noexcept nogil:
    cdef Py_ssize_t k
    cdef double* row
    for k in range(s.count):
        row = s.factor + k * s.n + k
        x[k] /= row[0]
        axpy(x + k + 1, -x[k], row + 1, s.count - k - 1)


cdef inline void append(Dual* s, Py_ssize_t i, double sign) noexcept nogil:
    cdef Py_ssize_t k, m = s.count
    for k in range(m):
        s.first[k] = s.kernel[i * s.n + s.free[k]]
    solve_lower(s, s.first)
    for k in range(m):
        s.factor[k * s.n + m] = s.first[k]
    s.factor[m * s.n + m] = sqrt(fmax(1 + RIDGE - dot(s.first, s.first, m), RIDGE))
    s.free[m] = i
    s.sign[i] = sign
    s.count = m + 1


cdef inline void remove(Dual* s, Py_ssize_t position) noexcept nogil:
    """Delete a column of the factor, and rotate its rows back into a triangle."""
    cdef Py_ssize_t k, j, start
    cdef double cosine, sine, length, a
    cdef double* upper
    cdef double* lower
    s.sign[s.free[position]] = 0
    for k in range(s.count):
        start = max(position, k - 1)
        upper = s.factor + k * s.n + start
        memmove(upper, upper + 1, 8 * (s.count - 1 - start))
    s.count -= 1
    for k in range(position, s.count):
        s.free[k] = s.free[k + 1]
        upper = s.factor + k * s.n
        lower = upper + s.n
        length = sqrt(upper[k] * upper[k] + lower[k] * lower[k])
        cosine = upper[k] / length
        sine = lower[k] / length
        for j in range(k, s.count):
            a = upper[j]
            upper[j] = cosine * a + sine * lower[j]
            lower[j] = cosine * lower[j] - sine * a


cdef inline void refactor(Dual* s) noexcept nogil:
    """Bring the factor into line with the free variables."""
    cdef Py_ssize_t i, k
    for k in range(s.count - 1, -1, -1):
        if not is_free(s, s.free[k]):
            remove(s, k)
    for i in range(s.n):
        if is_free(s, i):
            if s.sign[i] == 0:
                append(s, i, 1)
            s.sign[i] = 1 if s.coef[i] > 0 else -1


cdef inline double step_newton(Dual* s) noexcept nogil:
    """Move towards the minimum over the free variables. Gives the share of the way made."""
    cdef Py_ssize_t i, k, m = s.count, blocker = -1
    cdef double* step = s.first
    cdef double share = 1, mean = 0, room, speed
    for k in range(m):
        step[k] = s.residual[s.free[k]] - s.epsilon * s.sign[s.free[k]]
        s.second[k] = 1
    solve_lower(s, step)
    solve_lower(s, s.second)
    axpy(step, -dot(step, s.second, m) / dot(s.second, s.second, m), s.second, m)
    for k in range(m - 1, -1, -1):
        step[k] -= dot(s.factor + k * s.n + k + 1, step + k + 1, m - k - 1)
        step[k] /= s.factor[k * s.n + k]
        mean += step[k] / m
    for k in range(m):
        step[k] -= mean
        i = s.free[k]
        speed = step[k] * s.sign[i]
        room = s.cost - fabs(s.coef[i]) if speed > 0 else fabs(s.coef[i])
        if room < share * fabs(speed):
            share = room / fabs(speed)
            blocker = k
    for k in range(m):
        i = s.free[k]
        if k == blocker:
            assign(s, i, s.cost * s.sign[i] if step[k] * s.sign[i] > 0 else 0)
        else:
            assign(s, i, s.coef[i] + share * step[k])
    if blocker >= 0:
        remove(s, blocker)
    return share


cdef inline bint by_newton(Dual* s) noexcept nogil:
    cdef Py_ssize_t pair[2]
    cdef Py_ssize_t i, _
    cdef double share, level
    cdef bint stalled = False, up
    refactor(s)
    for _ in range(1000 + 100 * s.n):
        share = step_newton(s) if s.count > 1 else 1
        if share < 1:
            stalled |= share == 0
            continue
        if extremes(s, pair) <= s.tolerance:
            return True
        if stalled or s.count < 2:
            step_pair(s, pair[0])
            refactor(s)
            stalled = False
            continue
        level = s.residual[s.free[0]] - s.epsilon * s.sign[s.free[0]]
        up = s.first[pair[0]] - level > s.second[pair[1]] + level
        i = pair[0] if up else pair[1]
        if s.sign[i] == 0:
            append(s, i, 1 if s.coef[i] > 0 or (s.coef[i] == 0 and up) else -1)
        else:
            stalled = True
    return False


cdef inline Py_ssize_t count_free(Dual* s) noexcept nogil:
    cdef Py_ssize_t i, count = 0
    for i in range(s.n):
        count += is_free(s, i)
    return count


cdef inline bint by_pairs(Dual* s) noexcept nogil:
    """Gives up once it has cost about what another method would.

    It then undoes its work if that has left many more variables free, for each would cost a step.
    """
    cdef Py_ssize_t pair[2]
    cdef Py_ssize_t i, _, before = count_free(s)
    memcpy(s.saved, s.coef, 8 * s.n)
    for _ in range(10 * s.n + min(before * before // 4, 20 * s.n)):
        if extremes(s, pair) <= s.tolerance:
            return True
        step_pair(s, pair[0])
    if 0 < 2 * before < count_free(s):
        for i in range(s.n):
            assign(s, i, s.saved[i])
    return False


cdef vectorized solve(Dual* s, double* intercept, bint* converged, bint* quit) noexcept nogil:
    """From any coef: first make it feasible, moving the free variables if they suffice.

    If `quit` is set it may give up, and otherwise clears it.
    """
    cdef Py_ssize_t pair[2]
    cdef Py_ssize_t i, sweep
    cdef double excess = 0, before
    for i in range(s.n):
        assign(s, i, s.coef[i] if s.role[i] == 1 else 0)
        excess += s.coef[i]
    for sweep in range(2):
        for i in range(s.n):
            before = s.coef[i]
            if before * excess > 0 and fabs(excess) > 1e-13 * s.cost and (sweep or is_free(s, i)):
                assign(s, i, before - excess if fabs(excess) < fabs(before) else 0)
                excess += s.coef[i] - before
    if s.n <= SMALL or not by_pairs(s):
        if quit[0] and count_free(s) > s.n // 6:
            return
        converged[0] &= by_newton(s)
    quit[0] = False
    extremes(s, pair)
    intercept[0] = (s.first[pair[0]] - s.second[pair[1]]) / 2


cdef int start_again(Dual* s, object restart) except -1 with gil:
    cdef Py_ssize_t i
    cdef const double[::1] start = restart(np.array([s.role[i] == 1 for i in range(s.n)]))
    s.count = 0
    for i in range(s.n):
        s.sign[i] = 0
        assign(s, i, start[i])
    return 0


cdef int settle(Dual* s, double* intercept, bint* converged, object restart) except -1 nogil:
    cdef bint quit = s.n > LARGE
    solve(s, intercept, converged, &quit)
    if quit:
        start_again(s, restart)
        quit = False
        solve(s, intercept, converged, &quit)
    return 0


cdef inline void copy(Dual* target, Dual* source) noexcept nogil:
    cdef Py_ssize_t k, n = source.n
    memcpy(target.coef, source.coef, 8 * 5 * n)  # through to `sign`
    memcpy(target.free, source.free, sizeof(Py_ssize_t) * source.count)
    target.count = source.count
    for k in range(source.count):
        memcpy(target.factor + k * n + k, source.factor + k * n + k, 8 * (source.count - k))


def cross_validate(const double[:, ::1] kernel, const double[::1] y, double cost, double epsilon,
                   double tolerance, const double[::1] start, const unsigned char[:, ::1] roles,
                   double limit, restart):
    """Rows of `roles` are folds: 1 marks a training row and 2 a test row.

    `restart` takes a mask of the training rows, and gives a coef that is nearly their solution.

    Gives each fold's mean squared error, or infinity once their sum has passed the limit; the coef
    of all rows and then of each fold; and whether all fits converged.
    """
    cdef Py_ssize_t n = y.shape[0], folds = roles.shape[0], fold, i, tested
    cdef double[:, :, ::1] work = np.zeros((2, 8, n))
    cdef double[:, :, ::1] factors = np.empty((2, n, n))
    cdef Py_ssize_t[:, ::1] members = np.empty((2, n), dtype=np.intp)
    cdef unsigned char[::1] everyone = np.ones(n, dtype=np.uint8)
    cdef double[::1] errors = np.full(folds, np.inf)
    cdef double[:, ::1] coefs = np.empty((folds + 1, n))
    cdef Dual both[2]
    cdef Dual* s
    cdef double whole, intercept, total, spent = 0
    cdef bint converged = True, pinned = False, same
    for i in range(2):
        both[i] = Dual(n, 0, cost, epsilon, tolerance, &kernel[0, 0], &everyone[0], &work[i, 0, 0],
                       &work[i, 1, 0], &work[i, 2, 0], &work[i, 3, 0], &work[i, 4, 0],
                       &members[i, 0], &factors[i, 0, 0], &work[i, 5, 0], &work[i, 6, 0],
                       &work[i, 7, 0])
    with nogil:
        memcpy(both[0].residual, &y[0], 8 * n)
        for i in range(n):
            assign(&both[0], i, start[i])
        settle(&both[0], &whole, &converged, restart)
        memcpy(&coefs[0, 0], both[0].coef, 8 * n)
        for i in range(n):
            pinned |= is_free(&both[0], i)
        for fold in range(folds):
            # Without a support vector to lose, and with the intercept pinned, nothing changes.
            same, s, intercept = pinned, &both[0], whole
            for i in range(n):
                same &= roles[fold, i] == 1 or s.coef[i] == 0
            if not same:
                s = &both[1]
                copy(s, &both[0])
                s.role = &roles[fold, 0]
                settle(s, &intercept, &converged, restart)
            memcpy(&coefs[fold + 1, 0], s.coef, 8 * n)
            total = 0
            tested = 0
            for i in range(n):
                if roles[fold, i] == 2:
                    total = total + (s.residual[i] - intercept) ** 2
                    tested = tested + 1
            spent += total / tested
            if spent > limit:
                break
            errors[fold] = total / tested
    return errors.base, coefs.base, converged
