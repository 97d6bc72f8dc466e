# The normal cdf and its inverse, free of branches so that loops over them vectorise. Each rational
# function is a least-squares fit to 90-digit values, with a relative error under 4e-16.

from .vecmath cimport copysign, exp, fabs, fmax, fmin, log, sqrt


cdef inline double scaled_tail(double x) noexcept nogil:
    """P(Z > x) exp(x^2 / 2), for x >= 0."""
    cdef double t = fmin(x, 1e20), above, below
    above = 0.4999999999999999 + t * (0.7985291635494145 + t * (0.6288284105875929 + t * (
        0.3145036307696817 + t * (0.10914605334406004 + t * (0.027168108247670117 + t * (
            0.004853782740228327 + t * (0.0006028435976136269 + t * (
                4.766691430496616e-05 + t * 1.8609383241581842e-06))))))))
    below = 1 + t * (2.3949428879016446 + t * (2.668544775438053 + t * (1.8266880139713289 + t * (
        0.8534685342529583 + t * (0.28551624413676746 + t * (0.06960212378887937 + t * (
            0.012286112290135338 + t * (0.0015157694875842656 + t * (
                0.00011948323516122064 + t * 4.6646806206793645e-06)))))))))
    return above / below


cdef inline double smaller_tail(double x) noexcept nogil:
    """P(Z > |x|)."""
    return scaled_tail(fabs(x)) * exp(-0.5 * x * x)


cdef inline double ndtr(double x) noexcept nogil:
    cdef double tail = smaller_tail(x)
    return 1 - tail if x > 0 else tail


cdef inline double log_ndtr(double x) noexcept nogil:
    cdef double scaled = scaled_tail(fabs(x)), exponent = -0.5 * x * x
    cdef double tail = scaled * exp(exponent), rest = 1 - tail
    # One logarithm serves both sides. On the right, the last term restores what 1 - tail lost.
    cdef double extra = ((1 - rest) - tail) / rest
    return log(rest if x > 0 else scaled) + (extra if x > 0 else exponent)


cdef inline double ndtri(double p, double pbar) noexcept nogil:
    """The normal score of p, where pbar = 1 - p. Both are positive."""
    cdef double q = p - pbar, r = 0.75 - q * q
    cdef double s = sqrt(fmax(-log(fmin(p, pbar)), 0)) - 1.625
    cdef double center_above, center_below, tail_above, tail_below
    center_above = 1.7304468447528638 + r * (19.862735641103935 + r * (87.2446595823264 + r * (
        184.4870749265985 + r * (194.28919221526596 + r * (95.33054576402058 + r * (
            17.881821984728777 + r * (0.696150633886054 - r * 0.0077531376548871005)))))))
    center_below = 1 + r * (12.295900872283644 + r * (58.81346368942382 + r * (
        138.66140149300423 + r * (168.74451843765692 + r * (101.53744434502065 + r * (
            26.262632812772832 + r * 2.034464137278829))))))
    tail_above = 1.4660547737013725 + s * (5.402434786890534 + s * (8.164436668780468 + s * (
        6.789548655278164 + s * (3.477337701135894 + s * (1.1523681054867332 + s * (
            0.2506082865173805 + s * (0.035312474987295325 + s * (0.0031046359701167587 + s * (
                0.0001596153890536218 + s * (4.338114079485899e-06 + s * (
                    5.2740639728542795e-08 + s * 2.0050342861102787e-10)))))))))))
    tail_below = 1 + s * (2.5242824636685093 + s * (2.720120295456013 + s * (
        1.642364205167259 + s * (0.6117003714765938 + s * (0.1452802737105188 + s * (
            0.021908575447190336 + s * (0.002027356736721385 + s * (0.00010809072952839492 + s * (
                3.0078265964311035e-06 + s * (
                    3.706302595480768e-08 + s * 1.4177720274406297e-10))))))))))
    return (q * center_above if r > 0 else copysign(tail_above, q)) / (
        center_below if r > 0 else tail_below
    )
