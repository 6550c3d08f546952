"""The public Python API, which `fccu` exports."""
