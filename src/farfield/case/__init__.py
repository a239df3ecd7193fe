"""The case: its schema, units and files, resolved once into plain SI arrays."""
