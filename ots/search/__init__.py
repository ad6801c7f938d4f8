"""One search, over any evaluator and any kind of action."""
