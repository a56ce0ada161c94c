"""The case study of Pop et al. on balancing the grid of Terni."""
