"""Where finished runs are kept: in memory or in a samples folder."""
