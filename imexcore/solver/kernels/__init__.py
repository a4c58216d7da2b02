"""The compiled loops. They are generic: a problem enters only through a function pointer."""
