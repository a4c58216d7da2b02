"""The tables and figures of Albi, Dimarco and Pareschi, "Implicit-Explicit multistep methods for
hyperbolic systems with multiscale relaxation". Their settings are in config/paper-*.yaml.
"""
