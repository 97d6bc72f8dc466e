"""Maximise the likelihoods of many pairs of columns and families, on threads."""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange
from libc.math cimport asinh, atanh, cosh, isfinite, sinh, tanh
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from .pair cimport MOST_PARAMETERS as P, PairKernel
from .pair_likelihood cimport (
    KINDS, Likelihood, Rows, Sums, box_logs, has_boxes, scratch_size, start, sum_points,
)
from .threads cimport team_size
from .vecmath cimport dot, exp, expm1, fabs, fmax, fmin, log, log1p

# The scales of a search, which are those of `_fitting.parameter`.
LINKS = ("identity", "asinh", "atanh", "log", "degrees")

cdef enum:
    IDENTITY
    ASINH
    ATANH
    LOG
    DEGREES

cdef double NUDGE = 1e-5  # the step of the differences that give the scores of boxes


cdef struct Range:
    int link
    double low
    double high
    double first  # the coordinates of those two
    double last


cdef struct Task:
    Likelihood likelihood
    const Range* ranges
    const double* counted
    double size
    double parameters[P]  # the start, and then the estimate
    double loglik
    int n_iter
    bint converged
    bint ran


cdef double to_x(int link, double p) noexcept nogil:
    if link == ASINH:
        return asinh(p)
    if link == ATANH:
        return atanh(p)
    if link == LOG:
        return log(p)
    return -log1p(2 / p) if link == DEGREES else p


cdef double from_x(const Range* r, double x, double* slope) noexcept nogil:
    cdef double p = x
    slope[0] = 1
    if r.link == ASINH:
        p = sinh(x)
        slope[0] = cosh(x)
    elif r.link == ATANH:
        p = tanh(x)
        slope[0] = (1 - p) * (1 + p)
    elif r.link == LOG:
        p = slope[0] = exp(x)
    elif r.link == DEGREES:
        p = 2 / expm1(-x)
        slope[0] = p * (p + 2) / 2
    # The link's rounding must not move an estimate off its bound, or out of range.
    return r.low if x <= r.first else r.high if x >= r.last else fmin(fmax(p, r.low), r.high)


cdef class PairRows:
    """The rows of two columns.

    `ends` holds (2, n) arrays: u and 1 - u at the lower ends, then at the upper. Rows are sorted by
    their kind of box, and `counts` has the number of each. A search uses `weights`, and reports the
    log-likelihood under `counted`. None stands for ones, and boxes need both.
    """

    cdef Rows rows
    cdef const double* counted
    cdef double size
    cdef object owners

    def __init__(self, ends, counts, const double[::1] weights, const double[::1] counted):
        cdef const double[:, ::1] end
        cdef int j, k
        self.owners = (ends, weights, counted)
        for k in range(4):
            end = ends[k]
            for j in range(2):
                if k < 2:
                    self.rows.lower[j][k] = &end[j, 0]
                else:
                    self.rows.upper[j][k - 2] = &end[j, 0]
        for k in range(KINDS):
            self.rows.starts[k + 1] = self.rows.starts[k] + counts[k]
        self.size = self.rows.starts[KINDS]
        if weights is not None:
            self.rows.weights = &weights[0]
            self.size = weights.base.sum()
        if counted is not None:
            self.counted = &counted[0]


cdef class Search:
    """A family, the link and the bounds of each parameter, and the variables that are reflected."""

    cdef PairKernel kernel
    cdef Range ranges[P]
    cdef bint flip[2]

    def __init__(self, PairKernel kernel, links, bounds, flip):
        cdef Range* r
        self.kernel = kernel
        self.flip[0], self.flip[1] = flip
        for k in range(kernel.formulas.parameters):
            r = &self.ranges[k]
            r.link = links[k]
            r.low, r.high = bounds[k]
            r.first = to_x(r.link, r.low)
            r.last = to_x(r.link, r.high)


cdef void describe(Search search, PairRows pair, Task* task) noexcept:
    cdef int j, side
    task.likelihood.f = &search.kernel.formulas
    task.likelihood.rows = pair.rows
    task.ranges = search.ranges
    task.counted = pair.counted
    task.size = pair.size
    # A reflection swaps u with 1 - u, and the two ends of an interval.
    for j in range(2):
        for side in range(2 if search.flip[j] else 0):
            task.likelihood.rows.lower[j][side] = pair.rows.upper[j][1 - side]
            task.likelihood.rows.upper[j][side] = pair.rows.lower[j][1 - side]


