"""State machines, the scenario model and the runtime that drives them."""
