"""The functions behind `imexcore.solve`, `imexcore.sweep` and `imexcore.check`."""
