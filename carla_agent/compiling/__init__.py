"""From Python to machine code, with numba. Only this folder uses more of numba than its public API."""
