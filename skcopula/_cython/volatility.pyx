"""A grid filter and smoother for stochastic volatility.

The log variance is mu + g, and g lives on an even grid, of which only the window that holds weight
is visited. Further states a, such as slow factors, are normal given g, with a mean for each node and
one covariance. With e the standardised shock,

    g' = phi g + feed . a + sigma e,        a' = decay * a + loading e + noise.

Given the return, e is a mixture of normals, so each node sends a few bell curves to the next grid.
Without further states that is exact to the accuracy of the trapezoid rule.
"""

import numpy as np

from libc.string cimport memcpy, memset

from .vecmath cimport copysign, dot, exp, fabs, fmax, fmin, log, sqrt, vectorized

cdef extern from "bell.h" nogil:
    void add_bell "sk_add_bell" (double*, int, double, double, double) noexcept
    double rough_log "sk_rough_log" (double) noexcept

# The error law is tabulated at even steps of asinh(return / volatility).
TABLE_REACH = 12.0
TABLE_STEP = 0.03
cdef double REACH = TABLE_REACH, STEP = TABLE_STEP
cdef double FLOOR = 1e-290  # of a weight, so that no observation is impossible

# The rows of the work array, each over the nodes. The means of a follow them, twice.
cdef enum:
    WEIGHT, NEXT, BELL, LIKELIHOOD, RATIO, PULL, RHO, MASS, CENTER, VARIANCE, SHOCK_MEAN,
    SHOCK_VARIANCE, START, BLOCKS, VALUE, GROWTH, BEND, SHOCK, SHARE = SHOCK + 3, MEANS = SHARE + 3


cdef struct Grid:
    int size, low, high, states, n_scales, n_shocks
    bint stochastic_leverage, observed
    double mu, spacing, phi, sigma, rho, log_cutoff
    const double* feed
    const double* decay
    const double* loading
    const double* noise
    const double* scales  # of the shock: the values, then their probabilities
    const double* table  # rows of 8: log density, three values of the return's shock, their shares
    double* work
    double* covariance
    double* tilt  # how a moves with the leverage state, then the covariance of a' with g'
    double* moments  # the second moments of (1, g, a, e)


cdef inline double* row(Grid* s, int which) noexcept nogil:
    return s.work + <Py_ssize_t> which * s.size


