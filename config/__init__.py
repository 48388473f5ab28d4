"""The site file: schema, error messages, controller and module profiles."""
