"""The time loop: coupling, step control and the budget."""
