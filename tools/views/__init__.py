"""Results as text, tables, diagrams and pictures."""
