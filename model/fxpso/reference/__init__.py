"""Float64 references, from the papers' equations. They share only the random draws with the model."""