cdef inline double node(Grid* s, int i) noexcept nogil:
    return (i - s.size // 2) * s.spacing


cdef inline double weighted(const double* w, const double* a, const double* b,
                            Grid* s) noexcept nogil:
    cdef double* product = row(s, BELL)
    cdef int i
    for i in range(s.low, s.high):
        product[i] = a[i] * b[i]
    return dot(w + s.low, product + s.low, s.high - s.low)


cdef inline void read_return(Grid* s, double y) noexcept nogil:
    """At each node, the return's log density, and the law of its normal shock."""
    cdef double* density = row(s, LIKELIHOOD)
    cdef double* shock = row(s, SHOCK)
    cdef double* share = row(s, SHARE)
    cdef const double* near
    cdef double found[8]
    cdef double h, r, f, w0, w1, w2, w3, mu = s.mu, spacing = s.spacing
    cdef int i, k, cell, middle = s.size // 2
    s.observed = y == y
    for i in range(s.low, s.high):
        h = mu + (i - middle) * spacing
        shock[i] = fmax(-1e100, fmin(1e100, y * exp(-h / 2)))
        share[i] = 1
        density[i] = -h / 2
    if not s.observed:
        for i in range(s.low, s.high):
            shock[i] = density[i] = 0
    elif s.table == NULL:
        for i in range(s.low, s.high):
            density[i] -= shock[i] * shock[i] / 2 + 0.9189385332046727  # log sqrt(2 pi)
    else:
        for i in range(s.low, s.high):
            r = log(fabs(shock[i]) + sqrt(1 + shock[i] * shock[i]))
            density[i] -= 3 * fmax(0, r - (REACH - 0.1))  # past the table, the heaviest tail
            shock[i] = (REACH + copysign(fmin(r, REACH - 0.1), shock[i])) / STEP
        for i in range(s.low, s.high):
            cell = <int> shock[i]
            f = shock[i] - cell
            near = s.table + 8 * (cell - 1)
            w0, w1 = f * (f - 1) * (f - 2) * (-1.0 / 6), (f + 1) * (f - 1) * (f - 2) * 0.5
            w2, w3 = (f + 1) * f * (f - 2) * -0.5, (f + 1) * f * (f - 1) * (1.0 / 6)
            for k in range(8):
                found[k] = w0 * near[k] + w1 * near[8 + k] + w2 * near[16 + k] + w3 * near[24 + k]
            density[i] += found[0]
            if s.n_shocks > 1:
                for k in range(3):
                    shock[k * s.size + i] = found[1 + k]
                    share[k * s.size + i] = found[4 + k]


cdef inline void update(Grid* s, double precision, double center, double* out) noexcept nogil:
    """Bayes' rule. Gives the log density, and a guess at the weight that the cutoff cost."""
    cdef double* weight = row(s, WEIGHT)
    cdef double* density = row(s, LIKELIHOOD)
    cdef double gap, top = -1e308, total = 0, lost = 0, cutoff = exp(s.log_cutoff)
    cdef int i
    for i in range(s.low, s.high if precision else s.low):
        gap = node(s, i) - center
        density[i] -= precision * gap * gap / 2
    for i in range(s.low, s.high):
        top = fmax(top, density[i])
    for i in range(s.low, s.high):
        density[i] = exp(density[i] - top)
    for i in range(s.low, s.high):
        lost += fmin(weight[i], cutoff) * density[i]
        weight[i] *= density[i]
        total += weight[i]
    out[0], out[1] = top + log(total), lost / total
    total = 1 / total
    for i in range(s.low, s.high):
        weight[i] *= total


cdef inline void trim(Grid* s) noexcept nogil:
    """Windows move by four nodes, the width of a vector."""
    cdef double* w = row(s, WEIGHT)
    cdef double cutoff = exp(s.log_cutoff)
    while s.low + 4 < s.high and w[s.low] + w[s.low + 1] + w[s.low + 2] + w[s.low + 3] < cutoff:
        s.low += 4
    while s.low + 4 < s.high and w[s.high - 1] + w[s.high - 2] + w[s.high - 3] + w[s.high - 4] < cutoff:
        s.high -= 4


cdef inline void place_bells(Grid* s, int shock, double scale, double share,
                             double spread) noexcept nogil:
    """One component of each node's transition: its mass, center and variance, in steps of the grid.

    `spread` is the variance that the further states add to g'.
    """
    cdef double phi = s.phi, sigma = s.sigma, unit = 1 / s.spacing, last = s.size - 1
    cdef int i, low = s.low, high = s.high, middle = s.size // 2
    cdef Py_ssize_t n = s.size
    cdef double* w = s.work
    for i in range(low, high):
        w[MASS * n + i] = w[WEIGHT * n + i] * w[(SHARE + shock) * n + i] * share
    for i in range(low, high):
        w[SHOCK_MEAN * n + i] = w[RHO * n + i] * w[(SHOCK + shock) * n + i] * scale
    for i in range(low, high):
        w[CENTER * n + i] = fmax(0, fmin(last, middle + phi * (i - middle) + unit * (
            w[PULL * n + i] + sigma * w[SHOCK_MEAN * n + i])))
    for i in range(low, high):
        w[SHOCK_VARIANCE * n + i] = (1 - w[RHO * n + i] * w[RHO * n + i]) * scale * scale
        # The grid cannot resolve a bell narrower than half a step.
        w[VARIANCE * n + i] = fmax(
            0.25, (spread + sigma * sigma * w[SHOCK_VARIANCE * n + i]) * unit * unit)


cdef inline void shape_bells(Grid* s, bint alike) noexcept nogil:
    """The nodes that each bell reaches, and its recurrence there. They may be alike in variance."""
    cdef double* masses = row(s, MASS)
    cdef double* centers = row(s, CENTER)
    cdef double* variances = row(s, VARIANCE)
    cdef double* starts = row(s, START)
    cdef double* blocks = row(s, BLOCKS)
    cdef double* values = row(s, VALUE)
    cdef double* growths = row(s, GROWTH)
    cdef double* bends = row(s, BEND)
    cdef double reach, gap, steep, log_cutoff = s.log_cutoff, last = s.size - 1
    cdef int i, low = s.low, high = s.high
    for i in range(low, high):
        reach = sqrt(2 * variances[i] * fmax(0, rough_log(fmax(masses[i], FLOOR)) - log_cutoff))
        starts[i] = 4 * <int> (fmax(0, centers[i] - reach + 1) * 0.25)
        blocks[i] = ((fmin(last, centers[i] + reach) - starts[i]) * 0.25 + 1) * (reach > 0)
    cdef double common = 1 / variances[low], bend = exp(-common)
    cdef double height = sqrt(common) * 0.3989422804014327  # 1 / sqrt(2 pi)
    for i in range(low, high):
        steep = common if alike else 1 / variances[i]
        gap = starts[i] - centers[i]
        values[i] = masses[i] * exp(-gap * gap * steep / 2)
        values[i] *= height if alike else sqrt(steep) * 0.3989422804014327
    for i in range(low, high):
        steep = common if alike else 1 / variances[i]
        growths[i] = exp((centers[i] - starts[i] - 0.5) * steep)
    for i in range(low, high):
        bends[i] = bend if alike else exp(-1 / variances[i])


cdef inline void send_states(Grid* s, int i, int start, int stop, double point) noexcept nogil:
    """Add node i's bell, times the mean of a' given where g' lands."""
    cdef double* bell = row(s, BELL)
    cdef double* sums
    cdef double mean, slope, center = row(s, CENTER)[i]
    cdef double unit = 1 / (row(s, VARIANCE)[i] * s.spacing)
    cdef int a, j
    for a in range(s.states):
        sums = row(s, MEANS + s.states + a)
        mean = s.decay[a] * (row(s, MEANS + a)[i] + point * s.tilt[a])
        mean += s.loading[a] * row(s, SHOCK_MEAN)[i]
        slope = (s.tilt[s.states + a] + s.loading[a] * s.sigma * row(s, SHOCK_VARIANCE)[i]) * unit
        for j in range(start, stop):
            sums[j] += bell[j] * (mean + slope * (j - center))


cdef inline void send(Grid* s, double point, bint backward, int* window) noexcept nogil:
    """Add the bells to the next weights; or, backward, sum them against the smoother's ratios."""
    cdef double* target = row(s, NEXT)
    cdef double* bell = row(s, BELL)
    cdef bint direct = s.states == 0 and not backward
    cdef int i, j, start, blocks, stop, first = window[0], last = window[1]
    for i in range(s.low, s.high):
        start, blocks = <int> row(s, START)[i], <int> row(s, BLOCKS)[i]
        stop = start + 4 * blocks
        if blocks < 1:
            continue
        first = min(first, start)
        last = max(last, stop)
        if not direct:
            memset(bell + start, 0, 32 * blocks)
        add_bell((target if direct else bell) + start, blocks, row(s, VALUE)[i],
                 row(s, GROWTH)[i], row(s, BEND)[i])
        if backward:
            target[i] += dot(bell + start, row(s, RATIO) + start, stop - start)
        elif not direct:
            for j in range(start, stop):
                target[j] += bell[j]
            send_states(s, i, start, stop, point)
    window[0], window[1] = first, last


cdef inline double prepare_states(Grid* s) noexcept nogil:
    """Start the moments, set `tilt`, and give the variance that a adds to g'."""
    cdef int a, b, i, m = s.states, width = s.states + 3
    cdef double* weight = row(s, WEIGHT)
    cdef double* g = row(s, RATIO)
    cdef double root = sqrt(fmax(s.covariance[m * m - 1], FLOOR)), spread = 0, total
    memset(s.moments, 0, 8 * width * width)
    for i in range(s.low, s.high):
        g[i] = node(s, i)
    s.moments[0], s.moments[width] = 1, dot(weight + s.low, g + s.low, s.high - s.low)
    s.moments[width + 1] = weighted(weight, g, g, s)
    for a in range(m):
        s.tilt[a] = s.covariance[a * m + m - 1] / root if s.stochastic_leverage else 0
        s.moments[(2 + a) * width] = dot(weight + s.low, row(s, MEANS + a) + s.low, s.high - s.low)
        s.moments[(2 + a) * width + 1] = weighted(weight, row(s, MEANS + a), g, s)
        for b in range(a + 1):
            total = weighted(weight, row(s, MEANS + a), row(s, MEANS + b), s)
            s.moments[(2 + a) * width + 2 + b] = total + s.covariance[a * m + b]
    for a in range(m):
        total = dot(s.covariance + a * m, s.feed, m) - s.tilt[a] * dot(s.tilt, s.feed, m)
        s.tilt[m + a] = s.decay[a] * total
        spread += s.feed[a] * total
    return fmax(spread, 0)


cdef inline void add_shock_moments(Grid* s, double point) noexcept nogil:
    cdef int a, m = s.states, count = s.high - s.low
    cdef double* last = s.moments + (m + 2) * (m + 3)
    cdef double* mass = row(s, MASS)
    cdef double* mean = row(s, SHOCK_MEAN)
    cdef double total = dot(mass + s.low, mean + s.low, count)
    last[0] += total
    last[1] += weighted(mass, mean, row(s, RATIO), s)
    for a in range(m):
        last[2 + a] += weighted(mass, mean, row(s, MEANS + a), s) + point * s.tilt[a] * total
    last[m + 2] += weighted(mass, mean, mean, s)
    last[m + 2] += dot(mass + s.low, row(s, SHOCK_VARIANCE) + s.low, count)


cdef inline void collect_states(Grid* s) noexcept nogil:
    """The new means of a, and by the law of total variance its covariance around them."""
    cdef int a, b, i, m = s.states, width = s.states + 3
    cdef double* weight = row(s, WEIGHT)
    cdef double* last = s.moments + (m + 2) * width
    cdef double total
    for a in range(m):
        for i in range(s.low, s.high):
            row(s, MEANS + a)[i] = row(s, MEANS + m + a)[i] / weight[i]
        memset(row(s, MEANS + m + a) + s.low, 0, 8 * (s.high - s.low))
        for b in range(a + 1):
            total = s.decay[a] * (s.decay[b] * s.moments[(2 + a) * width + 2 + b]
                                  + s.loading[b] * last[2 + a])
            total += s.loading[a] * (s.decay[b] * last[2 + b] + s.loading[b] * last[m + 2])
            total += s.noise[a * m + b] - weighted(weight, row(s, MEANS + a), row(s, MEANS + b), s)
            s.covariance[a * m + b] = s.covariance[b * m + a] = total


cdef inline void transition(Grid* s, bint backward, int* window) noexcept nogil:
    """Visit each component of the shock. The leverage state takes Gauss and Hermite's 3 points."""
    cdef double* pull = row(s, PULL)
    cdef double* rho = row(s, RHO)
    cdef double spread = prepare_states(s) if s.states else 0, point, share, odds
    cdef int a, i, k, shock, side, sides = s.stochastic_leverage
    window[0], window[1] = s.size, 0
    for side in range(-sides, sides + 1):
        point = side * sqrt(3.0)
        share = (1.0 if side else 4.0) / 6 if sides else 1
        for i in range(s.low, s.high):
            pull[i] = 0
            rho[i] = s.rho * s.observed
        for a in range(s.states):
            for i in range(s.low, s.high):
                pull[i] += s.feed[a] * (row(s, MEANS + a)[i] + point * s.tilt[a])
        if sides and s.observed:
            for i in range(s.low, s.high):
                odds = exp(row(s, MEANS + s.states - 1)[i] + point * s.tilt[s.states - 1])
                rho[i] = 1 - 2 / (1 + odds * (1 + s.rho) / (1 - s.rho))
        for shock in range(s.n_shocks if s.observed else 1):
            for k in range(s.n_scales):
                place_bells(s, shock, s.scales[k], share * s.scales[s.n_scales + k], spread)
                if sides:
                    shape_bells(s, False)
                else:
                    shape_bells(s, True)
                send(s, point, backward, window)
                if s.states:
                    add_shock_moments(s, point)


cdef vectorized step(Grid* s, const double* data, double* out, double* filtered) noexcept nogil:
    cdef int i
    cdef int window[2]
    s.log_cutoff = -data[3]
    read_return(s, data[0])
    update(s, data[1], data[2], out)
    if filtered != NULL:
        memcpy(filtered, row(s, WEIGHT) + s.low, 8 * (s.high - s.low))
    trim(s)
    transition(s, False, window)
    if window[0] < window[1]:
        s.low, s.high = window[0], window[1]
    for i in range(s.low, s.high):
        row(s, WEIGHT)[i] = fmax(row(s, NEXT)[i], FLOOR)
    memset(row(s, NEXT) + s.low, 0, 8 * (s.high - s.low))
    if s.states:
        collect_states(s)


cdef vectorized step_back(Grid* s, const double* data) noexcept nogil:
    cdef int window[2]
    s.log_cutoff = -data[3]
    trim(s)
    read_return(s, data[0])
    transition(s, True, window)


cdef class Filter:
    """Holds the law of the states before the next row.

    Rows of data are: the return, or NaN; the precision and the center of what realized measures say
    of g; and the depth, at most 400, for which weights below exp(-depth) are dropped.
    """

    cdef Grid s
    cdef object arrays, work, covariance

    def __init__(self, int size, double spacing, double mu, double phi, double sigma, double rho,
                 const double[:, ::1] states, const double[:, ::1] noise, bint stochastic_leverage,
                 const double[:, ::1] scales, const double[:, ::1] table):
        """`size` is a multiple of 4. `states` has the rows feed, decay and loading."""
        cdef int m = states.shape[1]
        cdef double[:, ::1] work = np.zeros((MEANS + 2 * m, size))
        cdef double[::1] small = np.zeros(m * m + 2 * m + (m + 3) ** 2)
        self.arrays = states, noise, scales, table
        self.work = work.base
        self.covariance = small.base[: m * m]
        self.s.size = size
        self.s.spacing = spacing
        self.s.states = m
        self.s.mu = mu
        self.s.phi = phi
        self.s.sigma = sigma
        self.s.rho = rho
        self.s.stochastic_leverage = stochastic_leverage
        self.s.work = &work[0, 0]
        self.s.scales = &scales[0, 0]
        self.s.n_scales = scales.shape[1]
        self.s.table = &table[0, 0] if table.shape[0] else NULL
        self.s.n_shocks = 1
        if table.shape[0] and (rho != 0 or stochastic_leverage):
            self.s.n_shocks = 3 if table[0, 6] else 2
        if m:
            self.s.feed = &states[0, 0]
            self.s.decay = &states[1, 0]
            self.s.loading = &states[2, 0]
            self.s.noise = &noise[0, 0]
        self.s.covariance = &small[0]
        self.s.tilt = &small[m * m]
        self.s.moments = &small[m * m + 2 * m]

    @property
    def state(self):
        """The first node of the window, its weights, the means of a there, and its covariance."""
        window = self.work[:, self.s.low : self.s.high]
        means = window[MEANS : MEANS + self.s.states]
        return self.s.low, window[WEIGHT].copy(), means.copy(), self.covariance.copy()

    @state.setter
    def state(self, state):
        low, weights, means, covariance = state
        window = self.work[:, low : low + len(weights)]
        window[WEIGHT], window[MEANS : MEANS + self.s.states] = np.maximum(weights, FLOOR), means
        self.covariance[:] = covariance
        self.s.low, self.s.high = low, low + len(weights)

    def run(self, const double[:, ::1] data):
        """For each row, the log density and a guess at the posterior weight that was dropped."""
        result = np.empty((data.shape[0], 2))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t t
        with nogil:
            for t in range(data.shape[0]):
                step(&self.s, &data[t, 0], &out[t, 0], NULL)
        return result

    def record(self, const double[:, ::1] data, Py_ssize_t capacity):
        """Run over as many rows as fit in about `capacity` nodes.

        Gives each row's window; the predicted and the filtered weights of all windows, end to end;
        and with further states, the lower triangle of the filtered second moments of (1, g, a, e).
        """
        cdef Py_ssize_t width = self.s.states + 3 if self.s.states else 0, t = 0, used = 0
        cdef Py_ssize_t most = min(data.shape[0], 1 + capacity // (4 + width * width))
        cdef Py_ssize_t[:, ::1] windows = np.empty((most, 2), dtype=np.intp)
        cdef double[:, ::1] weights = np.empty((2, capacity + self.s.size))
        cdef double[:, :, ::1] moments = np.empty((most, width, width))
        cdef double out[2]
        with nogil:
            while t < most and used <= capacity:
                windows[t, 0], windows[t, 1] = self.s.low, self.s.high
                memcpy(&weights[0, used], row(&self.s, WEIGHT) + self.s.low,
                       8 * (self.s.high - self.s.low))
                step(&self.s, &data[t, 0], out, &weights[1, used])
                if width:
                    memcpy(&moments[t, 0, 0], self.s.moments, 8 * width * width)
                used += windows[t, 1] - windows[t, 0]
                t += 1
        return windows.base[:t], weights.base[:, :used].copy(), moments.base[:t]

    def predict(self, const double[:, ::1] data, Py_ssize_t capacity, double floor):
        """Run over as many rows as fit in about `capacity` nodes.

        Gives each row's window, without the ends whose weights are below `floor`; the predicted
        weights of all windows, end to end; and each row's log density.
        """
        cdef Py_ssize_t t = 0, used = 0, most = min(data.shape[0], 1 + capacity)
        cdef Py_ssize_t[:, ::1] windows = np.empty((most, 2), dtype=np.intp)
        cdef double[::1] weights = np.empty(capacity + self.s.size), logs = np.empty(most)
        cdef double* weight = row(&self.s, WEIGHT)
        cdef double out[2]
        cdef int low, high
        with nogil:
            while t < most and used <= capacity:
                low, high = self.s.low, self.s.high
                while low + 1 < high and weight[low] < floor:
                    low += 1
                while low + 1 < high and weight[high - 1] < floor:
                    high -= 1
                windows[t, 0], windows[t, 1] = low, high
                memcpy(&weights[used], weight + low, 8 * (high - low))
                step(&self.s, &data[t, 0], out, NULL)
                logs[t] = out[0]
                used += high - low
                t += 1
        return windows.base[:t], weights.base[:used], logs.base[:t]

    def branch(self, const Py_ssize_t[:, ::1] windows, const double[:, ::1] nodes,
               const double[:, ::1] covariances, const double[:, ::1] data):
        """Move many filters on, each by its own row of data. Gives their states as they came.

        `nodes` has the weights and then the means of a, over all windows end to end.
        """
        cdef Grid* s = &self.s
        cdef Py_ssize_t k, a, count, read = 0, used = 0, square = s.states * s.states
        cdef Py_ssize_t[:, ::1] moved = np.empty((data.shape[0], 2), dtype=np.intp)
        cdef double[:, ::1] ahead = np.empty((1 + s.states, 2 * nodes.shape[1] + s.size))
        cdef double[:, ::1] spread = np.empty((data.shape[0], square))
        cdef double out[2]
        with nogil:
            for k in range(data.shape[0]):
                s.low, s.high = windows[k, 0], windows[k, 1]
                count = s.high - s.low
                for a in range(1 + s.states):
                    memcpy(row(s, MEANS + a - 1 if a else WEIGHT) + s.low, &nodes[a, read], 8 * count)
                for a in range(square):
                    s.covariance[a] = covariances[k, a]
                read += count

                step(s, &data[k, 0], out, NULL)

                count = s.high - s.low
                if used + count > ahead.shape[1]:
                    with gil:
                        ahead = np.hstack([ahead.base, ahead.base])
                moved[k, 0], moved[k, 1] = s.low, s.high
                for a in range(1 + s.states):
                    memcpy(&ahead[a, used], row(s, MEANS + a - 1 if a else WEIGHT) + s.low, 8 * count)
                for a in range(square):
                    spread[k, a] = s.covariance[a]
                used += count
        return moved.base, ahead.base[:, :used].copy(), spread.base

    def smooth(self, const double[:, ::1] data, const Py_ssize_t[:, ::1] windows,
               const double[:, ::1] weights, const double[::1] uniforms=None):
        """Smoothed weights from a record of all rows; only without further states.

        With uniforms, each row's weight is all on one node, and those nodes are a drawn path.
        """
        result = np.zeros(weights.shape[1])
        cdef double[::1] smoothed = result
        cdef Grid* s = &self.s
        cdef double* here = row(s, NEXT)
        cdef double* ratio = row(s, RATIO)
        cdef Py_ssize_t t, i, low, count, last = data.shape[0] - 1, at = weights.shape[1]
        cdef double total, below
        cdef bint draw = uniforms is not None
        with nogil:
            for t in range(last, -1, -1):
                low = windows[t, 0]
                count = windows[t, 1] - windows[t, 0]
                at -= count
                s.low, s.high = low, low + count
                memcpy((here if t == last else row(s, WEIGHT)) + low, &weights[1, at], 8 * count)
                if t < last:
                    step_back(s, &data[t, 0])
                    memset(ratio + windows[t + 1, 0], 0, 8 * (windows[t + 1, 1] - windows[t + 1, 0]))
                total = below = 0
                for i in range(count):
                    total += here[low + i]
                for i in range(count):
                    if not draw:
                        smoothed[at + i] = here[low + i] / total
                    elif below <= uniforms[t] * total < below + here[low + i]:
                        smoothed[at + i] = 1
                    below += here[low + i]
                    here[low + i] = 0
                    ratio[low + i] = smoothed[at + i] / weights[0, at + i]
            memset(ratio, 0, 8 * s.size)
        return result
