"""Re-matching: another car for a rider who is not yet picked up."""
