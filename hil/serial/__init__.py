"""Serial ports, pseudo-terminals and recordings of them."""
