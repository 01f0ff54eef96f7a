"""The guarded F, options, the result and its history."""
