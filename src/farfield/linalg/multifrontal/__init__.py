"""The sparse direct solver: nested dissection, symbolic analysis, and multifrontal LU."""
