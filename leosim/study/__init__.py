"""What users call: single runs, sweeps, searches, designs and budgets."""
