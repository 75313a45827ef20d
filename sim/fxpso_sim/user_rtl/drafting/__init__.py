"""`check --init`: drafts a bench file from a design's names and behaviour."""
