"""Side files that list equipment: branches, buses and contingencies."""
