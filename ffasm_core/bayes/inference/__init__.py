"""Search for probable models, and sample them. It knows no kind of term, and no family."""
