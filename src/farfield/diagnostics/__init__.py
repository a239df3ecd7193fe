"""What a run reports: budgets, probes, doses and peaks. Nothing here acts on the solution or on the steps."""
