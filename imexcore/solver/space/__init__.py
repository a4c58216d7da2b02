"""The parts in space: reconstructions, central stencils, numerical fluxes and boundaries."""
