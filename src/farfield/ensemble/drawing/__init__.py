"""Which values each run takes: the uncertain keys, their distributions and the designs."""
