"""Split long work, which bounds its memory and lets Ctrl-C through between the parts."""

from collections.abc import Iterator


def chunks(n: int, cost_each: float, budget: float = 2**21) -> Iterator[slice]:
    """Slices that cover range(n), each costing about the budget. There is always at least one."""
    step = max(1, int(budget / max(cost_each, 1)))
    return (slice(start, min(start + step, n)) for start in range(0, max(n, 1), step))
