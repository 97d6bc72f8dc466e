"""Cross-validate a support vector machine on a kernel matrix with a unit diagonal.

The dual minimises b'Kb / 2 - y'b + epsilon |b|, with the b summing to 0 and each within its
bounds. Those of an SVR are -C and C, times the row's weight. A classifier has y = 1 or -1, an
epsilon of 0, and a bound of 0 on the side away from y.

Every fold starts from the solution on all rows. Two methods share the work. Steps in a pair of
variables are cheap, but crawl when the kernel is nearly singular. Newton's steps in the free
variables, those at neither 0 nor a bound, are exact, and cheap while those are few or their
Cholesky factor is at hand. A large problem that suits neither is handed to the caller, for a start
close to its solution.
"""

import numpy as np

from libc.string cimport memcpy, memmove

from .vecmath cimport INFINITY, copysign, dot, fabs, fmax, fmin, sqrt, vectorized

cdef double RIDGE = 1e-10  # only in the factor: it shortens steps, and leaves the solution alone
cdef Py_ssize_t SMALL = 160  # rows up to which Newton's method does everything
cdef Py_ssize_t LARGE = 500  # rows past which a fresh start can beat both methods
cdef Py_ssize_t FEW = 80  # free variables up to which their factor is cheap
cdef Py_ssize_t TRIAL = 12  # folds before their errors are used to predict the rest


cdef struct Dual:
    Py_ssize_t n, count
    double cost  # the widest bound
    double epsilon, tolerance
    const double* kernel
    const double* above  # how far each coef may rise above 0
    const double* below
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


cdef inline double bound(Dual* s, Py_ssize_t i, double sign) noexcept nogil:
    return s.above[i] if sign > 0 else s.below[i]


cdef inline double side(Dual* s, Py_ssize_t i, bint rising) noexcept nogil:
    """The sign that a coef has once it moves."""
    return 1 if s.coef[i] > 0 or (s.coef[i] == 0 and rising) else -1


cdef inline void classify(Dual* s, Py_ssize_t i) noexcept nogil:
    cdef double b = s.coef[i]
    cdef bint active = s.role[i] == 1
    s.rise[i] = (-s.epsilon if b >= 0 else s.epsilon) if active and b < s.above[i] else -INFINITY
    s.fall[i] = (-s.epsilon if b > 0 else s.epsilon) if active and b > -s.below[i] else INFINITY


cdef inline void assign(Dual* s, Py_ssize_t i, double value) noexcept nogil:
    """A value within rounding of a bound is put on it."""
    cdef double most = bound(s, i, value)
    if fabs(value) > most * (1 - 1e-12):
        value = copysign(most, value)
    elif fabs(value) < 1e-13 * fmin(most, 1):
        value = 0
    if value != s.coef[i]:
        axpy(s.residual, s.coef[i] - value, s.kernel + i * s.n, s.n)
    s.coef[i] = value
    classify(s, i)


cdef inline bint is_free(Dual* s, Py_ssize_t i) noexcept nogil:
    return (s.coef[i] != 0) & (s.coef[i] < s.above[i]) & (s.coef[i] > -s.below[i])


