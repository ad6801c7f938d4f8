"""Case files in, solved cases out."""
