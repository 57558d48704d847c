"""How the inner loops are compiled: once per install, and free to run on many threads."""

from numba import njit

compiled = njit(cache=True, nogil=True, error_model="numpy")
compiled_with_fused_products = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
"""Only for loops whose products are exact. In any other, the last digit would depend on the processor."""
