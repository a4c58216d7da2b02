"""The parts that numba compiles. They are generic: a system enters through function pointers."""
