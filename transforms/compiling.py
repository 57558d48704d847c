"""How the inner loops are compiled: once per install, and free to run on many threads."""

from numba import njit

compiled = njit(cache=True, nogil=True, error_model="numpy")
