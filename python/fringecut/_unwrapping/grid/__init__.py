"""The default unwrapper of an image. `default` has the steps."""
