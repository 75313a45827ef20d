"""Hardware blocks that know nothing of the core around them."""
