"""The spectral element discretisation: numbering, geometry, spaces and operators."""