def maximize(tasks, int max_iter):
    """Each task is a Search, its PairRows and the parameters to start from.

    Gives the estimate of each, its log-likelihood, the iterations, and whether it converged.
    """
    cdef Py_ssize_t count = len(tasks), done = 0, stop, t
    cdef Task* work = <Task*> calloc(count + 1, sizeof(Task))
    cdef double rows
    cdef int k
    if not work:
        raise MemoryError
    try:
        for t, (search, pair, first) in enumerate(tasks):
            describe(search, pair, work + t)
            for k in range(work[t].likelihood.f.parameters):
                work[t].parameters[k] = first[k]
        while done < count:
            # Batches of a few million rows leave room for Ctrl-C.
            rows = 0
            stop = done
            while stop < count and (rows < 2e6 or stop < done + 16):
                rows += work[stop].likelihood.rows.starts[KINDS]
                stop += 1
            for t in prange(done, stop, nogil=True, schedule="dynamic",
                            num_threads=team_size(stop - done, 50 * rows / (stop - done))):
                run(work + t, max_iter)
            PyErr_CheckSignals()
            done = stop
        results = []
        for t in range(count):
            if not work[t].ran:
                raise MemoryError
            estimate = [work[t].parameters[k] for k in range(work[t].likelihood.f.parameters)]
            results.append((estimate, work[t].loglik, work[t].n_iter, work[t].converged))
        return results
    finally:
        free(work)


cdef void run(Task* task, int max_iter) noexcept nogil:
    cdef Likelihood* likelihood = &task.likelihood
    likelihood.scratch = <double*> calloc(scratch_size(likelihood.f, &likelihood.rows), 8)
    if likelihood.scratch:
        start(likelihood)
        climb(task, max_iter)
        free(likelihood.scratch)
        task.ran = True


cdef void sum_boxes(Task* task, const double* x, double* parameters, Sums* sums) noexcept nogil:
    """The scores are one-sided differences in x, towards the inside of its range."""
    cdef Likelihood* likelihood = &task.likelihood
    cdef const double* weights = likelihood.rows.weights
    cdef Py_ssize_t n = likelihood.rows.starts[KINDS], i
    cdef double* logs = box_logs(likelihood, parameters, 0)
    cdef double* scores[P]
    cdef double kept, step, unused
    cdef int j, k
    sums.value = dot(logs, weights, n)
    for j in range(likelihood.f.parameters):
        kept = parameters[j]
        step = NUDGE if x[j] + NUDGE < task.ranges[j].last else -NUDGE
        parameters[j] = from_x(task.ranges + j, x[j] + step, &unused)
        scores[j] = box_logs(likelihood, parameters, 1 + j)
        parameters[j] = kept
        for i in range(n):
            scores[j][i] = (scores[j][i] - logs[i]) / step
        sums.gradient[j] = dot(scores[j], weights, n)
        for k in range(j + 1):
            for i in range(n):
                sums.products[j][k] += weights[i] * scores[j][i] * scores[k][i]


cdef bint evaluate(Task* task, const double* x, Sums* sums) noexcept nogil:
    """Means over the rows, with derivatives in x. Returns whether they are finite."""
    cdef double parameters[P]
    cdef double slopes[P]
    cdef int p = task.likelihood.f.parameters, j, k
    cdef double total
    memset(sums, 0, sizeof(Sums))
    for j in range(p):
        parameters[j] = from_x(task.ranges + j, x[j], slopes + j)
    if has_boxes(&task.likelihood.rows):
        sum_boxes(task, x, parameters, sums)
        for j in range(p):
            slopes[j] = 1
    else:
        sum_points(&task.likelihood, parameters, sums)
    sums.value /= task.size
    total = sums.value
    for j in range(p):
        sums.gradient[j] *= slopes[j] / task.size
        total += sums.gradient[j]
        for k in range(j + 1):
            sums.products[j][k] *= slopes[j] * slopes[k] / task.size
            sums.products[k][j] = sums.products[j][k]
    return isfinite(total)


cdef void solve(int p, const double (*curvature)[P], const double* gradient, const bint* held,
                double* step) noexcept nogil:
    """The top of the quadratic model in the coordinates that are not held, by elimination."""
    cdef double a[P][P]
    cdef double factor
    cdef int i, j, k
    for i in range(p):
        step[i] = 0 if held[i] else gradient[i]
        for j in range(p):
            a[i][j] = 0 if held[i] or held[j] else curvature[i][j]
        # A ridge keeps the step finite along a direction in which the likelihood is flat.
        a[i][i] += 1e-9 * a[i][i] + 1e-14
    for k in range(p):
        for i in range(p):
            if i != k:
                factor = a[i][k] / a[k][k]
                step[i] -= factor * step[k]
                for j in range(p):
                    a[i][j] -= factor * a[k][j]
    for i in range(p):
        step[i] /= a[i][i]


cdef inline bint is_blocked(const Range* r, double x, double push) noexcept nogil:
    return (x <= r.first and push < 0) or (x >= r.last and push > 0)


