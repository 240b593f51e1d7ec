"""What a study is, and reading one from Hydra's config."""
