"""The grid and the flow of a MODFLOW 6 model that has been run, in SI units and world coordinates."""
