"""The tables and keys of a case file. The reference in the docs is generated from them."""
