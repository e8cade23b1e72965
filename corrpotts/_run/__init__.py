"""Running chains: the system they share, the ladder of β, sampling and optimising."""
