"""Rate, delay, errors, faults and sharing on a link, and the profiles that describe them."""
