"""All-hexahedral meshes of simple shapes."""
