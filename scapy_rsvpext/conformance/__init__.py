"""The scenario runner, and its cases as data."""
