"""From equations to matrices: blocks, the submodels that they make up, and their compiled form."""
