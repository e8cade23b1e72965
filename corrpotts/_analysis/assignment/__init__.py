"""New series placed among the clusters of a finished fit."""
