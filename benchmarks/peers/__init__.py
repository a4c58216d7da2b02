"""imexcore beside PyClaw, Dedalus and SciPy, on one thread. `make peers` installs and runs them."""
