"""The likelihood of boxes, and draws within them, from a copula's formulas on points.

A box's likelihood is the cdf differentiated in its points and differenced over its intervals, and
then divided by the intervals' widths. Independence therefore gives 1 for every box.
"""