cdef inline Py_ssize_t largest(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double lanes[8]
    cdef double top = -INFINITY
    cdef Py_ssize_t whole = n // 8
    cdef Py_ssize_t i, k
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
    cdef double top = s.first[i]
    cdef double gap, step
    cdef Py_ssize_t j
    for j in range(s.n):
        gap = fmax(top + s.second[j], 0)
        s.first[j] = gap * gap / fmax(2 - 2 * near[j], 1e-12)
    j = largest(s.first, s.n)
    step = (top + s.second[j]) / fmax(2 - 2 * near[j], 1e-12)
    step = fmin(step, s.above[i] - s.coef[i] if s.coef[i] >= 0 else -s.coef[i])
    step = fmin(step, s.below[j] + s.coef[j] if s.coef[j] <= 0 else s.coef[j])
    assign(s, i, s.coef[i] + step)
    assign(s, j, s.coef[j] - step)


cdef inline void solve_lower(Dual* s, double* x) noexcept nogil:
    cdef Py_ssize_t k
    cdef double* row
    for k in range(s.count):
        row = s.factor + k * s.n + k
        x[k] /= row[0]
        axpy(x + k + 1, -x[k], row + 1, s.count - k - 1)


cdef inline void solve_upper(Dual* s, double* x) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(s.count - 1, -1, -1):
        x[k] -= dot(s.factor + k * s.n + k + 1, x + k + 1, s.count - k - 1)
        x[k] /= s.factor[k * s.n + k]


cdef inline void append(Dual* s, Py_ssize_t i, double sign) noexcept nogil:
    cdef Py_ssize_t m = s.count
    cdef Py_ssize_t k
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
    cdef Py_ssize_t m = s.count
    cdef Py_ssize_t blocker = -1
    cdef Py_ssize_t i, k
    cdef double* step = s.first
    cdef double share = 1
    cdef double mean = 0
    cdef double room, speed
    for k in range(m):
        step[k] = s.residual[s.free[k]] - s.epsilon * s.sign[s.free[k]]
        s.second[k] = 1
    # Solve K step = gradient - multiplier, with the multiplier that keeps the sum at 0.
    solve_lower(s, step)
    solve_lower(s, s.second)
    axpy(step, -dot(step, s.second, m) / dot(s.second, s.second, m), s.second, m)
    solve_upper(s, step)
    for k in range(m):
        mean += step[k] / m
    for k in range(m):
        step[k] -= mean
        i = s.free[k]
        speed = step[k] * s.sign[i]
        room = bound(s, i, s.sign[i]) - fabs(s.coef[i]) if speed > 0 else fabs(s.coef[i])
        if room < share * fabs(speed):
            share = room / fabs(speed)
            blocker = k
    for k in range(m):
        i = s.free[k]
        if k == blocker:
            assign(s, i, s.sign[i] * bound(s, i, s.sign[i]) if step[k] * s.sign[i] > 0 else 0)
        else:
            assign(s, i, s.coef[i] + share * step[k])
    if blocker >= 0:
        remove(s, blocker)
    return share


cdef inline bint by_newton(Dual* s) noexcept nogil:
    cdef Py_ssize_t pair[2]
    cdef Py_ssize_t i, _
    cdef double share, level
    cdef bint stalled = False
    cdef bint up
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
        # At the minimum over the free variables, free the one that breaks its condition most.
        level = s.residual[s.free[0]] - s.epsilon * s.sign[s.free[0]]
        up = s.first[pair[0]] - level > s.second[pair[1]] + level
        i = pair[0] if up else pair[1]
        if s.sign[i] == 0:
            append(s, i, side(s, i, up))
        else:
            stalled = True
    return False


cdef inline Py_ssize_t count_free(Dual* s) noexcept nogil:
    cdef Py_ssize_t count = 0
    cdef Py_ssize_t i
    for i in range(s.n):
        count += is_free(s, i)
    return count


cdef inline bint by_pairs(Dual* s) noexcept nogil:
    """Gives up once it has cost about what another method would.

    It then undoes its work if that has left many more variables free, for each would cost a step.
    """
    cdef Py_ssize_t pair[2]
    cdef Py_ssize_t before = count_free(s)
    cdef Py_ssize_t i, _
    memcpy(s.saved, s.coef, 8 * s.n)
    for _ in range(10 * s.n + min(before * before // 4, 20 * s.n)):
        if extremes(s, pair) <= s.tolerance:
            return True
        step_pair(s, pair[0])
    if 0 < 2 * before < count_free(s):
        for i in range(s.n):
            assign(s, i, s.saved[i])
    return False


cdef inline void combine(Dual* s, const double* amounts, double* out) noexcept nogil:
    """Subtract these amounts of the free variables' kernel rows, four rows at a time."""
    cdef const double* rows[4]
    cdef double a[4]
    cdef Py_ssize_t i, k, block
    for block in range(s.count // 4):
        for k in range(4):
            rows[k] = s.kernel + s.free[4 * block + k] * s.n
            a[k] = amounts[4 * block + k]
        for i in range(s.n):
            out[i] -= a[0] * rows[0][i] + a[1] * rows[1][i] + a[2] * rows[2][i] + a[3] * rows[3][i]
    for k in range(s.count - s.count % 4, s.count):
        axpy(out, -amounts[k], s.kernel + s.free[k] * s.n, s.n)


cdef inline Py_ssize_t first_to_enter(Dual* s, const double* change, double level,
                                      double drift) noexcept nogil:
    """The row whose residual reaches the edge of the tube first. `second` holds 1 / each time."""
    cdef double* urgency = s.second
    cdef const double* residual = s.residual
    cdef const double* rise = s.rise
    cdef const double* fall = s.fall
    cdef double speed, above, below
    cdef Py_ssize_t i
    for i in range(s.n):
        speed = change[i] - drift
        above = level - residual[i] - rise[i]
        below = residual[i] + fall[i] - level
        urgency[i] = fabs(speed) / fmax(above if speed > 0 else below, 1e-10)
    for i in range(s.count):
        urgency[s.free[i]] = 0
    return largest(urgency, s.n)


cdef vectorized unlearn(Dual* s, Py_ssize_t row, double level) noexcept nogil:
    """From a factored solution with this intercept, take one row's coef down to 0.

    The solution is piecewise linear on the way (Cauwenberghs and Poggio, 2001), with a corner
    wherever a variable is freed or bound. This may stop short: `solve` finishes and checks it.
    """
    cdef double* step = s.first
    cdef double* change = s.saved
    cdef const double* near = s.kernel + row * s.n
    cdef double left, drift, share, room, speed
    cdef Py_ssize_t i, k, blocker, entrant, _
    classify(s, row)
    for k in range(s.count):
        if s.free[k] == row:
            remove(s, k)
            break
    for _ in range(s.n):
        left = s.coef[row]
        if s.count == 0 or left == 0:
            return
        # The free variables take up the row's coef, while their residuals stay on the tube's edge.
        for k in range(s.count):
            step[k] = left * near[s.free[k]]
            s.second[k] = 1
        solve_lower(s, step)
        solve_lower(s, s.second)
        drift = (dot(step, s.second, s.count) - left) / dot(s.second, s.second, s.count)
        axpy(step, -drift, s.second, s.count)
        solve_upper(s, step)
        for i in range(s.n):
            change[i] = left * near[i]
        combine(s, step, change)

        # Go as far as the next corner.
        entrant = first_to_enter(s, change, level, drift)
        share = 1 / fmax(s.second[entrant], 1)
        blocker = -1
        for k in range(s.count):
            i = s.free[k]
            speed = step[k] * s.sign[i]
            room = bound(s, i, s.sign[i]) - fabs(s.coef[i]) if speed > 0 else fabs(s.coef[i])
            if room < share * fabs(speed):
                share = room / fabs(speed)
                blocker = k
        for k in range(s.count):
            s.coef[s.free[k]] += share * step[k]
        s.coef[row] = left * (1 - share)
        axpy(s.residual, share, change, s.n)
        level += share * drift

        if blocker >= 0:
            i = s.free[blocker]
            s.coef[i] = s.sign[i] * bound(s, i, s.sign[i]) if step[blocker] * s.sign[i] > 0 else 0
            classify(s, i)
            remove(s, blocker)
        elif share < 1:
            append(s, entrant, side(s, entrant, change[entrant] > drift))


cdef inline void make_feasible(Dual* s) noexcept nogil:
    """Clear the rows that do not train, and restore a sum of 0, by the free variables if it can."""
    cdef Py_ssize_t i, sweep
    cdef double excess = 0
    cdef double before
    for i in range(s.n):
        assign(s, i, s.coef[i] if s.role[i] == 1 else 0)
        excess += s.coef[i]
    for sweep in range(2):
        for i in range(s.n):
            if fabs(excess) <= 1e-13 * s.cost:
                return
            before = s.coef[i]
            if before * excess > 0 and (sweep or is_free(s, i)):
                assign(s, i, before - excess if fabs(excess) < fabs(before) else 0)
                excess += s.coef[i] - before


cdef vectorized solve(Dual* s, bint close, double* intercept, bint* converged,
                      bint* quit) noexcept nogil:
    """From any coef, which `close` declares to be nearly the solution.

    If `quit` is set it may give up, and otherwise clears it.
    """
    cdef Py_ssize_t pair[2]
    cdef double highest, lowest
    make_feasible(s)
    if close:
        if extremes(s, pair) > s.tolerance:
            converged[0] &= by_newton(s)
    elif s.n <= SMALL or (s.n <= LARGE and 0 < count_free(s) <= FEW) or not by_pairs(s):
        if quit[0] and count_free(s) > s.n // 6:
            return
        converged[0] &= by_newton(s)
    quit[0] = False
    extremes(s, pair)
    lowest = s.first[pair[0]]
    highest = -s.second[pair[1]]
    # Training rows of one class bound the intercept on one side only.
    if lowest == -INFINITY:
        lowest = highest
    if highest == INFINITY:
        highest = lowest
    intercept[0] = (lowest + highest) / 2


cdef vectorized factorize(Dual* s) noexcept nogil:
    refactor(s)


cdef int start_again(Dual* s, object restart) except -1 with gil:
    cdef Py_ssize_t i
    cdef const double[::1] start = restart(np.array([s.role[i] == 1 for i in range(s.n)]))
    s.count = 0
    for i in range(s.n):
        s.sign[i] = 0
        assign(s, i, start[i])
    return 0


cdef int settle(Dual* s, bint close, double* intercept, bint* converged,
                object restart) except -1 nogil:
    cdef bint quit = s.n > LARGE
    solve(s, close, intercept, converged, &quit)
    if quit:
        start_again(s, restart)
        quit = False
        solve(s, False, intercept, converged, &quit)
    return 0


cdef inline void copy(Dual* target, Dual* source) noexcept nogil:
    cdef Py_ssize_t k
    cdef Py_ssize_t n = source.n
    memcpy(target.coef, source.coef, 8 * 5 * n)  # through to `sign`
    memcpy(target.free, source.free, sizeof(Py_ssize_t) * source.count)
    target.count = source.count
    for k in range(source.count):
        memcpy(target.factor + k * n + k, source.factor + k * n + k, 8 * (source.count - k))


cdef inline double shortfall(Dual* s, Py_ssize_t i, double intercept) noexcept nogil:
    """The size of a row's residual. A score beyond its class's margin falls short by nothing."""
    cdef double residual = s.residual[i] - intercept
    return fabs(residual) if bound(s, i, residual) > 0 else 0


def cross_validate(const double[:, ::1] kernel, const double[::1] y, const double[:, ::1] bounds,
                   double epsilon, double tolerance, const double[::1] start,
                   const unsigned char[:, ::1] roles, const Py_ssize_t[::1] left_out,
                   const double[::1] weights, double limit, double doubt, restart):
    """Fit all rows, and then each fold, until the sum of their errors is sure to pass the limit.

    `bounds` holds how far each coef may rise above 0, and then how far it may fall below. Rows of
    `roles` are folds: 1 marks a training row and 2 a test row. `left_out` is empty, or for
    leave-one-out lists the row of each fold, in a random order. Then "sure" means by `doubt`
    standard errors. `restart` takes a mask of the training rows, and gives a coef that is nearly
    their solution.

    Gives each fold's mean of weighted squared errors, which is infinite if it was not reached; each
    row's sum of squared errors; the coef, intercept and training error on all rows; an estimate of
    the folds' mean error, infinite if none was reached; and whether all fits converged.
    """
    cdef Py_ssize_t n = y.shape[0]
    cdef Py_ssize_t folds = roles.shape[0]
    cdef double[:, :, ::1] work = np.zeros((2, 8, n))
    cdef double[:, :, ::1] factors = np.empty((2, n, n))
    cdef Py_ssize_t[:, ::1] members = np.empty((2, n), dtype=np.intp)
    cdef unsigned char[::1] everyone = np.ones(n, dtype=np.uint8)
    cdef double[::1] errors = np.full(folds, np.inf)
    cdef double[::1] floors = np.zeros(folds)
    cdef double[::1] losses = np.zeros(n)
    cdef Dual both[2]
    cdef Dual* s
    cdef Py_ssize_t fold, i, tested, free, done, waiting
    cdef double whole, intercept, total, square, mean, variance, likely
    cdef double cost = 0
    cdef double training = 0
    cdef double floor = 0
    cdef double excess = 0  # of the errors over their floors
    cdef double excess_squares = 0
    cdef double estimate = INFINITY
    cdef bint converged = True
    cdef bint single = left_out.shape[0] > 0
    cdef bint same, walk
    for i in range(n):
        cost = fmax(cost, fmax(bounds[0, i], bounds[1, i]))
    for i in range(2):
        both[i] = Dual(n, 0, cost, epsilon, tolerance, &kernel[0, 0], &bounds[0, 0], &bounds[1, 0],
                       &everyone[0], &work[i, 0, 0], &work[i, 1, 0], &work[i, 2, 0], &work[i, 3, 0],
                       &work[i, 4, 0], &members[i, 0], &factors[i, 0, 0], &work[i, 5, 0],
                       &work[i, 6, 0], &work[i, 7, 0])
    with nogil:
        memcpy(both[0].residual, &y[0], 8 * n)
        for i in range(n):
            assign(&both[0], i, start[i])
        settle(&both[0], False, &whole, &converged, restart)
        free = count_free(&both[0])
        for i in range(n):
            training += weights[i] * shortfall(&both[0], i, whole) ** 2 / n

        # Leaving a row out cannot bring the fit closer to it, so its residual is a floor.
        for fold in range(left_out.shape[0]):
            i = left_out[fold]
            if free or both[0].coef[i] != 0:
                square = fmax(shortfall(&both[0], i, whole) - 4 * tolerance, 0) ** 2
                floors[fold] = weights[i] * square
                floor += floors[fold]

        walk = False
        for fold in range(folds if floor <= limit else 0):
            # A large factor is worth making only for a point that survives its first folds.
            if single and free and not walk and (free <= FEW or both[0].count or fold == TRIAL):
                factorize(&both[0])
                walk = True
            # Without a support vector to lose, and with the intercept pinned, nothing changes.
            s = &both[0]
            intercept = whole
            same = free > 0
            for i in range(n):
                same &= (roles[fold, i] == 1) | (s.coef[i] == 0)
            if not same:
                s = &both[1]
                copy(s, &both[0])
                s.role = &roles[fold, 0]
                if walk:
                    unlearn(s, left_out[fold], whole)
                settle(s, walk, &intercept, &converged, restart)

            total = 0
            tested = 0
            for i in range(n):
                if roles[fold, i] == 2:
                    square = shortfall(s, i, intercept) ** 2
                    losses[i] += square
                    total += weights[i] * square
                    tested += 1
            excess += total / tested - floors[fold]
            excess_squares += (total / tested - floors[fold]) ** 2

            # The folds so far are a random sample, which predicts the excess of those that wait.
            done = fold + 1
            waiting = folds - done
            mean = excess / done
            estimate = floor / folds + mean
            likely = 0
            if single and done >= TRIAL and waiting and doubt < INFINITY:
                variance = fmax(excess_squares - done * mean * mean, 0) / (done - 1)
                likely = waiting * mean - doubt * sqrt(variance * waiting * folds / done)
            if floor + excess + fmax(likely, 0) > limit:
                break
            errors[fold] = total / tested
    return errors.base, losses.base, np.array(work[0, 0]), whole, training, estimate, converged
