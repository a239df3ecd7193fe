"""The data files that a case names: tables and grids."""
