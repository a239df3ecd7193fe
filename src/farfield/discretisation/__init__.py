"""Discretisation in space: mixed finite elements for the flow; TPFA, MPFA and the limiter for transport."""
