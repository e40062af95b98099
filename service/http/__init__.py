"""What routes share: authentication, validation, errors, metrics and the OpenAPI document."""
