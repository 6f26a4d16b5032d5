"""All that touches Numba: compiling kernels, keeping them, and doing both ahead of a run.

`warm_up` and `miniature` run the whole program on made-up cases. The other modules import nothing from outside.
"""
