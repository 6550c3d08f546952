"""Each module writes one kind of reference as Markdown."""
