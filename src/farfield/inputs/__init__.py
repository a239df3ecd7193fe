"""What every reader of users' files shares: the limits on their size, and their encodings."""
