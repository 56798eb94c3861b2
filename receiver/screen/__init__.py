"""The running receiver's search, and what only its screen has: the meters, the notices, a turn and a look."""
