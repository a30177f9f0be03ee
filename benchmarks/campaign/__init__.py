"""A simulated campaign of plates, by asees_pyomo and by its peers."""
