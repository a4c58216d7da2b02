"""The building blocks of a method. A part knows nothing of the system that it is used for."""
