"""Why a table was rejected, and what to do about it."""
