"""Our arrays are too small for threads to help, and a BLAS pool in each of many processes does harm."""

_POOLS = ("OPENBLAS_NUM", "OMP_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")  # the last is macOS's
ONE_THREAD = {f"{pool}_THREADS": "1" for pool in _POOLS}