cdef double direction(const Task* task, const double* x, const Sums* here,
                      const double (*curvature)[P], double* step) noexcept nogil:
    """A step that stays within the bounds. Returns the steepest slope that they leave free."""
    cdef int p = task.likelihood.f.parameters, j
    cdef bint held[P]
    cdef bint again = True
    cdef double steepest = 0
    for j in range(p):
        held[j] = is_blocked(task.ranges + j, x[j], here.gradient[j])
        if not held[j]:
            steepest = fmax(steepest, fabs(here.gradient[j]))
    while again:
        solve(p, curvature, here.gradient, held, step)
        again = False
        for j in range(p):
            if is_blocked(task.ranges + j, x[j], step[j]):
                held[j] = again = True
    return steepest


cdef double longest(const Task* task, const double* x, const double* step) noexcept nogil:
    """The share of a step that moves no coordinate by more than 1, or past its bound."""
    cdef double share = 1, room
    cdef int j
    for j in range(task.likelihood.f.parameters):
        room = task.ranges[j].last - x[j] if step[j] > 0 else x[j] - task.ranges[j].first
        if fabs(step[j]) * share > fmin(room, 1):
            share = fmin(room, 1) / fabs(step[j])
    return share


cdef inline double moved(const Range* r, double x) noexcept nogil:
    """Within rounding of a bound, a coordinate is on it."""
    return r.first if x < r.first + 1e-12 else r.last if x > r.last - 1e-12 else x


cdef void update(int p, double (*curvature)[P], const double* move, const Sums* before,
                 const Sums* after) noexcept nogil:
    """The BFGS update. Where the likelihood is convex, it lengthens the next step instead."""
    cdef double expected[P]
    cdef double change[P]
    cdef double predicted = 0, bend = 0, mix
    cdef int i, j
    for i in range(p):
        expected[i] = dot(curvature[i], move, p)
        change[i] = before.gradient[i] - after.gradient[i]
        predicted += expected[i] * move[i]
        bend += change[i] * move[i]
    if not predicted > 0:
        return
    if bend < 0.1 * predicted:  # Powell's (1978) damping
        mix = 0.9 * predicted / (predicted - bend)
        for i in range(p):
            change[i] = mix * change[i] + (1 - mix) * expected[i]
        bend = 0.1 * predicted
    for i in range(p):
        for j in range(p):
            curvature[i][j] += change[i] * change[j] / bend - expected[i] * expected[j] / predicted


cdef void climb(Task* task, int max_iter) noexcept nogil:
    """A projected quasi-Newton search, whose first curvature is the scores' outer product."""
    cdef double x[P]
    cdef double ahead[P]
    cdef double step[P]
    cdef double curvature[P][P]
    cdef Sums here, there
    cdef const Range* ranges = task.ranges
    cdef int p = task.likelihood.f.parameters, j, _
    cdef bint boxes = has_boxes(&task.likelihood.rows), rose, fresh = True
    # Twice the gain that is left in the mean log-likelihood. Differences are too noisy for less.
    cdef double tolerance = 1e-9 if boxes else 1e-13, flat = 1e-3 if boxes else 1e-5
    cdef double gain, steepest, share, fall, unused

    # A likelihood can be singular at a bound, which is therefore no place to start.
    for j in range(p):
        x[j] = to_x(ranges[j].link, fmin(fmax(task.parameters[j], ranges[j].low), ranges[j].high))
        x[j] = fmin(fmax(x[j], ranges[j].first + 1e-2), ranges[j].last - 1e-2)
    if not evaluate(task, x, &here):
        return
    curvature = here.products

    while task.n_iter < max_iter:
        task.n_iter += 1
        steepest = direction(task, x, &here, curvature, step)
        gain = dot(step, here.gradient, p)
        share = longest(task, x, step)
        if gain < tolerance and steepest < flat:
            task.converged = True
            # The last step is too short to be worth checking.
            if not boxes and dot(step, step, p) < 1e-10:
                here.value += share * gain * (1 - share / 2)
                for j in range(p):
                    x[j] = moved(ranges + j, x[j] + share * step[j])
            break

        rose = False
        for _ in range(20):
            for j in range(p):
                ahead[j] = moved(ranges + j, x[j] + share * step[j])
            if not evaluate(task, ahead, &there):
                share /= 2
                continue
            fall = here.value - there.value
            rose = fall < (0 if boxes else 1e-14 * (1 + fabs(here.value)))
            if rose or share * gain < tolerance:
                break
            # The top of the parabola through both values and the first slope.
            share *= fmax(0.1, share * gain / (2 * (share * gain + fall)))

        if rose:
            for j in range(p):
                step[j] = ahead[j] - x[j]
                x[j] = ahead[j]
            update(p, curvature, step, &here, &there)
            here = there
            fresh = False
        elif gain < 100 * tolerance or fresh:
            task.converged = steepest < 10 * flat
            break
        else:
            curvature = here.products
            fresh = True

    for j in range(p):
        task.parameters[j] = from_x(ranges + j, x[j], &unused)
    task.loglik = here.value * task.size
    if boxes:
        task.loglik = dot(box_logs(&task.likelihood, task.parameters, 0), task.counted,
                          task.likelihood.rows.starts[KINDS])
