"""The contracts that plugins fulfil, the hooks that name them, and the registry."""
