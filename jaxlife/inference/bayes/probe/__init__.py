"""The tail probe: whether a posterior is proper, and whether an expectation under it is finite.

An integral is infinite because of what its integrand does far out, where no quadrature grid or sampler goes.
So the probe goes there. It *walks* each parameter to both ends of its range, on the log scale for a positive
one, and stops at *stations* that lie ever farther apart: out to a factor of e^512. At each station it
integrates the other parameters out, along *lines* through their conditional mode, which traces the marginal
density. It also looks along *rays*, on which one other parameter runs off alone. The log of the marginal over
the last few stations is then read as a + b·d − c·ln d at the distance d. The integral is infinite if b > 0,
or if b = 0 and c ≤ 1. For an expectation, the log of the function is added on the same nodes.

The thresholds that are not derived where they stand were set so that the probe agrees with the closed-form
conditions in tests/test_existence.py, with room on both sides. A verdict of `ok` is evidence, and not proof.
"""
