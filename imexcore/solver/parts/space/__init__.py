"""Stencils, reconstructions and boundaries."""
