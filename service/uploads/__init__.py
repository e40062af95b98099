"""An upload's way from the request's body into the store."""
