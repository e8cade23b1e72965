"""Which method `fit` is. A store records it with each window, since it outlives a release."""

METHOD = 3
