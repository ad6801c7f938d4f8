"""What the switches of real stations can do, and in which order."""
