"""Which hexahedra there are, and roughly where: from centrelines to a straight-sided mesh."""
