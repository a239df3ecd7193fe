"""Turn a case into a `Model`: read its files, convert its units, and check that its parts fit together."""
