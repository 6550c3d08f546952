"""Finding, decoding, checking, versioning and writing stored files."""
