"""The Rust extension behind typed Python calls. Nothing here knows a model."""
