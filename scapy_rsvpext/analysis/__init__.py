"""What a whole capture says."""
