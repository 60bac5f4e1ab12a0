"""Our arrays are too small for threads to help, and a BLAS pool in each of many processes does harm."""

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "OMP", "MKL")}
