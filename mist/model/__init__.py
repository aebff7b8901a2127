"""The model in arrays: its options, parameters, process and observation families."""
