"""Cases with known answers, and the study of a user's own case on a finer mesh."""
